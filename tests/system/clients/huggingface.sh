#!/bin/bash
# huggingface_hub, with a small file served in place and a large one behind a signed redirect.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

publish() {
    publish_as huggingface "$1"
}

# download [VARIABLE=VALUE...]
download() {
    env HF_HUB_DISABLE_TELEMETRY=1 "$@" python3 -c '
import huggingface_hub, shutil
shutil.copy(huggingface_hub.snapshot_download("acme/demo") + "/payload", "snapshot")
shutil.copy(huggingface_hub.hf_hub_download("acme/demo", "single", cache_dir="single"), "payload")'
    cmp snapshot payload
}

start_upstream upstream.py
start_nodes --mirror huggingface=https://index.example.org --intercept '*.example.org'
three_machines_share huggingface
installs 3 1 "huggingface --intercept" HF_ENDPOINT=https://index.example.org
a_new_version_is_seen huggingface
it_installs_with_no_upstream huggingface
