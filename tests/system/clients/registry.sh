# shellcheck shell=bash
# Debian's docker-registry as the upstream, and skopeo as the client.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

STORAGE=signed.example.org

# start_registry NAME SETTING...: all registries have the same images.
start_registry() {
    printf '%s\n' "version: 0.1" "storage: {filesystem: {rootdirectory: $WORK/upstream/$STORAGE}}" "${@:2}" \
        >"$WORK/$1.yml"
    background $UPSTREAM "$WORK/$1.log" docker-registry serve "$WORK/$1.yml"
    upstream=$!
    eventually "the registry $1 listens" grep -q "listening on" "$WORK/$1.log"
}

# push REPOSITORY VERSION: as `latest`. Adds the digests of its blobs to $WORK/digests.
push() {
    make_payload "$2"
    /usr/bin/python3 -B "$HERE/publish.py" "$WORK/upstream" oci "$2" >>"$WORK/digests"
    on $UPSTREAM env -i HOME="$WORK" /usr/bin/skopeo copy --quiet --preserve-digests --dest-tls-verify=false \
        "dir:$WORK/upstream/image-$2" "docker://127.0.0.1:5000/$1"
}

# download IMAGE [LOGIN_ARGUMENT...]
download() {
    export REGISTRY_AUTH_FILE=$HOME/auth.json
    (($# == 1)) || skopeo login "${@:2}"
    skopeo copy "docker://$1" dir:image
    tar -xzf "image/$(jq --raw-output '.layers[0].digest | ltrimstr("sha256:")' image/manifest.json)"
}

start_registry open "http: {addr: ':5000', tls: {certificate: $WORK/upstream.crt, key: $WORK/upstream.key}}"
