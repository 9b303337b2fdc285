#!/bin/bash
# cargo, with a sparse index whose crates are on another host.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

publish() {
    publish_as cargo "$1"
}

download() {
    cargo install --debug "$@" demo
    .cargo/bin/demo
}

CLIENT_PATH=$(rustc --print sysroot)/bin:$CLIENT_PATH
start_upstream upstream.py
start_nodes --mirror cargo=https://index.example.org --intercept '*.example.org'
three_machines_share cargo
installs 3 1 "cargo --intercept" --index sparse+https://index.example.org/
a_new_version_is_seen cargo
it_installs_with_no_upstream cargo
