#!/bin/bash
# After a laptop is lost, the key is replaced machine by machine: the caches stay, and the laptop is locked out.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

LAPTOP=3
ORIGIN=http://$(address_of 4)

# join HOST ARGUMENT...
join() {
    on "$1" "$LANSTASH" join --data-dir "$WORK/node$1" "${@:2}"
}

add_hosts 4
mkdir "$WORK/origin"
head -c 2500000 /dev/urandom >"$WORK/origin/before"
echo "first" >"$WORK/origin/after"
start_server 4 "$(address_of 4)" 80 origin

"$LANSTASH" keygen >"$WORK/old.key"
for host in 1 2; do
    join "$host" "$WORK/old.key" | grep "next start" >/dev/null || fail "join did not say that no node runs"
    start_plain_node "$host"
done
start_node $LAPTOP old
await_members 3 1 2 $LAPTOP
get 1 "$ORIGIN/before" >/dev/null

"$LANSTASH" keygen >"$WORK/new.key"
! join $LAPTOP "$WORK/new.key" 2>"$WORK/refused.log" || fail "join claimed to change a key that is in another file"
grep -qF "$WORK/old.key" "$WORK/refused.log" || fail "join did not name the node's key file"
! cmp -s "$WORK"/{old,new}.key || fail "join wrote to the file that the node named"

# The first with the new key waits for company, so the test goes on beside it.
join 1 "$WORK/new.key" >"$WORK/join1.log" &
first=$!
await_members 1 1
await_members 2 2 $LAPTOP
for host in 1 2; do get "$host" "$ORIGIN/after?$host" >/dev/null || fail "half $host does not serve"; done
! grep -q '^Joined' "$WORK/join1.log" || fail "join counted members under the old key"

join 2 <"$WORK/new.key" | grep '^Joined' >/dev/null || fail "the second machine did not find the first within 10 s"
wait $first
await_members 1 $LAPTOP
await_members 2 1 2
expect "a reload with the same key" false "$(ctl 1 '.key_changed | tostring' reload)"

for host in 1 2; do get "$host" "$ORIGIN/before" | cmp - "$WORK/origin/before"; done
expect "downloads of what was cached under the old key" 1 "$(requests_at origin /before)"

# Not even by knocking at a known address does the old key get in.
kill_node $LAPTOP
start_node $LAPTOP old --peer "$(address_of 1):3130"
expect "the page at a member" first "$(get 1 "$ORIGIN/after")"
echo "second" >"$WORK/origin/after"
eventually "the laptop has been turned away" finds $LAPTOP key
expect "the page at another member" first "$(get 2 "$ORIGIN/after")"
expect "the page at the laptop" second "$(get $LAPTOP "$ORIGIN/after")"
expect "members at the end" "2 2 1" "$(for host in 1 2 $LAPTOP; do ctl "$host" .members status; done | xargs)"
