#!/usr/bin/env bash
# Runs the demo through a one-node Slurm on loopback, and compares it with a local run.
# Run it as root on a throwaway Debian machine with slurm-wlm and munge installed.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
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
finish() {
  kill "${daemons[@]}" 2>/dev/null || true
  rm -f "$conf"
  echo "The runs are kept in $work"
}
trap finish EXIT
mkdir -p "$work"/{state,spool,cluster,local} /run/munge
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
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(free -m | awk '/^Mem:/ {print int($2 * 0.9)}')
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

# This cluster has no accounting database, and one small node.
cd "$work/cluster"
mpirecon demo --profile slurm --cores "$(nproc)" --slurm-status-command squeue --slurm-no-account \
  --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2
cd "$work/local"
mpirecon demo reconstructions --quiet all
python "$here/compare.py" "$work/local/results/demo" "$work/cluster/results/demo"
