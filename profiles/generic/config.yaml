# For any scheduler with a submit command. Needs the `cluster` extra.
# The command below is for PBS Pro: copy this folder and put in yours. It must print the job's id.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -N {name} -l place={resources.place}
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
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
