#!/bin/bash
# promtool accepts a real node's /metrics and the alert rules, and the rules name only what the node exports.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

PROMTOOL=${PROMTOOL:-$(command -v promtool || echo "${XDG_CACHE_HOME:-$HOME/.cache}/lanstash/promtool")}
[[ -x $PROMTOOL ]] || fail "no promtool: run tests/system/metrics/get_promtool.sh $PROMTOOL"
RULES=$(dirname "$0")/../../deploy/alerts.yml
ORIGIN=http://$(address_of 2)

"$PROMTOOL" check rules --lint-fatal "$RULES" >"$WORK/promtool.log" 2>&1 || fail "the rules are not valid"
"$PROMTOOL" test rules "$(dirname "$0")/metrics/alerts_test.yml" >"$WORK/promtool.log" 2>&1 || fail "a rule misfires"

scrape() {
    on 1 curl --disable --silent --show-error --fail --max-time 60 "$PROXY/metrics" >"$WORK/metrics"
}

check() {
    "$PROMTOOL" check metrics <"$WORK/metrics" || fail "promtool refuses the metrics of $1"
}

# value SERIES
value() {
    awk -v series="lanstash_$1" '$1 == series { print $2 }' "$WORK/metrics"
}

# shows SERIES VALUE
shows() {
    scrape && [[ $(value "$1") == "$2" ]]
}

add_hosts 2
# Python looks its own address up as it starts, and would wait for DNS.
echo "$(address_of 2) files.example.org" >>"$WORK/2.hosts"
mkdir "$WORK/origin"
head -c 5000 /dev/urandom >"$WORK/origin/file"
start_server 2 "$(address_of 2)" 80 origin
start_node 1 office --no-mdns --mirror "plain=$ORIGIN"

scrape
check "a new node"
# A series that appears only with its first event would hide that event from increase().
names=$(grep -o 'lanstash_[a-z0-9_]*' "$RULES" | sort -u)
for name in $names; do
    grep -q "^${name}[ {]" "$WORK/metrics" || fail "the rules name $name, which a new node does not export"
done

get 1 "$ORIGIN/file" >/dev/null
eventually "the file is stored" shows store_objects 1
get 1 "$ORIGIN/file" >/dev/null
on 1 curl --disable --silent --show-error --fail --max-time 60 "$PROXY/plain/file" >/dev/null
! get 1 "$ORIGIN:81/file" 2>/dev/null || fail "a closed port answered"
eventually "the hits are counted" shows 'requests_total{outcome="local_hit"}' 2
eventually "the misses are counted" shows 'requests_total{outcome="miss"}' 2
check "a node that has served"

expect "errors" 1 "$(value errors_total)"
expect "bytes from the origin" 5000 "$(value origin_bytes_total)"
expect "bytes of hits" 10000 "$(value 'served_bytes_total{outcome="local_hit"}')"
expect "hits under the route's upstream, by path or by proxy" 2 "$(value 'route_hits_total{route="plain"}')"
expect "requests timed" "$(ctl 1 .requests stats)" "$(value response_head_seconds_count)"
expect "the store's size" "$(ctl 1 .store.capacity_bytes stats)" "$(value store_capacity_bytes)"

expect "members of a lone node" 1 "$(value members)"
start_node 2 office --no-mdns --peer "$(address_of 1):3130"
eventually "the new member is counted" shows members 2
