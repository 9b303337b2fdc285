#!/bin/bash
# apt, with a signed repository on HTTPS: by a route, and through interception.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

REPOSITORY=$WORK/upstream/index.example.org/debian

# The agent is started here, so that it is ended with the rest.
start_signing() {
    export GNUPGHOME=$WORK/gnupg
    mkdir -m 700 "$GNUPGHOME"
    background $UPSTREAM "$WORK/gpg.log" gpg-agent --daemon tail --pid $$ -f /dev/null
    eventually "the agent listens" test -S "$(gpgconf --list-dirs agent-socket)"
    gpg --batch --quiet --no-autostart --passphrase '' --quick-generate-key test@example.org ed25519 sign
    gpg --export >"$WORK/etc/apt/trusted.gpg.d/test.gpg"
}

publish() {
    local root=$WORK/package$1 deb=pool/main/demo_$1_all.deb index=main/binary-all digest
    make_payload "$1"
    mkdir -p "$REPOSITORY"/{pool/main,dists/stable/$index/by-hash/SHA256}
    mkdir -m 755 "$root" "$root/DEBIAN"
    printf '%s\n' "Package: demo" "Version: $1" "Architecture: all" "Maintainer: Test <test@example.org>" \
        "Description: random bytes" >"$root/DEBIAN/control"
    cp "$WORK/payload-$1" "$root/payload"
    dpkg-deb -Znone --build "$root" "$REPOSITORY/$deb" >/dev/null
    (cd "$REPOSITORY" && dpkg-scanpackages --multiversion pool 2>/dev/null) >"$WORK/Packages"
    digest=$(sha256sum "$WORK/Packages" | cut -d ' ' -f 1)
    cp "$WORK/Packages" "$REPOSITORY/dists/stable/$index/by-hash/SHA256/$digest"
    printf '%s\n' "Suite: stable" "Date: $(date -uR)" "Architectures: all" "Components: main" "Acquire-By-Hash: yes" \
        "SHA256:" " $digest $(stat -c %s "$WORK/Packages") $index/Packages" |
        gpg --batch --no-autostart --clearsign >"$REPOSITORY/dists/stable/InRelease"
    printf 'index.example.org/debian/%s\n' "$deb" "dists/stable/$index/by-hash/SHA256/$digest" >>"$WORK/files"
}

# It installs into the home directory, and so changes nothing of this machine's.
download() {
    mkdir -p var/{lib/{apt/lists/partial,dpkg},cache/apt/archives/partial,log/apt}
    touch var/lib/dpkg/status
    cat >/etc/apt/apt.conf <<CONF
Dir::State "$HOME/var/lib/apt";
Dir::State::status "$HOME/var/lib/dpkg/status";
Dir::Cache "$HOME/var/cache/apt";
Dir::Log "$HOME/var/log/apt";
DPkg::Options { "--root=$HOME"; "--log=$HOME/var/log/dpkg.log"; };
APT::Sandbox::User "root";
CONF
    apt-get update --error-on=any
    apt-get install --yes demo
}

mkdir -p "$WORK"/etc/apt/{apt.conf.d,preferences.d,sources.list.d,trusted.gpg.d}
echo "deb [arch=all] https://index.example.org/debian stable main" >"$WORK/etc/apt/sources.list"
start_signing
start_upstream upstream.py
start_nodes --mirror plain=https://index.example.org --intercept index.example.org
three_machines_share "apt --route plain"
installs 3 1 apt
a_new_version_is_seen apt
it_installs_with_no_upstream apt
installs 2 2 "apt --route plain"
