"""What a miss costs in a cluster of ten, over having no cache."""

from statistics import median

import servers
from bench import GIB, KIB, MIB, Bench, spread
from load import download, latencies
from servers import Origin

REQUESTS = 500
GIGABIT = 125_000_000


def measure(bench: Bench) -> None:
    origin, nodes = Origin(bench, KIB, GIB, more=f"limit_rate {GIGABIT};"), servers.cluster(bench, 10)
    added = []
    for turn in range(bench.rounds):
        urls = [origin.url(KIB, f"{turn}-{number}") for number in range(REQUESTS)]
        direct = median(latencies(origin.server.port, urls, KIB))
        added.append((median(latencies(nodes[turn % 10].port, urls, KIB, b"detail=origin")) - direct) * 1e3)
    bench.at_most("milliseconds added to a miss, at the median", added, 2)

    direct = download(None, origin.url(GIB), GIB).seconds
    through = [
        download(nodes[turn].server(), origin.url(GIB, turn), GIB).seconds
        for turn in range(min(bench.rounds, 3))
    ]
    bench.note(
        f"direct {GIB / MIB / direct:.0f} MiB/s, cold {spread([GIB / MIB / time for time in through], 0)} MiB/s"
    )
    bench.at_least("cold 1 GiB, over a direct download", [direct / time for time in through], 0.9)
