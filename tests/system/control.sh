#!/bin/bash
# Beyond loopback the control port needs TLS and the token, and a pin of `localhost` stays on its machine.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

CONTROL=$(address_of 1):3129

add_hosts 2
start_node 1 office --no-mdns --control-listen 0.0.0.0:3129
start_node 2 office --no-mdns --peer "$(address_of 1):3130" --control-listen "$(address_of 2):3129"
await_members 2 1 2
expect "the mode of the certificate's key" 600 "$(stat -c %a "$WORK/node1/control.key")"

remote() {
    on 2 "$LANSTASH" ctl --node "$CONTROL" --token-file "$WORK/copies/control.token" --json status
}

# refused WHAT MESSAGE
refused() {
    local said
    ! said=$(remote 2>&1) || fail "$1 was let in"
    [[ $said == *"$2"* ]] || fail "$1: expected '$2' in '$said'"
}

mkdir "$WORK/copies"
cp "$WORK/node1/control.token" "$WORK/copies"
refused "a client with no certificate" "needs TLS"
cp "$WORK/node2/control.crt" "$WORK/copies"
refused "a client with another node's certificate" "copy control.crt"
cp "$WORK/node1/control.crt" "$WORK/copies"
expect "the node reached over TLS" "$(ctl 1 .id status)" "$(remote | jq --raw-output .id)"
cp "$WORK/node2/control.token" "$WORK/copies"
refused "a client with another node's token" "refused the token"

# call SCHEME CURL_OPTION...: prints the gRPC status of a call with the right token.
call() {
    printf '\0\0\0\0\0' | on 2 curl --disable --silent --max-time 60 --data-binary @- --output /dev/null \
        --dump-header - --header "authorization: Bearer $(<"$WORK/node1/control.token")" \
        --header "content-type: application/grpc" --resolve "lanstash:3129:$(address_of 1)" "${@:2}" \
        "$1://lanstash:3129/lanstash.control.v1.Control/Status" | grep -o 'grpc-status: [0-9]*' || true
}
expect "another client over TLS" "grpc-status: 0" "$(call https --http2 --cacert "$WORK/node1/control.crt")"
expect "the same in the clear" "" "$(call http --http2-prior-knowledge)"

mkdir "$WORK/origin"
echo "page" >"$WORK/origin/page"
start_server 1 0.0.0.0 80 origin
SHARED=http://$(address_of 1)/page
expect "replicas of a page on localhost" 1 "$(ctl 1 .replicas pin http://localhost/page)"
expect "replicas of a page on the network" 2 "$(ctl 1 .replicas pin "$SHARED")"
expect "the other machine's pins" "$SHARED" "$(ctl 2 '.pins[].url' pin)"
