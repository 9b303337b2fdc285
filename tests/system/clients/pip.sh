#!/bin/bash
# pip, with an index that links to another host.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

publish() {
    publish_as pypi "$1"
}

download() {
    pip install --disable-pip-version-check --target site "$@" demo
    mv site/demo/payload .
}

start_upstream upstream.py
start_nodes --mirror pypi=https://index.example.org --intercept '*.example.org'
three_machines_share pip
installs 3 1 "pip --intercept" --index-url https://index.example.org/simple/
a_new_version_is_seen pip

# Of the route's four downloads, two were the first of their file.
saved='.routes[] | select(.name == "pypi") | .hit_bytes / 1300000 | floor == 2'
eventually "the route's savings are counted" ctl 1 "$saved" stats --cluster
expect "the route in the status" "/pypi/ https://index.example.org" "$(ctl 1 '.routes[] | .path + " " + .upstream' status)"

# A user who has also made the node the proxy.
installs 2 2 pip --proxy "$PROXY"

it_installs_with_no_upstream pip
