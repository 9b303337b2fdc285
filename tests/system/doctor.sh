#!/bin/bash
# `ctl doctor` names another key nearby, a blocked peer port and an origin out of reach, and is content once they are cured.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

ORIGIN=http://$(address_of 3)

is_well() {
    ctl "$1" '.problems == 0' doctor "${@:2}"
}

add_hosts 3
mkdir "$WORK/origin"
start_server 3 "$(address_of 3)" 80 origin
# Small, so that the free space of this machine is not a finding.
start_plain_node 1 --disk-size 10MiB --min-free 1MiB
start_plain_node 2 --disk-size 10MiB --min-free 1MiB

eventually "node 2 names the machine with another key" finds 2 key "$(address_of 1)"
on 2 "$LANSTASH" join --data-dir "$WORK/node2" "$WORK/node1/cluster.key" >"$WORK/join.log"
await_members 2 1 2
eventually "node 2 is well" is_well 2 "$ORIGIN/"

on 2 nft -f - <<RULES
table inet firewall {
    chain input { type filter hook input priority 0; tcp dport 3130 tcp flags & (syn | ack) == syn drop; }
}
RULES
eventually "node 2 names its blocked port" finds 2 peer-port 3130
on 2 nft delete table inet firewall
eventually "node 2 is well again" is_well 2

status=0
on 1 "$LANSTASH" ctl --data-dir "$WORK/node1" doctor "$ORIGIN:81/" >"$WORK/doctor.log" 2>&1 || status=$?
expect "the exit status with an origin out of reach" 1 $status
grep -q "^PROBLEM *origin .*$(address_of 3)" "$WORK/doctor.log" || fail "doctor did not name the origin"
