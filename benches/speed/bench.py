"""What every part needs: processes that end with it, their use of the machine, and a report."""

import itertools
import os
import signal
import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
PORTS = itertools.count(10_000)


def output(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def eventually(what: str, condition: Callable[[], object], patience: float = 180) -> None:
    deadline = time.monotonic() + patience
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.02)


def spread(values: Sequence[float], digits: int = 2) -> str:
    median, least, most = statistics.median(values), min(values), max(values)
    return f"{median:.{digits}f}" + (f" ({least:.{digits}f} to {most:.{digits}f})" if len(values) > 1 else "")


class Process:
    """A program with all its children."""

    def __init__(self, command: Iterable[object], log: Path) -> None:
        environment = {"PATH": os.environ["PATH"]}
        with log.open("a") as file:
            self.child = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=file, env=environment, start_new_session=True
            )

    def family(self) -> list[int]:
        ids = [self.child.pid]
        for parent in ids:
            for children in Path(f"/proc/{parent}/task").glob("*/children"):
                with suppress(OSError):
                    ids.extend(map(int, children.read_text().split()))
        return ids

    def cpu_seconds(self) -> float:
        """User and system time, from each process's own clock."""
        return sum(time.clock_gettime(~pid << 3 | 2) for pid in self.family())

    def memory(self, field: str = "VmRSS") -> float:
        """Of the first process, in MiB."""
        status = Path(f"/proc/{self.child.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) / KIB

    def kill(self) -> None:
        if self.child.poll() is None:
            for pid in self.family():
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            self.child.wait()


@dataclass
class Bench:
    binary: Path
    work: Path
    stack: ExitStack
    rounds: int
    seconds: int
    missed: int = 0

    def start(self, *command: object) -> Process:
        process = Process(command, self.work / "servers.log")
        self.stack.callback(process.kill)
        return process

    def directory(self) -> Path:
        path = self.work / str(next(PORTS))
        path.mkdir()
        path.chmod(0o777)
        return path

    def note(self, text: str) -> None:
        print(f"   {text}", flush=True)

    def at_least(self, what: str, values: Sequence[float], target: float) -> None:
        self._judge(what, values, f"at least {target}", statistics.median(values) >= target)

    def at_most(self, what: str, values: Sequence[float], target: float) -> None:
        self._judge(what, values, f"at most {target}", statistics.median(values) <= target)

    def _judge(self, what: str, values: Sequence[float], target: str, is_met: bool) -> None:
        self.missed += not is_met
        print(f"{'ok' if is_met else 'MISSED'} {what}: {spread(values)}; the target is {target}", flush=True)
