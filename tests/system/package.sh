#!/bin/bash
# Four machines install the .deb and follow the README, and apt on all of them costs one download. Then the package's
# life: the log's rotation, an upgrade, removal.

# shellcheck source=tests/system/package/machines.sh
source "$(dirname "$0")/package/machines.sh"

REPOSITORY=$(realpath "$(dirname "$0")/../..")
HOSTS=(1 2 3 4)
ORIGIN=http://$(address_of 5)/debian
DEMO=demo_1_all.deb

# build_deb REVISION
build_deb() {
    (cd "$WORK" && DEB_REVISION=$1 DPKG_DEB_COMPRESSOR_TYPE=none "$REPOSITORY/deploy/build-deb" "$LANSTASH")
}

# hand_over HOST FILE: it becomes the only package in the user's home.
hand_over() {
    at "$1" "rm -f ./*.deb; cat >$2" <"$WORK/$2"
}

# commands PAGE WORDS: the first block of shell after those words.
commands() {
    awk -v words="$2" 'index($0, words) { found = 1 } inside && /^```/ { exit } inside; found && /^```sh/ { inside = 1 }' \
        "$REPOSITORY/$1" | grep . || fail "$1 has no commands after '$2'"
}

# follow HOST PAGE WORDS [PASTED]: types each line, and pastes the same to any that asks.
follow() {
    local lines line
    lines=$(commands "$2" "$3")
    while read -r line; do
        at "$1" "$line" <<<"${4-}" >>"$WORK/terminal$1.log" 2>&1 || fail "on machine $1: $line"
    done <<<"$lines"
}

downloads() { requests_at origin "/debian/./$DEMO"; }

install_demo() {
    at "$1" "sudo apt-get update && sudo apt-get install demo" >>"$WORK/terminal$1.log" 2>&1 </dev/null
    at "$1" "cat /usr/share/demo" | cmp - "$WORK/demo/usr/share/demo"
}

mkdir -p "$WORK"/{origin/debian,demo/{DEBIAN,usr/share}}
head -c 3500000 /dev/urandom >"$WORK/demo/usr/share/demo"
printf '%s\n' "Package: demo" "Version: 1" "Architecture: all" "Maintainer: Test <test@example.org>" \
    "Description: random bytes" >"$WORK/demo/DEBIAN/control"
chmod -R u=rwX,go=rX "$WORK/demo"
dpkg-deb -Znone --build "$WORK/demo" "$WORK/origin/debian/$DEMO" >/dev/null
(cd "$WORK/origin/debian" && dpkg-scanpackages . >Packages 2>/dev/null)

add_hosts 5
start_server 5 "$(address_of 5)" 80 origin
deb=$(build_deb 1)
for host in "${HOSTS[@]}"; do
    add_machine "$host" "deb [trusted=yes] $ORIGIN ./"
    hand_over "$host" "$deb"
done

follow 1 README.md "On the first machine"
key=$(grep -Ex '[0-9a-f]{64}' "$WORK/terminal1.log") || fail "the first machine showed no key"
for host in 2 3 4; do
    follow "$host" README.md "On each of the others" "$key"
    grep -q '^Joined' "$WORK/terminal$host.log" || fail "machine $host found no member within 10 s"
done
await_services 4 "${HOSTS[@]}"

for host in "${HOSTS[@]}"; do install_demo "$host"; done
expect "downloads for four machines" 1 "$(downloads)"
follow 4 README.md "what it saves"
at 4 "curl --silent --fail $PROXY/" | grep -i '<html' >/dev/null || fail "there is no status page"

expect "the node's user" lanstash "$(at 2 "stat -c %U /proc/\$(sudo cat /run/lanstash.pid)")"
expect "the key file" "lanstash 600" "$(at 2 "sudo stat -c '%U %a' /var/lib/lanstash/cluster.key")"
# Without sudo, join must not quietly found a cluster in the user's home.
! at 2 "lanstash join" <<<"$key" 2>"$WORK/refused.log" || fail "join succeeded without the right to"
grep -q "as root" "$WORK/refused.log" || fail "join did not say what it needs"
follow 2 docs/operating.md "without \`sudo\`"
at 2 "lanstash ctl status" >/dev/null || fail "a member of the group cannot use ctl"
at 2 "zcat /usr/share/man/man1/lanstash-ctl-doctor.1.gz" | grep troubles >/dev/null || fail "a man page is missing"
expect "the completion of 'lanstash ctl doc'" doctor "$(at 2 "source /usr/share/bash-completion/completions/lanstash
    COMP_WORDS=(lanstash ctl doc) COMP_CWORD=2; _lanstash lanstash doc ctl; echo \${COMPREPLY[*]}")"

# Alone and with no origin, machine 1 can answer only from its own disk.
for host in 2 3 4; do end_process "${machines[host]}"; done
rm "$WORK/origin/debian/$DEMO"
LOG=/var/log/lanstash/access.log
at 1 "sudo sed -i '1i access-log = \"$LOG\"' /etc/lanstash/lanstash.toml"
follow 1 docs/operating.md "check the file"
eventually "machine 1 serves again" service_says 1 . status
id=$(service_says 1 .id status)

hand_over 1 "$(build_deb 2)"
process=$(at 1 "sudo cat /run/lanstash.pid")
follow 1 docs/operating.md "## Upgrade"
[[ $(at 1 "sudo cat /run/lanstash.pid") != "$process" ]] || fail "the upgrade left the old node running"
expect "the id after an upgrade" "$id" "$(service_says 1 .id status)"
expect "the key after an upgrade" "$key" "$(at 1 "sudo cat /var/lib/lanstash/cluster.key")"
expect "a setting after an upgrade" "$LOG from /etc/lanstash/lanstash.toml, line 1" \
    "$(service_says 1 '.settings[] | select(.name == "access-log") | "\(.value) from \(.source)"' settings)"
at 1 "rm -f $DEMO; apt-get -qq download demo"
expect "downloads after an upgrade" 1 "$(downloads)"

eventually "the request is logged" at 1 "sudo grep -q $DEMO $LOG"
at 1 "sudo logrotate --force /etc/logrotate.d/lanstash"
get 1 "$ORIGIN/Packages" >/dev/null
eventually "the new log is written" at 1 "sudo grep -q Packages $LOG"
at 1 "sudo grep -q $DEMO $LOG.1 && sudo systemctl reload lanstash" >/dev/null

follow 1 docs/operating.md "To remove it"
! get 1 "$ORIGIN/Packages" 2>/dev/null || fail "the node outlived its package"
at 1 "sudo test -s /var/lib/lanstash/cluster.key" || fail "removal deleted the key"
at 1 "sudo apt-get update --error-on=any" >>"$WORK/terminal1.log" 2>&1 || fail "apt does not work without the node"
at 1 "sudo dpkg --purge lanstash" >>"$WORK/terminal1.log" 2>&1
at 1 "test ! -e /var/lib/lanstash -a ! -e /etc/lanstash" || fail "the purge left files"
