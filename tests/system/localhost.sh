#!/bin/bash
# A loopback or link-local address is a different server on every machine, and nothing from one reaches another.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

LINK_LOCAL=169.254.7.7
serial=0

# make_site NAME: every URL below /page answers with the name.
make_site() {
    mkdir "$WORK/$1"
    echo "$1" >"$WORK/$1/page"
}

# url_at_home HOST BASE: a URL whose home is that host's node, as node 2 sees it.
url_at_home() {
    local id url number
    id=$(ctl "$1" .id status)
    for number in $(seq 100); do
        url="$2/page?$RANDOM-$number"
        if [[ $(ctl 2 '.winners[0]' locate "$url") == "$id" ]]; then
            echo "$url"
            return
        fi
    done
    fail "node $1 is the home of no URL"
}

# each_gets_its_own BASE: cold and warm. Such a URL has no home to look up, so there are enough of them that a
# cluster which wrongly shared them would place some at each node.
each_gets_its_own() {
    local order host url
    for order in "1 2" "2 1"; do
        for _ in 1 2 3 4; do
            url="$1/page?$((++serial))"
            for host in $order $order; do expect "$url at node $host" "own$host" "$(get "$host" "$url")"; done
            for host in 1 2; do
                expect "requests for $url at host $host" 1 "$(requests_at "own$host" "${url#"$1"}")"
            done
        done
    done
}

add_hosts 3
make_site lan
start_server 3 "$(address_of 3)" 8000 lan
for host in 1 2; do
    make_site "own$host"
    ip -n "$PREFIX-$host" address add "$LINK_LOCAL/32" dev lo
    start_server "$host" 0.0.0.0 8000 "own$host"
    echo "127.0.0.1 dev.example.org" >>"$WORK/$host.hosts"
done
# As Debian names a machine to itself, while the others know that name by a LAN address.
echo "127.0.1.1 desk.example.org" >>"$WORK/1.hosts"
echo "$(address_of 3) desk.example.org" >>"$WORK/2.hosts"

start_node 1 office --no-mdns
start_node 2 office --no-mdns --peer "$(address_of 1):3130"
await_members 2 1 2

# These two do share what they may.
url=$(url_at_home 1 "http://$(address_of 3):8000")
expect "a LAN page at both nodes" "lan lan" "$(get 2 "$url") $(get 1 "$url")"
expect "requests for it" 1 "$(requests_at lan "/${url##*/}")"

for name in 127.0.0.1 127.0.0.2 localhost dev.example.org 0.0.0.0 '[::ffff:127.0.0.1]' "$LINK_LOCAL"; do
    each_gets_its_own "http://$name:8000"
done

for home in 1 2; do
    url=$(url_at_home "$home" http://desk.example.org:8000)
    expect "a name that is loopback only here" own1 "$(get 1 "$url")"
    expect "that name elsewhere, afterwards (home $home)" lan "$(get 2 "$url")"

    url=$(url_at_home "$home" http://desk.example.org:8000)
    expect "that name elsewhere, cold (home $home)" lan "$(get 2 "$url")"
    expect "requests that node 1 made of itself for a peer" 0 "$(requests_at own1 "/${url##*/}")"
done
