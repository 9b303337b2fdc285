# shellcheck shell=bash
# Hosts for the system tests: network namespaces on one bridge, with no route to anywhere else.
# Everything that a test starts is ended, and everything it makes removed, however it exits.

set -euo pipefail

LANSTASH=$(realpath "${1:?give the path of the lanstash binary}")
[[ $EUID == 0 ]] || { echo "the system tests make network namespaces: run them as root" >&2; exit 1; }
for name in $(compgen -e); do
    [[ ${name^^} != LANSTASH_* && ${name^^} != *_PROXY ]] || unset "$name"
done

WORK=$(mktemp -d)
PREFIX=lanstash-${WORK##*.}
PROXY=http://127.0.0.1:3128
namespaces=()
processes=()
mounts=()
nodes=()
# A busy machine must not make a peer look frozen.
PEER_TIMEOUT=10s

clean_up() {
    local status=$? namespace
    ((status == 0)) || tail -n 20 "$WORK"/*.log >&2 || true
    if ((${#processes[@]})); then
        { kill -KILL "${processes[@]}"; wait "${processes[@]}"; } 2>/dev/null || true
    fi
    for namespace in "${namespaces[@]}"; do ip netns delete "$namespace"; done
    ((${#mounts[@]} == 0)) || umount --lazy "${mounts[@]}"
    rm -rf "$WORK"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# expect WHAT EXPECTED ACTUAL
expect() {
    [[ $2 == "$3" ]] || fail "$1: expected '$2', got '$3'"
}

# eventually WHAT COMMAND...
eventually() {
    local what=$1 deadline=$((SECONDS + 60))
    shift
    until "$@" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || fail "gave up waiting until $what"
        sleep 0.1
    done
}

# timed WHAT COMMAND...
timed() {
    local start=${EPOCHREALTIME//[.,]/}
    "${@:2}"
    echo "measured: $1: $(((${EPOCHREALTIME//[.,]/} - start) / 1000)) ms, at load $(cut -d ' ' -f 1 /proc/loadavg)"
}

# add_tmpfs DIRECTORY SIZE: for a test that runs in a mount namespace of its own.
add_tmpfs() {
    mkdir "$1"
    mount -t tmpfs -o "size=$2,mode=700" tmpfs "$1"
    mounts+=("$1")
}

add_namespace() {
    ip netns add "$PREFIX-$1"
    namespaces+=("$PREFIX-$1")
    ip -n "$PREFIX-$1" link set lo up
}

# Hosts are numbered from 1.
address_of() {
    echo "192.0.2.$1"
}

# add_hosts COUNT: each gets an address on the bridge, and a hosts file of its own, $WORK/N.hosts.
add_hosts() {
    local switch=$PREFIX-switch host
    add_namespace switch
    ip -n "$switch" link add lan up type bridge mcast_snooping 0
    for host in $(seq "$1"); do
        add_namespace "$host"
        ip -n "$switch" link add "port$host" type veth peer name eth0 netns "$PREFIX-$host"
        ip -n "$switch" link set "port$host" master lan up
        ip -n "$PREFIX-$host" address add "$(address_of "$host")/24" dev eth0
        ip -n "$PREFIX-$host" link set eth0 up
        ip -n "$PREFIX-$host" route add default dev eth0
        # Python's server looks its own address up, and would wait for a name server.
        printf '%s\n' "127.0.0.1 localhost" "$(address_of "$host") host$host" >"$WORK/$host.hosts"
    done
}

# on HOST COMMAND...
on() {
    ip netns exec "$PREFIX-$1" "${@:2}"
}

# background HOST LOG COMMAND...: the command sees the host's own hosts file.
background() {
    # shellcheck disable=SC2016 # The inner shell expands these.
    ip netns exec "$PREFIX-$1" unshare --mount sh -c 'mount --bind "$0" /etc/hosts && exec "$@"' \
        "$WORK/$1.hosts" "${@:3}" >"$2" 2>&1 &
    processes+=($!)
}

# start_server HOST ADDRESS PORT NAME: serves $WORK/NAME, and logs to $WORK/NAME.log.
start_server() {
    # Without other headers, a file's age is what makes it fresh.
    find "$WORK/$4" -type f -exec touch -d '1 year ago' {} +
    background "$1" "$WORK/$4.log" python3 -u -m http.server --bind "$2" --directory "$WORK/$4" "$3"
    eventually "the server $4 listens" grep -q Serving "$WORK/$4.log"
}

# requests_at NAME PATH
requests_at() {
    grep -c -F "\"GET $2 " "$WORK/$1.log" || true
}

# start_node HOST KEY [FLAG...]: nodes given the same KEY name share a key.
start_node() {
    [[ -e $WORK/$2.key ]] || "$LANSTASH" keygen >"$WORK/$2.key"
    start_plain_node "$1" --cluster-key-file "$WORK/$2.key" "${@:3}"
}

# start_plain_node HOST [FLAG...]: with the key in its data directory.
start_plain_node() {
    rm -f "$WORK/node$1/control.address"
    background "$1" "$WORK/node$1.log" "$LANSTASH" node --data-dir "$WORK/node$1" --peer-timeout "$PEER_TIMEOUT" "${@:2}"
    nodes[$1]=$!
    eventually "node $1 serves" test -s "$WORK/node$1/control.address"
}

# signal_node HOST SIGNAL
signal_node() {
    kill "-$2" "${nodes[$1]}"
}

kill_node() {
    end_process "${nodes[$1]}"
}

# end_process ID: one that `background` started.
end_process() {
    local index
    { kill -KILL "$1"; wait "$1"; } 2>/dev/null || true
    # Its id is free for another process now.
    for index in "${!processes[@]}"; do
        [[ ${processes[index]} != "$1" ]] || unset "processes[index]"
    done
}

# ctl HOST JQ_FILTER COMMAND...
ctl() {
    on "$1" "$LANSTASH" ctl --data-dir "$WORK/node$1" --json "${@:3}" | jq --exit-status --raw-output "$2"
}

# finds HOST CHECK [TEXT]: whether doctor reports such a problem.
finds() {
    { on "$1" "$LANSTASH" ctl --data-dir "$WORK/node$1" --json doctor || true; } | tee "$WORK/doctor$1.log" |
        jq --exit-status --arg check "$2" --arg text "${3-}" \
            'any(.findings[]; .is_problem and .check == $check and (.message | contains($text)))'
}

# await_members COUNT HOST...
await_members() {
    local host
    for host in "${@:2}"; do
        eventually "node $host counts $1 members" ctl "$host" ".members == $1" status
    done
}

# get HOST URL: through the host's node.
get() {
    on "$1" curl --disable --globoff --silent --show-error --fail --max-time 60 --proxy "$PROXY" "$2"
}
