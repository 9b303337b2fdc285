#!/bin/bash
# The status page in Chromium. Nodes 1 and 2 are a cluster, and node 3 is alone. The browser is on node 1's machine.
# With SCREENSHOTS=DIRECTORY it keeps pictures of what it saw.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

HERE=$(realpath "$(dirname "$0")")/status_page
[[ -d $HERE/node_modules ]] || fail "run npm ci in $HERE"
OPEN=(--no-mdns --proxy-listen 0.0.0.0:3128 --allow-from 192.0.2.0/24)

add_hosts 2
for host in 1 2; do
    echo "$(address_of 1) files.example.org" >>"$WORK/$host.hosts"
done
start_node 1 office "${OPEN[@]}"
start_node 2 office "${OPEN[@]}" --peer "$(address_of 1):3130" --show-urls
background 1 "$WORK/node3.log" "$LANSTASH" node --data-dir "$WORK/node3" --no-mdns \
    --proxy-listen 127.0.0.1:4128 --control-listen 127.0.0.1:4129 --peer-listen 127.0.0.1:4130
lone=$!
eventually "node 3 serves" test -s "$WORK/node3/control.address"
await_members 2 1 2

export LANSTASH WORK
LONE_NODE=$lone HOME=$WORK TMPDIR=$WORK on 1 node --test --test-reporter spec "$HERE"/*.test.js >"$WORK/tests.txt" 2>&1 ||
    fail "$(<"$WORK/tests.txt")"
