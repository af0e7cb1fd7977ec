#!/bin/bash
# Run a command beside a throwaway one-node Slurm, in a network namespace that has only loopback.
# It needs root, and on Debian: apt-get install --no-install-recommends slurm-wlm munge iproute2
#
#   cluster/slurm-local.sh simstudy run spec.toml --out store.zarr --cluster cluster/slurm.toml
#
# SLURM_LOCAL_CPUS is the number of CPUs that the node claims to have (default 8).
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

start() {
  mkdir "$D"/{state,spool}; chmod 755 "$D"
  mungekey -c -k "$D/munge.key"
  cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$D/munge.sock
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool
SlurmctldPidFile=$D/slurmctld.pid
SlurmdPidFile=$D/slurmd.pid
SlurmctldLogFile=$D/slurmctld.log
SlurmdLogFile=$D/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=${SLURM_LOCAL_CPUS:-8} RealMemory=64000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
  munged --key-file="$D/munge.key" --socket="$D/munge.sock" --pid-file="$D/munged.pid" \
    --log-file="$D/munged.log" --seed-file="$D/munged.seed" --origin=127.0.0.1
  slurmctld -c
  slurmd -c
  for _ in $(seq 100); do
    [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && return 0
    sleep 0.2
  done
  tail "$D"/*.log >&2; return 1
}

stop() {
  if [ -e "$D/slurmctld.pid" ]; then
    scancel --partition=debug || true
    for _ in $(seq 75); do [ -z "$(squeue -h 2>/dev/null)" ] && break; sleep 0.2; done
  fi
  for n in slurmd slurmctld munged; do
    pid=$(cat "$D/$n.pid" 2>/dev/null) || continue
    if [ "$(cat "/proc/$pid/comm" 2>/dev/null)" = $n ]; then
      kill "$pid"
      for _ in $(seq 100); do ps -o stat= -p "$pid" | grep -qv Z || break; sleep 0.1; done
    fi
  done
  rm -rf "$D"
}

case ${1:-} in
  "") echo "usage: $0 COMMAND..." >&2; exit 2 ;;
  --inside) shift ;;
  *) exec unshare --net --uts "$BASH" "$0" --inside "$@" ;;
esac

# The daemons bind to the address of the host's name.
hostname localhost
ip link set lo up
# getaddrinfo(AI_ADDRCONFIG) fails when 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
D=$(mktemp -d -t slurm-local.XXXXXX)
export SLURM_CONF=$D/slurm.conf
trap stop EXIT
start
"$@"
