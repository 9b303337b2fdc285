#!/bin/bash
# On a small filesystem: the floor of free space is kept, and a full disk costs caching but not service.

[[ ${OWN_MOUNTS-} ]] || OWN_MOUNTS=yes exec unshare --mount bash "$0" "$@"
# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

ORIGIN=http://$(address_of 1)
DISK=$WORK/node1
LOG=$WORK/node1.log

free_kib() { df --output=avail -k "$DISK" | tail -n 1; }
has_free_mib() { (($(free_kib) >= $1 * 1024)); }
holds_mib() { (($(du -sk "$DISK/store/bodies" | cut -f 1) >= $1 * 1024)); }
check() { get 1 "$ORIGIN/$1" | cmp - "$WORK/origin/$1" || fail "wrong bytes for $1"; }
is_cached() {
    local before
    before=$(requests_at origin "/$1")
    check "$1" && [[ $(requests_at origin "/$1") == "$before" ]]
}

# Only purges are sure to write to the index of a cache that has no room.
break_the_index() {
    cat /dev/zero >>"$DISK/ballast" 2>/dev/null || true
    ctl 1 . purge "$ORIGIN/$RANDOM$(printf '%08000d' 0)"
    test -e "$DISK/store/index.behind"
}

# revise NAME AGE: the origin gets a new version, and the cache is told.
revise() {
    echo "$2" >"$WORK/origin/$1"
    touch -d "$2 ago" "$WORK/origin/$1"
    ctl 1 . purge "$ORIGIN/$1" >/dev/null
}

add_hosts 1
add_tmpfs "$DISK" 24m
mkdir "$WORK/origin"
for name in $(seq 40) later; do head -c 500K /dev/urandom >"$WORK/origin/$name"; done
head -c 5M /dev/urandom >"$WORK/origin/large"
for name in pinned revised; do echo first >"$WORK/origin/$name"; done
start_server 1 "$(address_of 1)" 80 origin

start_node 1 office --no-mdns --min-free 12MiB
for name in $(seq 40); do
    check "$name"
    has_free_mib 12 || fail "the cache left only $(free_kib) KiB free"
done
eventually "the cache uses what it may" holds_mib 9
head -c 6M /dev/zero >"$DISK/ballast"
timed "an idle cache gives way" eventually "the floor is back" has_free_mib 12
holds_mib 3 || fail "the cache gave up more than it had to"
rm "$DISK/ballast"
expect "warnings about the floor" 1 "$(grep -c WARN "$LOG")"
kill_node 1

# The disk fills while the node is down.
rm "$DISK/control.address"
cat /dev/zero >"$DISK/ballast" 2>/dev/null || true
start_node 1 office --no-mdns --min-free 12MiB
for name in 39 40; do check "$name"; done
kill_node 1
rm "$DISK/ballast"

# Without a memory tier, every hit shows what the disk has.
rm -r "$DISK/store"
start_node 1 office --no-mdns --min-free 0B --memory-size 0B
ctl 1 . pin "$ORIGIN/pinned" >/dev/null
eventually "the page is cached" is_cached revised
eventually "sled runs out of space" break_the_index
for name in 1 2 large; do check "$name"; done
revise revised '6 months'
rm "$DISK/ballast"
timed "the index is back" eventually "the index is reopened" test ! -e "$DISK/store/index.behind"
is_cached pinned || fail "what was held before the failure is lost"
eventually "caching resumes" is_cached later
expect "warnings about writing" 1 "$(grep -c 'cannot write' "$LOG")"
# A purge returns once the disk has caught up.
ctl 1 . purge "$ORIGIN/nothing" >/dev/null
kill_node 1
start_node 1 office --no-mdns --min-free 0B --memory-size 0B
is_cached later || fail "the reopened index did not last"
check revised

# The node dies before it could record a purge.
eventually "the page is cached" is_cached revised
# With no file left to evict, the node cannot make the room to reopen the index.
ctl 1 . purge "$ORIGIN/later" >/dev/null
cp -a "$DISK/store/index" "$WORK/index"
eventually "sled runs out of space" break_the_index
revise revised '3 months'
kill_node 1
rm "$DISK/ballast"
# However many removals sled took before it failed, it might have taken none.
rm -r "$DISK/store/index"
cp -a "$WORK/index" "$DISK/store/index"
start_node 1 office --no-mdns
check revised
