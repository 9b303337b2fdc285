#!/bin/bash
# dnf by a route, and through interception.
# Run only by name; it needs the packages dnf, rpm and createrepo-c, and the directory /etc/yum.repos.d.

# shellcheck source=tests/system/clients/lib.sh
source "$(dirname "$0")/lib.sh"

REPOSITORY=$WORK/upstream/index.example.org/rpms

publish() {
    make_payload "$1"
    printf '%s\n' "Name: demo" "Version: $1" "Release: 1" "Summary: random bytes" "License: none" "BuildArch: noarch" \
        "%description" "%install" "install -D -m 644 $WORK/payload-$1 %{buildroot}/payload" "%files" /payload \
        >"$WORK/demo.spec"
    HOME=$WORK rpmbuild -bb --define "_rpmdir $REPOSITORY" "$WORK/demo.spec" >"$WORK/rpm.log" 2>&1
    createrepo_c --quiet "$REPOSITORY"
    echo "index.example.org/rpms/noarch/demo-$1-1.noarch.rpm" >>"$WORK/files"
}

download() {
    dnf --assumeyes --config /etc/dnf/dnf.conf --setopt reposdir=/etc/yum.repos.d --installroot "$HOME/root" \
        --releasever 1 install demo
    mv root/payload .
}

mkdir -p "$WORK"/etc/{dnf,yum.repos.d} "$REPOSITORY"
printf '%s\n' "[main]" "gpgcheck=0" >"$WORK/etc/dnf/dnf.conf"
printf '%s\n' "[demo]" "name=demo" "baseurl=https://index.example.org/rpms" >"$WORK/etc/yum.repos.d/demo.repo"
start_upstream upstream.py
start_nodes --mirror plain=https://index.example.org --intercept index.example.org
three_machines_share "dnf --route plain"
installs 3 1 dnf
a_new_version_is_seen dnf
it_installs_with_no_upstream dnf
