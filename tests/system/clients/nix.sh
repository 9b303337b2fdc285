#!/bin/bash
# Nix by a plain route. Run only by name; it needs the package nix-bin.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

CACHE=$WORK/upstream/index.example.org

publish() {
    local nix=(env -i HOME="$WORK" "$(command -v nix)" --extra-experimental-features nix-command)
    make_payload "$1"
    "${nix[@]}" store add-file --store "file://$CACHE?compression=none" "$WORK/payload-$1" >"$WORK/newest"
    (cd "$WORK/upstream" && printf '%s\n' index.example.org/nar/*) >"$WORK/files"
}

download() {
    nix-store --store "$HOME/store" --option build-users-group '' --realise "$(cat "$WORK/newest")"
    cp "store$(cat "$WORK/newest")" payload
}

start_upstream upstream.py
start_nodes --mirror plain=https://index.example.org
three_machines_share nix
a_new_version_is_seen nix
it_installs_with_no_upstream nix
