"""Processes, inputs and clocks for the benchmark."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from table import slower, within

BIN = Path(os.environ["BENCH_TARGET"]) / "release"
RELEASED = Path(os.environ["BENCH_RELEASED"])
PEERS = Path(os.environ["BENCH_PEERS"])
QUICK = bool(os.environ["BENCH_QUICK"])
HERE = Path(__file__).parent

T = TypeVar("T")

# A child starts from its parent's peak memory, so a small process has to start the master.
METER = """
import os, sys, time
start = time.perf_counter()
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
sys.exit(status != 0)
"""


@dataclass
class Worker:
    process: subprocess.Popen[str]
    address: str

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def resident_kib(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0])

    def socket_bytes(self) -> int:
        """What its open connections have received, by the system's count: framing included."""
        sockets = output("ss", "-tinH", "state", "established", "src", self.address)
        return sum(map(int, re.findall(r"bytes_received:(\d+)", sockets)))


@dataclass
class Run:
    seconds: float
    cpu_seconds: float
    resident_mib: float
    report: dict[str, Any]


def sized(full: T, quick: T) -> T:
    return quick if QUICK else full


def processor(field: str) -> str:
    found = re.search(rf"^{field}\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return found[1] if found else "unknown"


def kernel_name() -> str:
    return str(json.loads(output(BIN / "sgpd-worker", "bench", "--size", 8, "--json"))["kernel"])


def machine() -> str:
    cores = len(os.sched_getaffinity(0))
    return f"{processor('model name')}, {cores} cores, kernel {kernel_name()}"


@contextmanager
def workers(
    count: int, *flags: object, host: str = "127.0.0.1", binaries: Path = BIN
) -> Iterator[list[Worker]]:
    line = [binaries / "sgpd-worker", "--listen", f"{host}:0", *flags]
    started: list[Worker] = []
    try:
        for _ in range(count):
            process = subprocess.Popen(
                list(map(str, line)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
            )
            started.append(Worker(process, ""))
            assert process.stdout
            if not (said := process.stdout.readline()):
                raise RuntimeError(f"a worker did not start: {line}")
            started[-1].address = said.split()[-1]
        yield started
    finally:
        for worker in started:
            worker.process.kill()
            worker.process.communicate()


@contextmanager
def freezing(count: int) -> Iterator[list[Worker]]:
    """Workers that freeze a few MiB into their first share, so that their streams back up."""
    done = threading.Event()

    def watch(waiting: list[tuple[Worker, int]]) -> None:
        while waiting and not done.wait(0.005):
            for worker, limit in [x for x in waiting if x[0].resident_kib() > x[1]]:
                worker.process.send_signal(signal.SIGSTOP)
                waiting.remove((worker, limit))

    with workers(count) as pool:
        waiting = [(worker, worker.resident_kib() + sized(4096, 1024)) for worker in pool]
        watcher = threading.Thread(target=watch, args=(waiting,))
        watcher.start()
        try:
            yield pool
        finally:
            done.set()
            watcher.join()
        if waiting:
            raise RuntimeError("a worker was never frozen")


def output(*line: object) -> str:
    done = subprocess.run(list(map(str, line)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{line[0]} ended with code {done.returncode}: {done.stderr}")
    return done.stdout


def gaussian(seed: int, *shape: int) -> Any:
    return np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)


def check(got: Any, expected: Any, bound: float = np.inf) -> None:
    """Holds a product to its own error bound, and to four digits whatever that says."""
    bound = min(bound, 1e-4 * np.abs(expected).max())
    if got.shape != expected.shape or not np.abs(got - expected).max() <= bound:
        raise RuntimeError("a product is wrong")


def check_rows(got: Any, left: Any, right: Any, bound: float = np.inf) -> None:
    rows = np.linspace(0, len(left) - 1, 4).astype(int)
    check(got[rows], np.einsum("ik,kj->ij", left[rows], right, dtype=float), bound)


def save_inputs(folder: Path, rows: int, inner: int, cols: int) -> None:
    np.save(folder / "a.npy", gaussian(1, rows, inner))
    np.save(folder / "b.npy", gaussian(2, inner, cols))
    os.sync()


def multiply(folder: Path, cluster: Sequence[Worker], *flags: object, binaries: Path = BIN) -> Run:
    """Runs the whole command on a.npy and b.npy, and checks some rows against NumPy."""
    a, b, c, report = (folder / name for name in ("a.npy", "b.npy", "c.npy", "report.json"))
    line = [binaries / "sgpd-master", "multiply", a, b, "-o", c, "--report", report, *flags]
    names = ",".join(worker.address for worker in cluster)
    figures = output(sys.executable, "-S", "-c", METER, *line, "--workers", names).split()
    run = Run(
        float(figures[0]), float(figures[1]), float(figures[2]), json.loads(report.read_text())
    )
    left, right, got = (np.load(path, mmap_mode="r") for path in (a, b, c))
    check_rows(got, left, right, run.report["error_bound"])
    return run


def kernel_seconds(
    size: int, threads: int = 1, kernel: str = "auto", binaries: Path = BIN
) -> float:
    """The best of three products, which the worker checks."""
    flags = ["--size", size, "--threads", threads, "--kernel", kernel, "--json"]
    return float(json.loads(output(binaries / "sgpd-worker", "bench", *flags))["seconds"])


def peer(name: str, *arguments: object, python: object = sys.executable) -> float:
    """A peer's seconds, measured in a process of its own."""
    return float(output(python, HERE / "peers.py", name, *arguments).split()[-1])


def timed(
    work: Callable[[], T],
    verify: Callable[[T], None],
    clock: Callable[[], float] = time.perf_counter,
) -> float:
    """The seconds of `work`, whose result is checked off the clock."""
    start = clock()
    result = work()
    seconds = clock() - start
    verify(result)
    return seconds


def best_of(count: int, *contenders: Callable[[], float]) -> list[float]:
    """Each contender's least figure. They take turns, so that a slow spell hits them all."""
    rounds = [[contender() for contender in contenders] for _ in range(sized(count, 1))]
    return [min(figures) for figures in zip(*rounds, strict=True)]


def estimate_row(
    shape: tuple[int, int, int], report: dict[str, Any], seconds: float, right: str = "sent"
) -> None:
    """What the planner expects of the job in `report`, beside the `seconds` that it took."""
    split, count = ",".join(map(str, report["split"])), report["workers"]
    expected = float(output(BIN / "examples/estimate", *shape, count, split, report["code"], right))
    job = f"the planner's estimate, {'×'.join(map(str, shape))}, B {right}, {count} workers"
    slower(job, expected, "measured", seconds, within(2))
