"""Many objects, many nodes and many connections."""

import time
from pathlib import Path
from statistics import median

import servers
from bench import KIB, Bench, spread
from load import Turn, download, latencies, one_url, wrk
from servers import Node, Origin

IDLE_SECONDS = 30


def fill(bench: Bench, node: Node, origin: Origin, count: int) -> None:
    while (stored := node.ctl("status")["store"]["objects"]) < count:
        # The last requests of a turn may have been cut off.
        script = f"""n = {max(stored - 100, 0)}
            request = function()
                n = n + 1
                if n > {count + 100} then wrk.thread:stop() end
                return wrk.format(nil, "{origin.url(KIB)}" .. n)
            end"""
        wrk(bench, node.server(), script, 32, 5)


def objects(bench: Bench) -> None:
    origin, counts = Origin(bench, KIB), (100_000, 1_000_000)
    nodes = [Node(bench) for _ in counts]
    for node, count in zip(nodes, counts, strict=True):
        fill(bench, node, origin, count)
    large = nodes[1]
    bench.note(f"peak memory while filling: {large.process.memory('VmHWM'):.0f} MiB")
    large.process.child.terminate()
    large.process.child.wait()
    began = time.monotonic()
    large.launch()
    latencies(large.port, [origin.url(KIB, 1)], KIB)
    bench.at_most(
        "seconds from start to the first hit, with a million objects", [time.monotonic() - began], 5
    )

    def at_random(node: Node, count: int, seed: int) -> Turn:
        pick = f'request = function() return wrk.format(nil, "{origin.url(KIB)}" .. math.random({count})) end'
        return wrk(bench, node.server(), f"math.randomseed({seed})\n{pick}", 32)

    rounds = [
        [at_random(node, count, seed) for node, count in zip(nodes, counts, strict=True)]
        for seed in range(bench.rounds + 1)
    ][1:]
    for count, turns in zip(counts, zip(*rounds, strict=True), strict=True):
        rate = median(turn.responses / turn.seconds for turn in turns)
        bench.note(
            f"{count:,} objects: {spread([turn.cost * 1e6 for turn in turns], 1)} µs of CPU a hit, {rate:,.0f}/s"
        )
    bench.note(f"hit ratio since the restart: {large.ctl('stats')['hit_ratio']:.4f}")
    bench.at_most(
        "a hit among a million, over one among 100,000", [many.cost / few.cost for few, many in rounds], 1.2
    )
    bench.at_most("peak MiB since the restart", [large.process.memory("VmHWM")], 400)


def watch_idle(nodes: list[Node]) -> tuple[float, float, float]:
    """For each node: bytes sent a second, percent of a core, and the most MiB."""

    def sample() -> tuple[int, float]:
        loopback = Path("/proc/self/net/dev").read_text().split("lo:")[1]
        return int(loopback.split()[0]), sum(node.process.cpu_seconds() for node in nodes)

    time.sleep(5)
    before = sample()
    time.sleep(IDLE_SECONDS)
    sent, cpu = ((now - then) / IDLE_SECONDS / len(nodes) for now, then in zip(sample(), before, strict=True))
    return sent, cpu * 100, max(node.process.memory() for node in nodes)


def idle(bench: Bench) -> None:
    sent, cpu, memory = watch_idle(servers.cluster(bench, 40))
    bench.note(f"each of 40 idle nodes sends {sent:,.0f} B/s")
    bench.at_most("MiB of the largest", [memory], 30)
    bench.at_most("percent of a core, on average", [cpu], 1)


def nodes(bench: Bench) -> None:
    origin, medians = Origin(bench, KIB), []
    for size in (10, 100):
        members = servers.cluster(bench, size)
        sent, cpu, memory = watch_idle(members)
        bench.note(
            f"{size} idle nodes: each sends {sent:,.0f} B/s and takes {cpu:.2f}% of a core; at most {memory:.0f} MiB"
        )
        times = []
        for turn in range(bench.rounds + 1):
            urls = [origin.url(KIB, f"{size}-{turn}-{number}") for number in range(2000)]
            latencies(members[0].port, urls, KIB)
            times.append(median(latencies(members[1].port, urls, KIB, b"detail=peer")) * 1e6)
        bench.note(f"{size} nodes: the median peer hit takes {spread(times[1:], 0)} µs")
        medians.append(times[1:])
        for member in members:
            member.process.kill()
    bench.at_most(
        "a peer hit among 100 nodes, over one among 10",
        [many / few for few, many in zip(*medians, strict=True)],
        1.2,
    )


def connections(bench: Bench) -> None:
    origin, node = Origin(bench, KIB), Node(bench)
    download(node.server(), origin.url(KIB), KIB)
    turn = wrk(bench, node.server(), one_url(origin.url(KIB)), 5000, 10)
    bench.note(
        f"{turn.responses / turn.seconds:,.0f}/s, p99 {turn.p99_seconds * 1e3:.0f} ms, "
        f"peak memory {node.process.memory('VmHWM'):.0f} MiB"
    )
    bench.at_most("errors with 5,000 connections", [turn.errors], 0)
