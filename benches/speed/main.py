"""Runs the chosen parts, and fails if a target is missed."""

import argparse
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import crowd
import hits
import misses
import scale
from bench import Bench

PARTS: dict[str, Callable[[Bench], None]] = {
    "local": hits.local,
    "disk": hits.from_disk,
    "peer": hits.from_peer,
    "miss": misses.measure,
    "crowd": crowd.with_lanstash,
    "central": crowd.with_central_cache,
    "objects": scale.objects,
    "nodes": scale.nodes,
    "idle": scale.idle,
    "connections": scale.connections,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="benches/speed/run")
    parser.add_argument("--binary", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=5, help="turns that each server gets")
    parser.add_argument("--seconds", type=int, default=3, help="of load in each turn")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    options = parser.parse_args()
    for unknown in set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown!r}; choose from {', '.join(PARTS)}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    missed = 0
    for name in options.parts or PARTS:
        print(f"== {name}", flush=True)
        with ExitStack() as stack:
            work = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            # The rivals give up root.
            work.chmod(0o777)
            bench = Bench(options.binary.resolve(), work, stack, options.rounds, options.seconds)
            PARTS[name](bench)
            missed += bench.missed
    print(f"targets missed: {missed}")
    return int(missed > 0)


sys.exit(main())
