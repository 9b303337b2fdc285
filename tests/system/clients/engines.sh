#!/bin/bash
# podman and containerd, by a first and a second route. Run only by name; it needs both packages.

# shellcheck source=tests/system/clients/registry.sh
source "$(dirname "$0")/registry.sh"

IMAGE=registry.example.org:5000/acme/demo:latest

# download ENGINE
download() {
    local daemon
    if [[ $1 == podman ]]; then
        podman --root "$HOME/root" --runroot "$HOME/run" --tmpdir "$HOME/tmp" --storage-driver vfs \
            --events-backend none --cgroup-manager cgroupfs pull "$2"
        cp root/vfs/dir/*/payload .
        return
    fi
    printf '%s\n' 'version = 2' 'disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]' >config.toml
    containerd --config config.toml --root "$HOME/root" --state "$HOME/run" --address "$HOME/socket" &
    daemon=$!
    # shellcheck disable=SC2064 # The variable is gone by then.
    trap "kill $daemon; wait" EXIT
    until [[ -S socket ]]; do kill -0 "$daemon" && sleep 0.1; done
    ctr --address "$HOME/socket" content fetch --hosts-dir /etc/containerd/certs.d "$2"
    tar -xzf "$(find root/*content*/blobs -type f -size +1000k)"
}

mkdir -p "$WORK/etc/containerd"
route() {
    printf '%s\n' '[[route]]' "name = \"$1\"" 'kind = "oci"' "upstream = \"https://$2\""
}
route first registry.example.org:5000 >"$WORK/first.toml"
{ route first other.example.org; route second registry.example.org:5000; } >"$WORK/second.toml"

version=0
for routes in first second; do
    start_nodes --config "$WORK/$routes.toml"
    push acme/demo $((++version))
    installs 1 "$version" podman podman "$IMAGE"
    installs 2 "$version" containerd containerd "$IMAGE"
    [[ $routes == second ]] || for host in 1 2 3; do kill_node "$host"; done
done
while read -r digest; do
    expect "downloads of $digest" 1 "$(grep -c "\"GET /v2/acme/demo/blobs/sha256:$digest" "$WORK/open.log")"
done <"$WORK/digests"
stop_upstream
installs 1 2 podman podman "$IMAGE"
installs 2 2 containerd containerd "$IMAGE"
