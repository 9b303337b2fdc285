#!/bin/bash
# Four nodes with default timeouts mend their cluster after each upset. The times are printed, not judged.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

PEER_TIMEOUT=400ms
ORIGIN=http://$(address_of 5)
SEED=$(address_of 1):3130

check() { expect "page $2 at node $1" "$2" "$(get "$1" "$ORIGIN/$2")"; }

# seconds_for HOST FIRST LAST: how long each of these pages takes, slowest first.
seconds_for() {
    on "$1" curl --disable --silent --fail --fail-early --proxy "$PROXY" --output "$WORK/got#1" \
        --write-out '%{time_total}\n' "$ORIGIN/[$2-$3]" | sort -rn
}

# A suspect's connection is closed only later, and mending after that is the harder case.
has_no_connection() { [[ -z $(on "$1" ss -Htn state established dst "$(address_of "$2")") ]]; }

export NO_COLOR=1 RUST_LOG=lanstash_node=info,lanstash_node::mesh::greeting=debug
add_hosts 5
mkdir "$WORK/origin"
for page in $(seq 60); do echo "$page" >"$WORK/origin/$page"; done
start_server 5 "$(address_of 5)" 80 origin
start_node 1 office --no-mdns
for host in 2 3 4; do start_node "$host" office --no-mdns --peer "$SEED"; done
await_members 4 1 2 3 4

# Eight clients a node, each as fast as it can.
clients=()
for host in 1 2 3 4; do
    on "$host" curl --disable --silent --fail --fail-early --parallel --parallel-max 8 --proxy "$PROXY" \
        "$ORIGIN/60?[1-400]" >/dev/null 2>&1 &
    clients+=($!)
done
for client in "${clients[@]}"; do wait "$client" || fail "a request to a busy cluster failed"; done
echo "measured: members suspected under load: $(cat "$WORK"/node?.log | grep -c alive=false)"
await_members 4 1 2 3 4

signal_node 4 STOP
echo "measured: the slowest of 40 misses beside a frozen peer:" \
    "$(seconds_for 1 1 40 | sed -n 1,3p | xargs) s"
for page in $(seq 40); do expect "page $page" "$page" "$(cat "$WORK/got$page")"; done
await_members 3 1 2 3
signal_node 4 CONT
timed "agreement after a wake" await_members 4 1 2 3 4

for host in 1 2; do
    on "$host" nft -f - <<RULES
table ip split {
    chain arriving {
        type filter hook input priority 0
        ip saddr { $(address_of 3), $(address_of 4) } drop
    }
}
RULES
done
await_members 2 1 2 3 4
for host in 1 2 3 4; do check "$host" 41; done
echo "revised" >"$WORK/origin/41"
ctl 1 . purge "$ORIGIN/41" >/dev/null 2>&1 || true # It names the members that did not answer.
for host in 1 2; do
    for other in 3 4; do eventually "the connections are given up" has_no_connection "$host" "$other"; done
done
for host in 1 2; do on "$host" nft delete table ip split; done
timed "agreement after a 2+2 split" await_members 4 1 2 3 4
is_revised() { [[ $(get "$1" "$ORIGIN/41") == revised ]]; }
for host in 3 4; do eventually "the purge reaches node $host" is_revised "$host"; done

kill_node 3
await_members 3 1 2 4
start_node 3 office --no-mdns
timed "agreement after a restart" await_members 4 1 2 3 4

kill_node 1
await_members 3 2 3 4
rm -r "$WORK/node1"
start_node 1 office --no-mdns
timed "agreement after a return with an empty disk" await_members 4 1 2 3 4

is_listed_at() { ctl "$1" "any(.peers[]; .alive and .address == \"$2:3130\")" peers; }
await_move() {
    for host in 1 2 3; do eventually "node $host has the new address" is_listed_at "$host" "$(address_of 44)"; done
    await_members 4 1 2 3 4
}
on 4 ip address flush dev eth0
on 4 ip address add "$(address_of 44)/24" dev eth0
timed "agreement after a change of address" await_move
for page in $(seq 50 55); do
    for host in 1 2 3 4; do check "$host" "$page"; done
done
