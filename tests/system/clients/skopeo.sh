#!/bin/bash
# skopeo, with a registry that is open to all and speaks HTTP/2.

# shellcheck source=tests/system/clients/registry.sh
source "$(dirname "$0")/registry.sh"

REGISTRY=registry.example.org:5000
IMAGE=$REGISTRY/acme/demo

publish() {
    push acme/demo "$1"
}

# From the registry's own log, which it writes after it has answered.
bytes_sent() {
    awk -v path="/v2/acme/demo/blobs/sha256:$1" '$6 == "\"GET" && $7 == path { sum += $10 } END { print sum + 0 }' \
        "$WORK/open.log"
}

has_sent() {
    (($(bytes_sent "$1") >= $2))
}

expect_each_file_sent_once() {
    local digest size
    while read -r digest; do
        size=$(stat -c %s "$WORK"/upstream/image-*/"$digest")
        eventually "the registry logs $digest" has_sent "$digest" "$size"
        expect "bytes sent of $digest" "$size" "$(bytes_sent "$digest")"
    done <"$WORK/digests"
}

start_nodes --mirror "oci=https://$REGISTRY" --intercept registry.example.org
three_machines_share skopeo "$IMAGE"
grep -q '"GET /v2/acme/demo/blobs/.* HTTP/2.0"' "$WORK/open.log" || fail "no node used HTTP/2"
installs 3 1 "skopeo --intercept" "$IMAGE"
a_new_version_is_seen skopeo "$IMAGE"
it_installs_with_no_upstream skopeo "$IMAGE"
