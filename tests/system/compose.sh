#!/bin/bash
# With no container engine: three nodes with the compose file's flags, and its services' names, form a cluster.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

mapfile -t flags < <(sed -n 's/^ *- \(--.*\)/\1/p' "$(dirname "$0")/../../deploy/compose.yml")

add_hosts 3
for host in 1 2 3; do
    for other in 1 2 3; do echo "$(address_of "$other") node$other"; done >>"$WORK/$host.hosts"
    start_plain_node "$host" "${flags[@]}"
done
for host in 2 3; do
    on "$host" "$LANSTASH" join --data-dir "$WORK/node$host" <"$WORK/node1/cluster.key" >"$WORK/join$host.log"
done
await_members 3 1 2 3
expect "where no-mdns came from" flag "$(ctl 1 '.settings[] | select(.name == "no-mdns") | .source' settings)"
