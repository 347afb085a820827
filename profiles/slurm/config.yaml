# Needs the `cluster` extra. Add your site's slurm_account and slurm_partition under
# default-resources; threads, memory and run time come from each job's input.
executor: slurm
jobs: 50
cores: 256
local-cores: 2
retries: 2 # The second try has twice the memory and time, and the third three times.
latency-wait: 60
set-threads:
  timing: 8
set-resources:
  timing:
    slurm_extra: "'--exclusive'"
groups:
  figure: figures
  checksum: checksums
  energy_table: tables
  timing_table: tables
  rules_table: tables
group-components:
  figures: 8
  checksums: 4
  tables: 4
