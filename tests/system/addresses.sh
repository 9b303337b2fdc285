#!/bin/bash
# Members meet at their LAN addresses, whatever else they have and announce.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

# add_bridge HOST NAME ADDRESS: it leads nowhere.
add_bridge() {
    on "$1" ip link add "$2" up type bridge
    on "$1" ip address add "$3/24" dev "$2"
}

add_hosts 4
for host in 1 2 3; do
    # As with containers, every machine has the same address on its bridge.
    add_bridge "$host" containers 198.51.100.1
    add_bridge "$host" vpn "203.0.113.$host"
done
start_node 1 office
start_node 2 office
# This one announces an address that nobody else can reach, and only dials out over the LAN.
start_node 3 office --no-mdns --peer-listen 203.0.113.3:3130 --peer "$(address_of 1):3130"
await_members 3 1 2 3
for host in 1 2; do
    expect "node $host's peers" "$(address_of $((3 - host))):3130 $(address_of 3):3130" \
        "$(ctl "$host" '[.peers[].address] | sort | join(" ")' peers)"
done

mkdir "$WORK/origin"
for page in $(seq 8); do echo "$page" >"$WORK/origin/$page"; done
start_server 4 "$(address_of 4)" 80 origin
for page in $(seq 8); do
    for host in 1 2 3; do
        expect "page $page at node $host" "$page" "$(get "$host" "http://$(address_of 4)/$page")"
    done
    expect "requests for page $page" 1 "$(requests_at origin "/$page")"
done
