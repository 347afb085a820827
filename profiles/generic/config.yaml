# For any scheduler with a submit command. Needs the `cluster` extra.
# The commands below are for PBS Pro: copy this folder and put in yours. To submit must print the
# job's id. The status command is given that id, and must print running, success or failed.
__use_yte__: true # A value that starts with ? is Python: here, to name the one that runs Snakemake.
__definitions__:
  - import shlex, sys
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -N {name} -l place={resources.place}
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: ?shlex.quote(sys.executable) + " -m mpirecon.job_status pbs"
cluster-generic-cancel-cmd: qdel
jobs: 50
cores: 256
local-cores: 2
retries: 2 # The second try has twice the memory and time, and the third three times.
latency-wait: 60
default-resources:
  place: "'shared'"
set-threads:
  timing: 8
set-resources:
  timing:
    place: "'excl'"
groups:
  figure: figures
group-components:
  figures: 8
