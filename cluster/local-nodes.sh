# Sourced by slurm-nodes.sh and gridengine-nodes.sh: throwaway machines, on this one.
#
# A login node named head, and node1, node2, ..., each with its own network, host name and
# processes. They share this machine's files, and are joined by the interface ib0, on a bridge with
# no way out. Everything ends with the command. There, `node ACTION NAME` does this to a node:
#
#   cut    unplug it, while its processes go on       join   plug it in again
#   kill   switch it off                              boot   switch it on again
#
# LOCAL_NODES is the number of nodes (default 3), and LOCAL_NODE_CPUS the CPUs of each (default 2).
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [ $# = 0 ]; then
  echo "usage: $0 COMMAND..." >&2
  exit 2
elif [ $$ != 1 ]; then  # the script starts again as the first process of new namespaces
  exec unshare --net --uts --pid --fork --kill-child --mount-proc "$BASH" "$0" "$@"
fi

NODES=$(seq -f 'node%g' "${LOCAL_NODES:-3}")
CPUS=${LOCAL_NODE_CPUS:-2}
SUBNET=10.77.0
D=$(mktemp -d -t local-nodes.XXXXXX)
chmod 755 "$D"
# In this namespace, -1 means only what this script has started.
trap 'kill -KILL -1 2>/dev/null || true; rm -rf "$D"' EXIT

make_network() {
  hostname head
  printf '127.0.0.1 localhost\n%s head\n' "$SUBNET.254" >"$D/hosts"
  printf '%s: files\n' passwd group hosts services >"$D/nsswitch.conf"
  mkdir -p /run/netns
  mount -t tmpfs none /run/netns
  ip link set lo up
  ip link add ib0 type bridge
  ip link set ib0 address 02:00:00:00:00:fe up  # or the address would follow that of a node
  ip address add "$SUBNET.254/24" dev ib0
  for name in $NODES; do
    echo "$SUBNET.${name#node} $name" >>"$D/hosts"
    ip netns add "$name"
    ip link add "$name" up type veth peer ib0 netns "$name"
    ip -n "$name" address add "$SUBNET.${name#node}/24" dev ib0
    ip -n "$name" link set lo up
    ip -n "$name" link set ib0 up
  done
  mount --bind "$D/hosts" /etc/hosts
  mount --bind "$D/nsswitch.conf" /etc/nsswitch.conf
}

# The argument is the command that starts a node's daemon.
boot_nodes() {
  # MPI needs each node to have its own shared memory, and its own interfaces in /sys.
  local own="mount -t tmpfs none /dev/shm; mount -t sysfs none $D/sys"
  for part in class/net devices/virtual/net; do own+="; mount --bind $D/sys/$part /sys/$part"; done
  mkdir "$D/commands" "$D/sys"
  cat >"$D/commands/node" <<SCRIPT
#!/bin/bash
set -eu
case \$1 in
  cut) ip link set "\$2" nomaster ;;
  join) ip link set "\$2" master ib0 ;;
  kill) "\$0" cut "\$2"; kill -KILL "\$(cat "$D/\$2.pid")" ;;
  boot)
    "\$0" join "\$2"
    setsid nsenter --net="/run/netns/\$2" unshare --uts --pid --fork --kill-child --mount-proc \\
      bash -c "hostname \$2; $own; $1; while sleep 3600; do :; done" </dev/null >>"$D/\$2.log" 2>&1 &
    echo \$! >"$D/\$2.pid" ;;
  *) echo "usage: node cut|join|kill|boot NAME" >&2; exit 2 ;;
esac
SCRIPT
  chmod +x "$D/commands/node"
  PATH=$D/commands:$PATH
  for name in $NODES; do node boot "$name"; done
}

wait_until() {
  for _ in $(seq 300); do
    "$@" >/dev/null 2>&1 && return 0
    sleep 0.2
  done
  echo "Error: the cluster did not start ($*)." >&2
  tail "$D"/*.log >&2
  return 1
}
