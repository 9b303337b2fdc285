#!/bin/bash
# curl through interception, and through a tunnel to a host that is not listed.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

URL=https://www.example.org/payload

publish() {
    make_payload "$1"
    cp "$WORK/payload-$1" "$WORK/upstream/www.example.org/payload"
    echo '{"Cache-Control": "max-age=3600"}' >"$WORK/upstream/www.example.org/payload.headers"
    echo www.example.org/payload >"$WORK/files"
}

download() {
    curl --silent --show-error --fail --dump-header head --output payload "$@"
}

# The proxy is kept, to show that it is the trust that has gone.
after_undoing() {
    eval "$(lanstash setup curl --undo)"
    curl --silent --proxy "$1" --output payload "$2" || echo "exit $?"
}

# refused HOST REASON ARGUMENT...
refused() {
    ! client "$1" curl download "${@:3}" || fail "curl got ${*:3}"
    grep -qF "$2" "$WORK/client.log" || fail "curl did not say '$2' of ${*:3}"
}

mkdir "$WORK/upstream/www.example.org"
start_upstream upstream.py
start_nodes --intercept www.example.org --intercept "$(address_of $UPSTREAM)"
three_machines_share curl "$URL"
grep -qi '^cache-status: lanstash; hit' "$home/head" || fail "the third download was no hit: $(cat "$home/head")"

# Each node has its own authority, and `ctl ca` prints it.
on 1 "$LANSTASH" ctl --data-dir "$WORK/node1" ca >"$WORK/node1.pem" 2>"$WORK/ca.log"
installs 1 1 curl --cacert "$WORK/node1.pem" "$URL"
refused 2 "curl: (60)" --cacert "$WORK/node1.pem" "$URL"
client 1 curl after_undoing "$PROXY" "$URL"
expect "curl after the undoing" "exit 60" "$(cat "$WORK/client.log")"

# The upstream's certificate is not for its address.
refused 1 "error: 502" "https://$(address_of $UPSTREAM)/payload"

# Another host shows its own certificate, and is named in the stats.
cp -r "$WORK"/upstream/{www,other}.example.org
refused 1 "curl: (60)" https://other.example.org/payload
for host in 1 2; do installs "$host" 1 curl --cacert "$WORK/root.crt" https://other.example.org/payload; done
eventually "the tunnels are counted" ctl 3 \
    '.tunnelled_hosts[0] | .host == "other.example.org:443" and .bytes > 2600000' stats --cluster
