#!/bin/bash
# A device with no node is served only if allowed, and reaches neither the node's loopback nor other ports by CONNECT.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

ALLOWED=2 STRANGER=3
NODE=$(address_of 1):3128
ORIGIN=$(address_of 4)

# ask HOST CURL_ARGUMENT...: prints the status of the CONNECT, if any, and of the response.
ask() {
    on "$1" curl --disable --silent --max-time 60 --proxy "$NODE" --output /dev/null \
        --write-out '%{http_connect} %{http_code}' "${@:2}" || true
}

add_hosts 4
for name in origin other_port private; do
    mkdir "$WORK/$name"
    echo "$name" >"$WORK/$name/page"
done
start_server 4 "$ORIGIN" 443 origin
start_server 4 "$ORIGIN" 8022 other_port
start_server 1 127.0.0.1 443 private
echo "127.0.0.1 inside.example.org" >>"$WORK/1.hosts"

! "$LANSTASH" node --check --data-dir "$WORK/node1" --proxy-listen 0.0.0.0:3128 >"$WORK/open.log" 2>&1 ||
    fail "an open proxy passed the check"
grep -q allow-from "$WORK/open.log" || fail "the check did not name allow-from"
start_node 1 office --no-mdns --proxy-listen 0.0.0.0:3128 --allow-from "$(address_of $ALLOWED)/32"

expect "an allowed device" "000 200" "$(ask $ALLOWED "http://$ORIGIN:443/page")"
[[ $(ask $STRANGER "http://$ORIGIN:443/page") != *200 ]] || fail "a stranger was served"
[[ $(ask $STRANGER --proxytunnel "http://$ORIGIN:443/page") != 200* ]] || fail "a stranger got a tunnel"

expect "a tunnel to port 443" "200 200" "$(ask $ALLOWED --proxytunnel "http://$ORIGIN:443/page")"
expect "a tunnel to another port" "403 000" "$(ask $ALLOWED --proxytunnel "http://$ORIGIN:8022/page")"
expect "requests at the other port" 0 "$(requests_at other_port /page)"

for host in 127.0.0.1 localhost inside.example.org; do
    # The node's own client goes first, so that a cached copy would be there to leak.
    expect "$host for the node's own client" private "$(get 1 "http://$host:443/page")"
    before=$(requests_at private /page)
    expect "$host for a device" "000 403" "$(ask $ALLOWED "http://$host:443/page")"
    expect "a tunnel to $host" "403 000" "$(ask $ALLOWED --proxytunnel "http://$host:443/page")"
    expect "requests at $host" "$before" "$(requests_at private /page)"
done

on $ALLOWED curl --disable --silent --fail "http://$NODE/proxy.pac" >"$WORK/pac.log"
grep -q "PROXY $NODE; *DIRECT" "$WORK/pac.log" || fail "proxy.pac does not name the node, then DIRECT"
