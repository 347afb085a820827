#!/usr/bin/env bash
# Runs a study through a one-node Slurm on loopback, and compares it with a local run. Then it
# kills a job of the generic-slurm profile, which must come back with twice the memory and time.
#     tests/slurm/run.sh [CONFIG]    # A simulated study; by default the small one beside this.
# Run it as root on a throwaway Debian machine with slurm-wlm and munge installed.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
config=$(realpath "${1:-$here/study.yaml}")
conf=/etc/slurm/slurm.conf # A job step does not inherit SLURM_CONF, so it must lie here.

if [ "$(id -u)" != 0 ] || ! command -v slurmctld munged >/dev/null; then
  echo "This needs root, and: apt-get install slurm-wlm munge" >&2
  exit 2
fi
if [ -e "$conf" ]; then
  echo "$conf exists, so this machine has a Slurm of its own. It is left alone." >&2
  exit 2
fi

work=$(mktemp -d)
daemons=()
runs=()
finish() {
  # Without its slurm.conf a Slurm command asks DNS, so all of them must have ended first.
  kill "${runs[@]}" 2>/dev/null || true
  scancel --me 2>/dev/null || true
  for _ in $(seq 40); do
    [ -z "$(squeue -h 2>/dev/null)" ] && break
    sleep 1
  done
  for run in "${runs[@]}"; do wait "$run" 2>/dev/null || true; done
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -f "$conf"
  echo "The runs are kept in $work"
}
trap finish EXIT
mkdir -p "$work"/{state,spool,cluster,local,killed} /run/munge
cat >"$conf" <<CONF
ClusterName=loopback
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
# More CPUs than there are, so that some jobs work while others wait to be polled.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$((2 * $(nproc))) RealMemory=$(free -m | awk '/^Mem:/ {print int($2 * 0.9)}')
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

if ! munge -n >/dev/null 2>&1; then
  munged --foreground --force >"$work/munged.log" 2>&1 &
  daemons+=($!)
  sleep 1
fi
slurmctld -D >"$work/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >"$work/slurmd.log" 2>&1 &
daemons+=($!)
for _ in $(seq 30); do
  [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && break
  sleep 1
done
sinfo

often=(--seconds-between-status-checks 1 --cores "$(nproc)")

cd "$work/killed"
mpirecon run "$here/study.yaml" results/small/shape/reconstructions/whitened/std.h5 \
  --profile generic-slurm "${often[@]}" >console.log 2>&1 &
runs+=($!)
until [ -n "$(squeue -h --name matrix --states RUNNING)" ]; do
  kill -0 "${runs[0]}" || { cat console.log && exit 1; }
  sleep 0.2
done
scancel --name matrix

# This cluster has no accounting database.
cd "$work/cluster"
mpirecon run "$config" --profile slurm "${often[@]}" --slurm-status-command squeue \
  --slurm-no-account --slurm-init-seconds-before-status-checks 1 &
runs+=($!)

wait "${runs[0]}" || { cat "$work/killed/console.log" && exit 1; }
tries=$(squeue -h --name matrix --states all --sort i --format '%T %m %l')
wait "${runs[1]}"
runs=()

cd "$work/local"
mpirecon run "$config" reconstructions --quiet all
python "$here/compare.py" "$work/local/results" "$work/cluster/results" "$tries"
