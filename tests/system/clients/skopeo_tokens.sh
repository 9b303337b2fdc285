#!/bin/bash
# skopeo, with a registry behind bearer tokens and signed redirects, and an image that only alice may pull.

# shellcheck source=tests/system/clients/registry.sh
source "$(dirname "$0")/registry.sh"

PUBLIC=registry.example.org/public/demo
PRIVATE=registry.example.org/private/demo
ALICE=(--username alice --password secret)
MIRROR=(--tls-verify=false 127.0.0.1:3128)

# Where the registry keeps the blobs, and so where its redirects lead.
list_blobs() {
    sed -E "s|(..).*|$STORAGE/docker/registry/v2/blobs/sha256/\1/&/data|" "$WORK/digests" >"$WORK/files"
}

publish() {
    push public/demo "$1"
    list_blobs
}

# ask_for_layer URL...: prints the statuses.
ask_for_layer() {
    local url
    for url; do curl --silent --noproxy 127.0.0.1 --output body --write-out '%{http_code} ' "$url"; done
}

# strangers_get_nothing REPOSITORY: neither by its name, nor by a layer's digest, nor by way of a public image,
# on the route or through interception.
strangers_get_nothing() {
    local host layer
    layer=blobs/sha256:$(tail -n 1 "$WORK/digests")
    for host in 1 2 3; do
        ! client "$host" skopeo download "registry.example.org/$1" || fail "a stranger pulled $1 on machine $host"
        grep -Eqi 'denied|unauthorized' "$WORK/client.log" || fail "on machine $host the pull failed for another reason"
        client "$host" curl ask_for_layer {"$PROXY",https://registry.example.org}/v2/{"$1",public/demo}/"$layer"
        grep -Eqx '(40[13] 40[134] ){2}' "$WORK/client.log" || fail "a stranger was not refused the layer on machine $host"
    done
}

# A client gets its tokens itself, so it can reach this one name.
echo "$(address_of $UPSTREAM) auth.example.org" >>"$WORK/client.hosts"
openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=auth.example.org \
    -keyout "$WORK/token.key" -out "$WORK/token.crt" 2>/dev/null
start_registry guarded "http: {addr: '127.0.0.1:5001'}" \
    "auth: {token: {realm: 'https://auth.example.org/token', service: registry.example.org," \
    "  issuer: auth.example.org, rootcertbundle: $WORK/token.crt}}" \
    "middleware: {storage: [{name: redirect, options: {baseurl: 'https://$STORAGE'}}]}"
start_upstream guarded_registry.py
start_nodes --mirror oci=https://registry.example.org --intercept '*.example.org'
three_machines_share skopeo "$PUBLIC"
a_new_version_is_seen skopeo "$PUBLIC"

push private/demo 3
installs 1 3 skopeo "$PRIVATE" "${ALICE[@]}" "${MIRROR[@]}"
installs 2 3 "skopeo --intercept" "$PRIVATE" "${ALICE[@]}" registry.example.org
strangers_get_nothing private/demo
private_layer=$(tail -n 1 "$WORK/digests")
for host in 1 2 3; do
    copies=$(ctl "$host" '[.objects[] | select(.status == 200) | .url] | join(" ")' list --containing "$private_layer")
    expect "copies of the private layer on machine $host" "" "$copies"
done

# With share-private, alice's machines share one download, and strangers still get nothing.
for host in 1 2 3; do kill_node "$host"; done
printf '%s\n' '[[route]]' 'name = "oci"' 'kind = "oci"' 'upstream = "https://registry.example.org"' \
    'share-private = true' >"$WORK/sharing.toml"
start_nodes --config "$WORK/sharing.toml" --intercept '*.example.org'
: >"$WORK/digests"
push private/demo 4
list_blobs
for host in 1 2 3; do installs "$host" 4 skopeo "$PRIVATE" "${ALICE[@]}" "${MIRROR[@]}"; done
expect_each_file_sent_once
strangers_get_nothing private/demo

installs 2 2 skopeo "$PUBLIC"
it_installs_with_no_upstream skopeo "$PUBLIC"
! client 2 skopeo download "$PRIVATE" || fail "a stranger pulled the private image while the upstream was down"
