#!/bin/bash
# Run a command on the login node of a throwaway Slurm with several nodes (see local-nodes.sh).
# It needs root, and on Debian: apt-get install --no-install-recommends slurm-wlm munge iproute2
#
#   cluster/slurm-nodes.sh sbatch --wait cluster/mpi.sbatch spec.toml --out store.zarr --interface ib0
. "$(dirname "$0")/local-nodes.sh"

make_network
mkdir "$D/state"
for name in $NODES; do mkdir "$D/spool-$name"; done
export SLURM_CONF=$D/slurm.conf
# With UCX, MPICH at times starts by sending longer lines than Slurm's pmi2 can read.
export MPIR_CVAR_CH4_NETMOD=ofi FI_PROVIDER=tcp
cat >"$SLURM_CONF" <<CONF
ClusterName=nodes
SlurmctldHost=head
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$D/munge.sock
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool-%n
SlurmctldPidFile=$D/slurmctld.pid
SlurmdPidFile=$D/slurmd-%n.pid
SlurmctldLogFile=$D/slurmctld.log
SlurmdLogFile=$D/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
# Far shorter than a real site's, so that a lost node is soon noticed.
SlurmdTimeout=10
MessageTimeout=5
KillWait=5
NodeName=$(paste -sd, <<<"$NODES") CPUs=$CPUS RealMemory=64000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
mungekey -c -k "$D/munge.key"
munged --key-file="$D/munge.key" --socket="$D/munge.sock" --pid-file="$D/munged.pid" \
  --log-file="$D/munged.log" --seed-file="$D/munged.seed"
slurmctld -c
boot_nodes "slurmd -c -b"

is_ready() { [ "$(sinfo -h -o %t)" = idle ]; }
wait_until is_ready
"$@"
