#!/bin/bash
# `cargo install` from a git URL gives a binary that needs nothing from the checkout. It installs HEAD, not the work tree.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

REPOSITORY=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
TARGET=$(realpath "${CARGO_TARGET_DIR:-$REPOSITORY/target}")

# Building in the work tree's target directory reuses the dependencies. But cargo never looks for changes in a git
# checkout, and would take the work tree's crates for the clone's. A wrapper's name keeps each commit's apart.
export RUSTC_WORKSPACE_WRAPPER
RUSTC_WORKSPACE_WRAPPER=$TARGET/rustc-for-$(git -C "$REPOSITORY" rev-parse --short HEAD)
printf '%s\n' '#!/bin/sh' 'exec "$@"' | install /dev/stdin "$RUSTC_WORKSPACE_WRAPPER"
cd "$WORK"
CARGO_BUILD_BUILD_DIR=$TARGET timed "cargo install" cargo install --locked --git "file://$REPOSITORY" lanstash \
    --debug --target-dir "$WORK/final" --root "$WORK/installed" 2>"$WORK/cargo.log"

add_namespace alone
# shellcheck disable=SC2016 # The inner shell expands these.
on alone unshare --mount sh -c 'mount -t tmpfs tmpfs "$1" && mount -t tmpfs tmpfs "$2" && shift 2 && exec "$@"' \
    hide "$REPOSITORY" "${CARGO_HOME:-$HOME/.cargo}" \
    installed/bin/lanstash testbed run small --duration 3s --json >result.json 2>run.log
jq --exit-status '.requests > 0 and .failed_requests == 0 and .hit_ratio > 0' result.json >/dev/null ||
    fail "the run gave $(cat result.json)"
test -s testbed-out/report.html || fail "the run wrote no report"
