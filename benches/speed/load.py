"""The clients: wrk for a load, curl for one large file, and a bare socket for latencies."""

import json
import socket
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bench import MIB, Bench, output, spread
from servers import Server

SUMMARY = """
done = function(summary, latency)
    local e = summary.errors
    print(string.format('[%d, %d, %d, %d]', summary.requests, summary.duration,
        latency:percentile(99), e.connect + e.read + e.write + e.status + e.timeout))
end
"""


@dataclass
class Turn:
    responses: int
    seconds: float
    cpu_seconds: float
    p99_seconds: float
    errors: int = 0

    @property
    def cost(self) -> float:
        return self.cpu_seconds / self.responses


def cpu_seconds(server: Server) -> float:
    return sum(process.cpu_seconds() for process in server.processes)


def wrk(bench: Bench, server: Server, script: str, connections: int, seconds: int | None = None) -> Turn:
    """Every server gets the same request, with the whole URL as its target."""
    file = bench.work / "wrk.lua"
    file.write_text(script + SUMMARY)
    options = ["-t1", f"-c{connections}", f"-d{seconds or bench.seconds}s", "--timeout=30s", "-s", file]
    before = cpu_seconds(server)
    printed = output("wrk", *options, f"http://127.0.0.1:{server.port}/")
    requests, micros, p99, errors = json.loads(printed.splitlines()[-1])
    return Turn(requests, micros / 1e6, cpu_seconds(server) - before, p99 / 1e6, errors)


def one_url(url: str) -> str:
    return f'wrk.path = "{url}"'


def download(server: Server | None, url: str, size: int) -> Turn:
    """Straight from the origin if there is no server."""
    proxy = ["--proxy", f"http://127.0.0.1:{server.port}"] if server else ["--noproxy", "*"]
    before = cpu_seconds(server) if server else 0
    printed = output("curl", "-qsSf", *proxy, "-o", "/dev/null", "-w", "%{size_download} %{time_total}", url)
    received, seconds = map(float, printed.split())
    if received != size:
        raise RuntimeError(f"{url} gave {received} bytes")
    return Turn(1, seconds, cpu_seconds(server) - before if server else 0, seconds)


def in_turns(bench: Bench, servers: list[Server], size: int, turn: Callable[[Server], Turn]) -> list[float]:
    """For each round, the work that the first server does in a second of CPU, over the best of the others'."""
    rounds = [[turn(server) for server in servers] for _ in range(bench.rounds)]
    for server, turns in zip(servers, zip(*rounds, strict=True), strict=True):
        if any(turn.errors for turn in turns):
            raise RuntimeError(f"{server.name} gave errors")
        rate = statistics.median(turn.responses / turn.seconds for turn in turns)
        bench.note(
            f"{server.name:<10} {spread([turn.cost * 1e6 for turn in turns], 1)} µs of CPU each, {rate:,.0f}/s, "
            f"{rate * size / MIB:,.0f} MiB/s, p99 {statistics.median(turn.p99_seconds for turn in turns) * 1e3:.1f} ms"
        )
    return [min(turn.cost for turn in turns[1:]) / turns[0].cost for turns in rounds]


def latencies(port: int, urls: Iterable[str], size: int, expected: bytes = b"") -> list[float]:
    """One request at a time on one connection. Only answers whose head holds `expected` count."""
    times = []
    with socket.create_connection(("127.0.0.1", port)) as connection:
        for url in urls:
            request, answer = f"GET {url} HTTP/1.1\r\nHost: {url.split('/')[2]}\r\n\r\n".encode(), b""
            began = time.perf_counter()
            connection.sendall(request)
            while len(answer.partition(b"\r\n\r\n")[2]) < size:
                answer += connection.recv(1 << 16)
                if not answer.startswith(b"HTTP/1.1 200"):
                    raise RuntimeError(f"{url} gave {answer[:200]!r}")
            if expected in answer[:-size]:
                times.append(time.perf_counter() - began)
    return times
