#!/bin/bash
# Chromium through interception: it accepts the node's name-constrained authority, and machines share a script.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

SITE=$WORK/upstream/www.example.org

browse() {
    # The tests run as root, where Chromium's sandbox cannot.
    chromium --headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking \
        --disable-component-update --disable-sync --user-data-dir="$HOME/profile" --dump-dom https://www.example.org/
}

mkdir "$SITE"
secret=$(openssl rand -hex 16)
echo '<!DOCTYPE html><body><script src="/app.js"></script>' >"$SITE/index.html"
echo '{"Content-Type": "text/html", "Cache-Control": "no-cache"}' >"$SITE/index.html.headers"
echo "document.body.append('$secret, secure: ' + isSecureContext)" >"$SITE/app.js"
echo '{"Content-Type": "text/javascript", "Cache-Control": "max-age=3600"}' >"$SITE/app.js.headers"
echo www.example.org/app.js >"$WORK/files"

start_upstream upstream.py
start_nodes --intercept '*.example.org'
for host in 1 2 3; do
    client "$host" chromium browse || fail "Chromium failed on machine $host"
    grep -qF "$secret, secure: true" "$WORK/client.log" || fail "the page's script did not run on machine $host"
done
expect_each_file_sent_once

undo() {
    certutil -d "sql:$HOME/.pki/nssdb" -L -n lanstash >/dev/null
    eval "$(lanstash setup chromium --undo)"
    ! certutil -d "sql:$HOME/.pki/nssdb" -L -n lanstash && [[ $(type -t chromium) == file ]]
}
client 1 chromium undo || fail "the undoing left the authority or the proxy"
