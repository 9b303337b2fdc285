#!/bin/bash
# apt-get and curl on five machines cost the origin one download of each file.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

HOSTS=(1 2 3 4 5)
ORIGIN=http://$(address_of 6)

# make_package NAME BYTES
make_package() {
    local root=$WORK/packages/$1
    mkdir -p "$root/DEBIAN"
    chmod 755 "$root/DEBIAN"
    printf '%s\n' "Package: $1" "Version: 1" "Architecture: all" "Maintainer: Test <test@example.org>" \
        "Description: random bytes" >"$root/DEBIAN/control"
    head -c "$2" /dev/urandom >"$root/payload"
    dpkg-deb -Znone --build "$root" "$WORK/origin/debian/$1_1_all.deb" >/dev/null
}

# apt_get HOST ARGUMENT...: with a root of its own, so that it reads and changes nothing of this machine's.
apt_get() {
    local root=$WORK/apt$1
    mkdir -p "$root"/{etc/apt/{apt.conf.d,preferences.d,sources.list.d},var/{lib/apt/lists,cache/apt/archives}/partial}
    touch "$root/status"
    echo "deb [trusted=yes] $ORIGIN/debian ./" >"$root/etc/apt/sources.list"
    cat >"$root/apt.conf" <<CONF
Dir "$root";
Dir::State::status "$root/status";
APT::Sandbox::User "root";
Acquire::http::Proxy "$PROXY";
CONF
    (cd "$root" && APT_CONFIG=$root/apt.conf on "$1" apt-get -qq "${@:2}")
}

counter() {
    ctl 3 ".$1" stats --cluster
}

mkdir -p "$WORK/origin/debian"
make_package small 20000
make_package large 3500000
(cd "$WORK/origin/debian" && dpkg-scanpackages . >Packages 2>/dev/null)
head -c 5000000 /dev/urandom >"$WORK/origin/image.iso"
files=(debian/./small_1_all.deb debian/./large_1_all.deb image.iso)

add_hosts 6
start_server 6 "$(address_of 6)" 80 origin
for host in "${HOSTS[@]}"; do start_node "$host" office --no-mdns --peer "$(address_of 1):3130"; done
await_members 5 "${HOSTS[@]}"

# Updates ask the origin every time, as they should, so they are left out of the counts.
for host in "${HOSTS[@]}"; do apt_get "$host" update; done
requests=$(counter requests) misses=$(counter misses) origin_bytes=$(counter origin_bytes)
hits=$(counter 'local_hits + .peer_hits')

for host in "${HOSTS[@]}"; do
    apt_get "$host" download small large
    get "$host" "$ORIGIN/image.iso" >"$WORK/apt$host/image.iso"
    for file in "${files[@]}"; do cmp "$WORK/origin/$file" "$WORK/apt$host/${file##*/}"; done
done

for file in "${files[@]}"; do expect "downloads of $file" 1 "$(requests_at origin "/$file")"; done
eventually "all requests are counted" ctl 3 ".requests == $requests + 15" stats --cluster
expect "misses" 3 $(($(counter misses) - misses))
expect "hits" 12 $(($(counter 'local_hits + .peer_hits') - hits))
expect "origin bytes" "$(cd "$WORK/origin" && cat "${files[@]}" | wc -c)" $(($(counter origin_bytes) - origin_bytes))
