#!/bin/bash
# Unpacks Debian's promtool, since installing its package may start a Prometheus server. Usage: get_promtool.sh FILE

set -euo pipefail

target=$(realpath --canonicalize-missing "${1:?give the path to put promtool at}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

download() {
    local package=prometheus
    # Newer releases have it in a package of its own.
    ! apt-cache show promtool 2>/dev/null | grep '^Filename:' >/dev/null || package=promtool
    apt-get download -qq "$package"
}
download 2>/dev/null || { apt-get update -qq && download; }
dpkg-deb --extract ./*.deb .
install -D usr/bin/promtool "$target"
