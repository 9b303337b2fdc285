"""Hits: from memory, from disk and from a peer."""

import os
from functools import partial

import servers
from bench import GIB, KIB, MIB, Bench
from load import download, in_turns, one_url, wrk
from servers import Node, Origin, Server

CONNECTIONS = 32
NAMES = {KIB: "1 KiB", 16 * KIB: "16 KiB", MIB: "1 MiB", GIB: "1 GiB"}


def warm(origin: Origin, rivals: list[Server], *sizes: int) -> None:
    """Then the origin goes, so that whatever is answered afterwards is a hit."""
    for size in sizes:
        for server in rivals * 2:
            download(server, origin.url(size), size)
    origin.server.processes[0].kill()
    os.sync()


def compare(bench: Bench, rivals: list[Server], origin: Origin, size: int) -> list[float]:
    if size == GIB:
        return in_turns(bench, rivals, size, partial(download, url=origin.url(size), size=size))
    return in_turns(
        bench, rivals, size, lambda server: wrk(bench, server, one_url(origin.url(size)), CONNECTIONS)
    )


def local(bench: Bench) -> None:
    origin = Origin(bench, KIB, 16 * KIB, MIB)
    rivals = [
        Node(bench).server(),
        servers.nginx_cache(bench, origin),
        servers.varnish(bench, origin),
        servers.squid(bench),
    ]
    warm(origin, rivals, KIB, 16 * KIB, MIB)
    for size in (KIB, 16 * KIB):
        ratios = compare(bench, rivals, origin, size)
        bench.at_least(f"local hit, {NAMES[size]}, over the best rival", ratios, 1.5)
    bench.at_least("local hit, 1 MiB, over the best rival", compare(bench, rivals, origin, MIB), 1)


def from_disk(bench: Bench) -> None:
    origin = Origin(bench, GIB)
    rivals = [Node(bench).server(), servers.nginx_cache(bench, origin)]
    warm(origin, rivals, GIB)
    bench.at_least("local hit, 1 GiB, over nginx", compare(bench, rivals, origin, GIB), 0.8)


def from_peer(bench: Bench) -> None:
    origin, far = Origin(bench, KIB, MIB, GIB), Node(bench)
    # It keeps nothing, or only its first request would be a peer hit.
    near = Node(bench, "--peer", far.peer_address, "--local-share", "0%")
    servers.await_agreement([near, far])
    near.ctl("drain")
    rivals = [Server("lanstash", near.port, [near.process, far.process]), servers.nginx_pair(bench, origin)]
    warm(origin, rivals, KIB, MIB, GIB)
    for size, target in ((KIB, 1.3), (MIB, 1), (GIB, 1)):
        bench.at_least(
            f"peer hit, {NAMES[size]}, over the nginx pair", compare(bench, rivals, origin, size), target
        )
    if near.ctl("stats")["local_hits"]:
        raise RuntimeError("some of those were local hits")
