# shellcheck shell=bash
# Hosts on which a package can be installed: each has its own processes, and its own copy of the system's directories.

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

machines=()

# Runs as a machine's first process, so that ending it ends all the others.
# boot DIRECTORY SYSTEMCTL SOURCES_LINE
boot() {
    local directory
    set -e
    mkdir "$1"
    mount -t tmpfs -o size=20g tmpfs "$1"
    for directory in etc usr var; do
        mkdir -m 755 "$1/$directory" "$1/$directory.work"
        mount -t overlay -o "lowerdir=/$directory,upperdir=$1/$directory,workdir=$1/$directory.work" overlay "/$directory"
    done
    # Elsewhere the package's files in /lib would land outside the copies.
    [[ $(realpath /lib) == /usr/lib ]]
    install -m 755 "$2" /usr/bin/systemctl
    for directory in /etc/{apt,dpkg/dpkg.cfg.d} /var/{lib/apt/lists,cache/apt} /home /run; do
        mount -t tmpfs -o mode=755 tmpfs "$directory"
    done
    mkdir -p /etc/apt/{apt.conf.d,preferences.d} /etc/systemd/system/multi-user.target.wants /run/systemd/system
    rm -f /usr/sbin/policy-rc.d /var/lib/man-db/auto-update /etc/environment
    echo "127.0.0.1 localhost $HOSTNAME" >/etc/hosts
    echo "$1.log" >/run/journal-path
    echo "$3" >/etc/apt/sources.list
    useradd --no-user-group --home-dir /home/tester tester
    install -d -o tester /home/tester
    echo "tester ALL=(ALL) NOPASSWD: ALL" >/etc/sudoers
    echo booted
    sleep infinity &
    wait
}

# add_machine HOST SOURCES_LINE
add_machine() {
    background "$1" "$WORK/boot$1.log" unshare --pid --kill-child --mount-proc \
        bash -c "$(declare -f boot); boot \"\$@\"" boot "$WORK/machine$1" "$(dirname "$0")/package/systemctl" "$2"
    machines[$1]=$!
    eventually "machine $1 has booted" grep -qx booted "$WORK/boot$1.log"
}

# at HOST COMMANDS: as an ordinary user who may use sudo, in that user's home.
at() {
    local process=${machines[$1]}
    nsenter --target "$process" --net --mount "--pid=/proc/$process/ns/pid_for_children" \
        env -i --chdir /home/tester HOME=/home/tester PATH=/usr/sbin:/usr/bin \
        setpriv --reuid tester --regid users --init-groups bash -e -o pipefail -c "$2"
}

# service_says HOST JQ_FILTER COMMAND
service_says() {
    at "$1" "sudo lanstash ctl --json $3" | jq --exit-status --raw-output "$2"
}

# await_services MEMBERS HOST...
await_services() {
    local host
    for host in "${@:2}"; do
        eventually "machine $host counts $1 members" service_says "$host" ".members == $1" status
    done
}
