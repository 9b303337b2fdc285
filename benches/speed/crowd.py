"""Sixteen hosts on a switch, every link shaped to 100 Mbit/s each way, all wanting one cold file."""

import os
import time
from pathlib import Path

import servers
from bench import MIB, Bench, output
from servers import Node, Origin

HOSTS, SIZE = 16, 128 * MIB
ORIGIN, CENTRAL = HOSTS + 1, HOSTS + 2
# The queue is as long as the 1,000 packets that Linux gives an interface.
SHAPE = ("root", "tbf", "rate", "100mbit", "burst", "128kb", "latency", "120ms")


def on(host: int) -> tuple[str, ...]:
    return ("ip", "netns", "exec", f"lanstash-speed-{os.getpid()}-{host}")


def address(host: int) -> str:
    return f"192.0.2.{host}"


def build_lan(bench: Bench) -> Origin:
    output("ip", "link", "add", "lan", "up", "type", "bridge")
    bench.stack.callback(output, "ip", "link", "delete", "lan")
    # A switch has no firewall. The setting belongs to the benchmark's own namespace.
    if (firewall := Path("/proc/sys/net/bridge/bridge-nf-call-iptables")).exists():
        firewall.write_text("0")
    for host in range(1, CENTRAL + 1):
        namespace, port = on(host)[-1], f"port{host}"
        output("ip", "netns", "add", namespace)
        bench.stack.callback(output, "ip", "netns", "delete", namespace)
        output(
            "ip",
            "link",
            "add",
            port,
            "up",
            "master",
            "lan",
            "type",
            "veth",
            "peer",
            "eth0",
            "netns",
            namespace,
        )
        bench.stack.callback(output, "ip", "link", "delete", port)
        output("tc", "qdisc", "add", "dev", port, *SHAPE)
        output(*on(host), "tc", "qdisc", "add", "dev", "eth0", *SHAPE)
        output(*on(host), "ip", "address", "add", f"{address(host)}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            output(*on(host), "ip", "link", "set", device, "up")
    return Origin(bench, SIZE, host=address(ORIGIN), prefix=on(ORIGIN))


def time_downloads(bench: Bench, origin: Origin, name: object, proxies: list[str]) -> float:
    """Until the last host has the file, each by its proxy. An empty one means none."""
    # Sixteen copies written to disk would take a fifth of two cores.
    script = 'curl -qsSf --proxy "$0" "$1" | cksum >"$2"'
    sums, began = [bench.work / f"sum-{host}" for host in range(len(proxies))], time.monotonic()
    clients = [
        bench.start(*on(host), "sh", "-c", script, proxy, origin.url(SIZE, name), file)
        for host, (proxy, file) in enumerate(zip(proxies, sums, strict=True), 1)
    ]
    for client in clients:
        client.child.wait()
    seconds = time.monotonic() - began
    expected = output("cksum", origin.files / str(SIZE)).split()[:2]
    if any(file.read_text().split() != expected for file in sums):
        raise RuntimeError("a host did not get the file")
    return seconds


def with_lanstash(bench: Bench) -> None:
    origin = build_lan(bench)
    nodes = [Node(bench, prefix=on(1), host=address(1))]
    nodes += [
        Node(bench, "--peer", nodes[0].peer_address, prefix=on(host), host=address(host))
        for host in range(2, HOSTS + 1)
    ]
    servers.await_agreement(nodes)
    alone, rounds = time_downloads(bench, origin, "", [""]), min(bench.rounds, 3)
    proxies = [f"http://127.0.0.1:{node.port}" for node in nodes]
    ratios = [time_downloads(bench, origin, turn, proxies) / alone for turn in range(rounds)]
    copies = sum(node.ctl("stats")["origin_bytes"] for node in nodes) / SIZE / rounds
    bench.note(f"one download takes {alone:.1f} s; the origin sent {copies:.3f} copies a round")
    bench.at_most("the crowd, in single downloads", ratios, 2)


def with_central_cache(bench: Bench) -> None:
    origin = build_lan(bench)
    one_fetch = "proxy_cache_lock on; proxy_cache_lock_timeout 10m; proxy_cache_lock_age 10m;"
    cache = servers.nginx_cache(bench, origin, f"{address(CENTRAL)}:{{}}", one_fetch, on(CENTRAL))
    alone = time_downloads(bench, origin, "", [""])
    together = time_downloads(bench, origin, "", [f"http://{address(CENTRAL)}:{cache.port}"] * HOSTS)
    bench.note(f"the crowd behind one nginx takes {together / alone:.1f} single downloads")
