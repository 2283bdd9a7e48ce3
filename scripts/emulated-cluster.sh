# shellcheck shell=bash disable=SC2154
# A SLURM cluster on one machine, for scripts/check-slurm, which runs this in namespaces of its own.
#
# Each node has its own network, host name, processes and /dev/shm, so ranks on different nodes can only talk
# over TCP. All share the file system. A bridge joins them to the controller, and there is no route out, so
# nobody else can reach the daemons, which take no credentials.

nodes=(node{1..6})
subnet=10.77.0
declare -A node_process

start_cluster() {
    hostname head
    ip link set lo up
    ip link add name switch type bridge
    ip address add "$subnet.100/24" dev switch
    ip link set switch up
    [[ -z $(ip route show default) ]] || fail "the cluster has a route out"
    {
        printf '127.0.0.1 localhost\n%s head\n' "$subnet.100"
        for node in "${nodes[@]}"; do echo "$subnet.${node#node} $node"; done
    } >hosts
    mount --bind hosts /etc/hosts
    if [[ -e /etc/resolv.conf ]]; then mount --bind /dev/null /etc/resolv.conf; fi

    mkdir state spool
    cat >slurm.conf <<CONFIGURATION
ClusterName=check
SlurmctldHost=head
SlurmUser=root
AuthType=auth/none
CredType=cred/none
# This is also how long a requeued job waits.
AuthInfo=cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
KillOnBadExit=1
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
SlurmdTimeout=30
ReturnToService=2
MinJobAge=3600
TmpFS=/dev/shm
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool/%n
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/%n.pid
NodeName=$(IFS=,; echo "${nodes[*]}") CPUs=3
PartitionName=check Nodes=ALL MaxTime=INFINITE State=UP
CONFIGURATION
    export SLURM_CONF=$PWD/slurm.conf TMPDIR=/dev/shm
    mount -t tmpfs tmpfs /dev/shm
    slurmctld -D &>slurmctld.log &
    controller=$!
    for node in "${nodes[@]}"; do start_node "$node"; done
    await "the nodes to come up" all_nodes_idle
}

# The node's first process makes its link, and hands the other end to the controller's namespace.
start_node() {
    ip link delete "$1" 2>/dev/null || true
    # shellcheck disable=SC2016
    unshare --net --uts --ipc --pid --mount-proc --kill-child bash -ec '
        hostname "$1"
        mount -t tmpfs tmpfs /dev/shm
        ip link set lo up
        ip link add name eth0 type veth peer name "$1" netns /dev/fd/9
        nsenter --net=/dev/fd/9 ip link set "$1" master switch up
        ip address add "$2/24" dev eth0
        ip link set eth0 up
        slurmd -D -b 9<&- &
        wait' node "$1" "$subnet.${1#node}" 9</proc/self/ns/net &>>"$1.log" &
    node_process[$1]=$!
    disown
}

# End every process of a node. Its peers see their connections close, unless the link is cut first.
crash_node() { kill -KILL "${node_process[$1]}"; }
cut_link() { ip link set "$1" down; }

bytes_sent_by() { awk -v link="$1:" '$1 == link { print $2 }' /proc/net/dev; }
all_nodes_idle() { [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; }

await() {
    local deadline=$((SECONDS + 400))
    while ((SECONDS < deadline)); do
        if "${@:2}"; then return; fi
        kill -0 "$controller" || fail "the controller has ended"
        sleep 0.5
    done
    fail "gave up waiting for $1"
}
