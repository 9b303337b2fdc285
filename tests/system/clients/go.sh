#!/bin/bash
# Go modules by a plain route, where only the built-in rules know what never changes.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

publish() {
    publish_as go "$1"
}

# download [VARIABLE=VALUE...]
download() {
    env GONOSUMDB=example.org "$@" go mod download example.org/demo@latest
    cp go/pkg/mod/example.org/demo@*/payload .
}

start_upstream upstream.py
start_nodes --mirror plain=https://index.example.org --intercept '*.example.org'
three_machines_share go
installs 3 1 "go --intercept" GOPROXY=https://index.example.org
a_new_version_is_seen go
it_installs_with_no_upstream go
