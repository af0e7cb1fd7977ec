#!/bin/bash
# Run a command on the login node of a throwaway Grid Engine with several nodes (see
# local-nodes.sh). It has the queue all.q and the parallel environment smp. It needs root, and on
# Debian: apt-get install --no-install-recommends gridengine-{master,exec,client} iproute2
#
#   cluster/gridengine-nodes.sh simstudy run spec.toml --out store.zarr --cluster cluster.toml
. "$(dirname "$0")/local-nodes.sh"

make_network
export SGE_ROOT=$D SGE_CELL=default SGE_QMASTER_PORT=6444 SGE_EXECD_PORT=6445
SHARE=/usr/share/gridengine
mkdir -p "$D"/{default/common,spooldb,qmaster,execd}
for part in bin lib util utilbin; do ln -s "/var/lib/gridengine/$part" "$D/$part"; done
echo head >"$D/default/common/act_qmaster"

# Copies a table of settings, with some of its values changed.
amended() {
  local script=""
  for setting in "$@"; do script+="s|^${setting%% *}\s.*|$setting|;"; done
  sed "$script"
}

amended "admin_user none" "spooling_params $D/spooldb" "qmaster_spool_dir $D/qmaster" \
  <$SHARE/default-bootstrap >"$D/default/common/bootstrap"
# The times are far shorter than a real site's, so that a lost node is soon noticed.
amended "execd_spool_dir $D/execd" "min_uid 0" "min_gid 0" "mailer /bin/true" \
  "administrator_mail none" "load_report_time 00:00:03" "max_unheard 00:00:10" \
  <$SHARE/default-configuration >"$D/configuration"
{
  /usr/lib/gridengine/spoolinit berkeleydb libspoolb "$D/spooldb" init
  /usr/lib/gridengine/spooldefaults configuration "$D/configuration"
  /usr/lib/gridengine/spooldefaults complexes $SHARE/util/resources/centry
  /usr/lib/gridengine/spooldefaults usersets $SHARE/util/resources/usersets
  /usr/lib/gridengine/spooldefaults managers root
  sge_qmaster
} >"$D/setup.log"
wait_until qconf -sh

{
  qconf -as head
  for name in $NODES; do qconf -ah "$name"; qconf -as "$name"; done
  qconf -ssconf | amended "schedule_interval 0:0:1" >"$D/scheduler"
  qconf -Msconf "$D/scheduler"
  printf '%s\n' "pe_name smp" "slots 9999" "user_lists none" "xuser_lists none" \
    "start_proc_args none" "stop_proc_args none" 'allocation_rule $pe_slots' \
    "control_slaves false" "job_is_first_task true" "urgency_slots min" \
    "accounting_summary false" "qsort_args none" >"$D/smp"
  qconf -Ap "$D/smp"
  qconf -sq | amended "qname all.q" "hostlist $(xargs <<<"$NODES")" "slots $CPUS" "pe_list smp" \
    "load_thresholds NONE" "h_rt 24:00:00" >"$D/queue"
  qconf -Aq "$D/queue"
} >>"$D/setup.log" 2>&1
boot_nodes sge_execd

is_ready() { [ -z "$(qstat -f -qs u | grep all.q)" ]; }
wait_until is_ready
"$@"
