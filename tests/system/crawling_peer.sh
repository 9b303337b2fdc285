#!/bin/bash
# A peer whose link crawls is never silent, and is given up on all the same.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

PEER_TIMEOUT=400ms
ORIGIN=http://$(address_of 3)

check() { get 1 "$ORIGIN/$1" | cmp - "$WORK/origin/$1" || fail "no whole $1"; }

add_hosts 3
mkdir "$WORK/origin"
start_node 1 office --no-mdns
start_node 2 office --no-mdns --peer "$(address_of 1):3130"
await_members 2 1 2
crawler=$(ctl 2 .id status)
pages=()
for ((page = 0; ${#pages[@]} < 5; page++)); do
    [[ $(ctl 1 '.winners[0]' locate "$ORIGIN/$page") != "$crawler" ]] || pages+=("$page")
done
for page in "${pages[@]}"; do head -c 1000K /dev/urandom >"$WORK/origin/$page"; done
head -c 6M /dev/urandom >"$WORK/origin/large"
start_server 3 "$(address_of 3)" 80 origin
for name in large "${pages[@]}"; do get 2 "$ORIGIN/$name" >/dev/null; done

# At this rate a page takes 100 s, which is longer than `get` waits. Small packets keep the gaps short.
on 2 ip link set eth0 mtu 300 gso_max_segs 1
on 2 tc qdisc add dev eth0 root tbf rate 80kbit burst 600 limit 2m
await_members 2 1
readers=()
for page in "${pages[@]:1}"; do
    timed "a page whose home crawls" check "$page" &
    readers+=($!)
done
sleep 1
timed "a page whose answer waits behind those" check "${pages[0]}"
for reader in "${readers[@]}"; do wait "$reader"; done
timed "a large file after that" check large
