"""What the scenarios share: inputs, processes and the printing of figures."""

from __future__ import annotations

import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from synthetic import SyntheticWeb

HOSTS = 100
MIB = 1 << 20
LONGEST_RUN_SECONDS = 3600

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Finished:
    seconds: float
    cpu_seconds: float
    peak_mib: float
    output: str

    @property
    def summary(self) -> dict[str, Any]:
        """What `crawl --json` printed."""
        return dict(json.loads(self.output))


@dataclass(frozen=True)
class Bench:
    ldcrawl: Path
    folder: Path
    documents: int
    runs: int

    def web(self, times: int = 1) -> SyntheticWeb:
        """The web of `times` times the usual number of documents, written on first use."""
        from synthetic import SyntheticWeb  # Not every scenario needs it, and a clone lacks it.

        documents = self.documents * times
        folder = self.folder / f"web-{documents}"
        port = folder / "port"  # Written last, so it also says that the web is whole.
        if port.exists():
            return SyntheticWeb(folder, documents, HOSTS, int(port.read_text()))
        web = SyntheticWeb(cleared(folder), documents, HOSTS, free_port())
        web.write()
        port.write_text(str(web.port))
        return web

    def plan(self, web: SyntheticWeb, **changes: object) -> Path:
        """The web's own plan, with some keys replaced."""
        path = self.folder / "plan.yaml"
        path.write_text(json.dumps(json.loads((web.folder / "plan.yaml").read_text()) | changes))
        return path

    def new_store(self, name: str = "store") -> Path:
        store = cleared(self.folder / name)
        os.sync()  # What earlier work left unwritten would slow this run's syncs.
        return store

    def crawl(self, plan: Path, store: Path, *options: str, **expected: int) -> Finished:
        """Crawls, and insists that the summary has the expected values."""
        finished = run([self.ldcrawl, "crawl", plan, "--store", store, "--json", *options])
        require(expected.items() <= finished.summary.items(), f"expected {expected} in {finished.output}")
        return finished


class Figures:
    """Gathers the values of repeated runs, and prints the median of each figure."""

    # By name and unit, from all the scenarios so far.
    medians: ClassVar[dict[tuple[str, str], float]] = {}

    def __init__(self) -> None:
        self.values: dict[tuple[str, str], list[float]] = defaultdict(list)

    def add(self, name: str, value: float, unit: str) -> None:
        self.values[name, unit].append(value)

    def add_costs(self, name: str, finished: Finished) -> None:
        self.add(name, finished.seconds, "s")
        self.add(name, finished.cpu_seconds, "CPU s")
        self.add(name, finished.peak_mib, "MiB peak")

    def show(self) -> None:
        for (name, unit), values in self.values.items():
            median = self.medians[name, unit] = statistics.median(values)
            each = " ".join(f"{value:,.2f}" for value in values) if len(values) > 1 else "one run"
            print(f"  {name:44}{median:14,.2f} {unit:12}({each})", flush=True)


def require(condition: bool, problem: str) -> None:
    if not condition:
        sys.exit(f"error: {problem}")


def cleared(path: Path) -> Path:
    if path.exists():
        shutil.rmtree(path)
    return path


def disk_mib(folder: Path) -> float:
    return sum(path.stat().st_blocks for path in folder.rglob("*")) * 512 / MIB


def free_port() -> int:
    with socket.socket() as placeholder:
        placeholder.bind(("127.0.0.1", 0))
        return int(placeholder.getsockname()[1])


def wait_until(condition: Callable[[], bool], what: str, every: float = 0.05) -> None:
    deadline = time.monotonic() + LONGEST_RUN_SECONDS
    while not condition():
        require(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(every)


def run(command: Command) -> Finished:
    """Runs a command that has to succeed. Its costs include those of its children."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.monotonic()
        limited: Command = ["timeout", "--foreground", str(LONGEST_RUN_SECONDS), *command]
        process = subprocess.Popen(limited, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        require(process.returncode == 0, f"{command[0]} failed: {errors.read()[-2000:]}")
        return Finished(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.read())


@contextmanager
def background(command: Command, address: tuple[str, int] | None = None) -> Iterator[int]:
    """Keeps a process running, and gives its id once it listens on `address`."""
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:

        def is_ready() -> bool:
            if process.poll() is not None:
                log.seek(0)
                sys.exit(f"error: {command[0]} ended: {log.read()[-2000:]}")
            with socket.socket() as client:
                return address is None or client.connect_ex(address) == 0

        try:
            wait_until(is_ready, f"{command[0]} to listen")
            yield process.pid
        finally:
            process.terminate()


def online(web: SyntheticWeb, configuration: str = "nginx.conf") -> AbstractContextManager[int]:
    command: Command = ["nginx", "-p", web.folder, "-c", configuration, "-e", "error.log"]
    return background(command, (web.hosts[0], web.port))
