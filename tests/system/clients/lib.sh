# shellcheck shell=bash
# Three machines with a node each, and an HTTPS upstream on a fourth. Only the nodes can resolve the upstream's
# names and trust its certificate, so whatever a client gets has come through its node.
# A test defines `publish VERSION`, and `download ARGUMENT...`, which leaves the package's payload in ./payload.

HERE=$(realpath "$(dirname "$0")")
# shellcheck source=tests/system/lib.sh
source "$HERE/../lib.sh"

TOOLS=${CLIENT_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/lanstash/client-tools}
CLIENT_PATH=$WORK/bin:$TOOLS/bin:/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin
UPSTREAM=4
runs=0

# make_certificate NAME SUBJECT [OPTION...]
make_certificate() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj "/CN=$2" \
        -keyout "$WORK/$1.key" -out "$WORK/$1.crt" "${@:3}" 2>"$WORK/openssl.log"
}

make_certificate root "Test root"
make_certificate upstream example.org -CA "$WORK/root.crt" -CAkey "$WORK/root.key" \
    -addext basicConstraints=CA:FALSE -addext "subjectAltName=DNS:*.example.org"
mkdir "$WORK/upstream" "$WORK/bin"
ln -s "$LANSTASH" "$WORK/bin/lanstash"
echo "127.0.0.1 localhost" >"$WORK/client.hosts"
add_hosts 4
for host in 1 2 3 4; do
    echo "$(address_of $UPSTREAM)" {index,files,signed,registry,auth,www,other}.example.org >>"$WORK/$host.hosts"
done

# start_upstream SCRIPT
start_upstream() {
    background $UPSTREAM "$WORK/upstream.log" /usr/bin/python3 -B "$HERE/$1" "$WORK"
    upstream=$!
    eventually "the upstream listens" grep -q listening "$WORK/upstream.log"
}

stop_upstream() {
    end_process "$upstream"
}

# start_nodes FLAG...
start_nodes() {
    local host
    for host in 1 2 3; do
        start_node "$host" office --no-mdns --peer "$(address_of 1):3130" --upstream-ca "$WORK/root.crt" "$@"
    done
    await_members 3 1 2 3
}

# make_payload VERSION: of more than one fragment.
make_payload() {
    head -c 1300000 /dev/urandom >"$WORK/payload-$1"
}

# publish_as KIND VERSION: adds the files that never change to $WORK/files.
publish_as() {
    make_payload "$2"
    /usr/bin/python3 -B "$HERE/publish.py" "$WORK/upstream" "$@" >>"$WORK/files"
}

# Runs as a client's shell, in a mount namespace of its own.
enter() {
    local directory setup
    mount --bind "$WORK/client.hosts" /etc/hosts
    # With no name server to wait for, a lookup fails at once.
    mount --bind /dev/null /etc/resolv.conf
    for directory in etc/*/; do
        [[ ! -d $directory ]] || mount --bind "$directory" "/$directory"
    done
    # shellcheck disable=SC2086 # The client's name, and flags.
    setup=$(lanstash setup $1)
    eval "$setup"
    "${@:2}"
}

# client HOST SETUP FUNCTION [ARGUMENT...]: runs the function after what `lanstash setup SETUP` prints, for a new
# user with no environment, in $home. The directories in $WORK/etc are copied, and stand in for those in /etc.
client() {
    home=$WORK/home$((++runs))
    mkdir "$home"
    [[ ! -d $WORK/etc ]] || cp -r "$WORK/etc" "$home"
    on "$1" env -i --chdir "$home" HOME="$home" TMPDIR="$home" PATH="$CLIENT_PATH" LANG=C.UTF-8 WORK="$WORK" \
        LANSTASH_DATA_DIR="$WORK/node$1" timeout 120 unshare --mount \
        bash -euc "$(declare -f enter "$3"); enter \"\$@\"" client "${@:2}" >"$WORK/client.log" 2>&1 </dev/null
}

# installs HOST VERSION SETUP [ARGUMENT...]
installs() {
    client "$1" "$3" download "${@:4}" || fail "on machine $1, $3 did not install version $2"
    cmp "$WORK/payload-$2" "$home/payload" || fail "on machine $1, $3 installed another version than $2"
}

# In bytes, since a file may be fetched in ranges.
expect_each_file_sent_once() {
    local file
    [[ -s $WORK/files ]] || fail "nothing is published"
    while read -r file; do
        expect "bytes sent of $file" "$(stat -c %s "$WORK/upstream/$file")" \
            "$(awk -v file="$file" '$4 == file { sum += $3 } END { print sum + 0 }' "$WORK/upstream.log")"
    done <"$WORK/files"
}

# three_machines_share SETUP [ARGUMENT...]
three_machines_share() {
    local host
    publish 1
    for host in 1 2 3; do installs "$host" 1 "$@"; done
    expect_each_file_sent_once
}

# a_new_version_is_seen SETUP [ARGUMENT...]
a_new_version_is_seen() {
    publish 2
    installs 2 2 "$@"
    expect_each_file_sent_once
}

# it_installs_with_no_upstream SETUP [ARGUMENT...]
it_installs_with_no_upstream() {
    stop_upstream
    installs 2 2 "$@"
}
