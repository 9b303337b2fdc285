#!/bin/bash
# Machines that share a key find each other by mDNS alone, and two clusters on one LAN ignore each other.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

URL=http://$(address_of 6)/page

add_hosts 6
mkdir "$WORK/origin"
echo "first" >"$WORK/origin/page"
start_server 6 "$(address_of 6)" 80 origin

start_node 5 office --no-mdns
start_node 1 office
start_node 3 neighbours
start_node 2 office
start_node 4 neighbours
# Each pair has met, so the announcements that the other pair must ignore have been on the wire.
await_members 2 1 2 3 4

expect "the page at node 1" first "$(get 1 "$URL")"
echo "second" >"$WORK/origin/page"
expect "the page at a member" first "$(get 2 "$URL")"
expect "the page under another key" second "$(get 3 "$URL")"

peers_of() {
    ctl "$1" '[.peers[].address] | join(" ")' peers
}
expect "node 1's peers" "$(address_of 2):3130" "$(peers_of 1)"
expect "node 3's peers" "$(address_of 4):3130" "$(peers_of 3)"
expect "peers under --no-mdns" "" "$(peers_of 5)"
