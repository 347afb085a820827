# Slurm through plain sbatch, for sites where the `slurm` profile's plugin does not work. Needs the
# `cluster` extra. Set SBATCH_ACCOUNT and SBATCH_PARTITION in the environment, if your site asks.
__use_yte__: true # A value that starts with ? is Python: here, to name the one that runs Snakemake.
__definitions__:
  - import shlex, sys
executor: cluster-generic
cluster-generic-submit-cmd: >-
  sbatch --parsable --job-name={name} --output=.snakemake/log/slurm-%j.out {resources.place}
  --cpus-per-task={threads} --mem={resources.mem_mb}M --time={resources.runtime}
cluster-generic-status-cmd: ?shlex.quote(sys.executable) + " -m mpirecon.job_status slurm"
cluster-generic-cancel-cmd: scancel
jobs: 50
cores: 256
local-cores: 2
retries: 2 # The second try has twice the memory and time, and the third three times.
latency-wait: 60
default-resources:
  place: "'--nodes=1'"
set-threads:
  timing: 8
set-resources:
  timing:
    place: "'--exclusive'"
groups:
  figure: figures
group-components:
  figures: 8
