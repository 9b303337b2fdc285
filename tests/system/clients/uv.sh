#!/bin/bash
# uv, which reads a wheel's metadata by ranges, and writes URLs into its lock file.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

publish() {
    publish_as pypi "$1"
}

download() {
    printf '%s\n' '[project]' 'name = "app"' 'version = "1"' 'dependencies = ["demo"]' >pyproject.toml
    [[ ! -e $WORK/uv.lock ]] || cp "$WORK/uv.lock" .
    uv sync --python /usr/bin/python3 "$@"
    cp .venv/lib/*/site-packages/demo/payload .
}

start_upstream upstream.py
start_nodes --mirror pypi=https://index.example.org --intercept '*.example.org'
three_machines_share uv

# A lock file from one machine works on another.
cp "$home/uv.lock" "$WORK"
installs 1 1 uv --frozen
rm "$WORK/uv.lock"

installs 3 1 "uv --intercept" --default-index https://index.example.org/simple/
grep -qF https://files.example.org/ "$home/uv.lock" || fail "the lock file lacks the upstream's URL"

a_new_version_is_seen uv
it_installs_with_no_upstream uv
