#!/bin/bash
# npm, with a scoped package and its audit.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

publish() {
    publish_as npm "$1"
}

download() {
    echo '{}' >package.json
    npm install --no-update-notifier "$@" @acme/demo
    mv node_modules/@acme/demo/payload .
}

# Node.js may be anywhere.
ln -s "$(command -v node)" "$(command -v npm)" "$WORK/bin"
start_upstream upstream.py
start_nodes --mirror npm=https://index.example.org --intercept '*.example.org'
three_machines_share npm
expect "audits" 3 "$(grep -c '^POST 200' "$WORK/upstream.log")"
expect "the node's URLs in the lock file" 0 "$(grep -cF "$PROXY" "$home/package-lock.json" || true)"
installs 3 1 "npm --intercept" --registry https://index.example.org/
a_new_version_is_seen npm
# npm would try its audit again for over a minute.
it_installs_with_no_upstream npm --no-audit
