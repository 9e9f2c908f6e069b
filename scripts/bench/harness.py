"""Processes, inputs and clocks for the benchmark."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

TARGET = Path(os.environ["BENCH_TARGET"])
BIN = TARGET / "release"
HERE = Path(__file__).parent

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


@dataclass
class Run:
    seconds: float
    cpu_seconds: float
    resident_mib: float
    report: dict[str, Any]


@contextmanager
def workers(count: int, *flags: object, host: str = "127.0.0.1") -> Iterator[list[Worker]]:
    line = [BIN / "sgpd-worker", "--listen", f"{host}:0", *flags]
    started: list[Worker] = []
    try:
        for _ in range(count):
            process = subprocess.Popen(
                list(map(str, line)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
            )
            started.append(Worker(process, ""))
            assert process.stdout
            started[-1].address = process.stdout.readline().split()[-1]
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
        waiting = [(worker, worker.resident_kib() + 4096) for worker in pool]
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
        raise RuntimeError(done.stderr)
    return done.stdout


def save_inputs(folder: Path, rows: int, inner: int, cols: int) -> None:
    rng = np.random.default_rng(1)
    np.save(folder / "a.npy", rng.standard_normal((rows, inner), dtype=np.float32))
    np.save(folder / "b.npy", rng.standard_normal((inner, cols), dtype=np.float32))
    os.sync()


def multiply(folder: Path, cluster: Sequence[Worker], *flags: object) -> Run:
    """Runs the whole command on a.npy and b.npy, and checks some rows against NumPy."""
    a, b, c, report = (folder / name for name in ("a.npy", "b.npy", "c.npy", "report.json"))
    line = [BIN / "sgpd-master", "multiply", a, b, "-o", c, "--report", report, *flags]
    names = ",".join(worker.address for worker in cluster)
    figures = output(sys.executable, "-S", "-c", METER, *line, "--workers", names).split()
    run = Run(
        float(figures[0]), float(figures[1]), float(figures[2]), json.loads(report.read_text())
    )
    left, right, got = (np.load(path, mmap_mode="r") for path in (a, b, c))
    rows = np.linspace(0, len(left) - 1, 4).astype(int)
    # Without BLAS, whose threads would spin into the next run.
    error = np.abs(np.einsum("ik,kj->ij", left[rows], right, dtype=float) - got[rows]).max()
    if not error <= run.report["error_bound"]:
        raise RuntimeError("the product is outside its error bound")
    return run


def kernel_seconds(size: int, threads: int = 1, kernel: str = "auto") -> float:
    flags = ["--size", size, "--threads", threads, "--kernel", kernel, "--json"]
    return float(json.loads(output(BIN / "sgpd-worker", "bench", *flags))["seconds"])


def peer(name: str, *arguments: object, python: object = sys.executable) -> float:
    """A peer's seconds, measured in a process of its own."""
    return float(output(python, HERE / "peers.py", name, *arguments).split()[-1])


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_of(count: int, *contenders: Callable[[], float]) -> list[float]:
    """Each contender's least figure. They take turns, so that a slow spell hits them all."""
    rounds = [[contender() for contender in contenders] for _ in range(count)]
    return [min(figures) for figures in zip(*rounds, strict=True)]


def row(measure: str, ours: str, theirs: str = "", ratio: float = 0, target: str = "") -> None:
    shown = f"{ratio:.3g}×" if ratio else ""
    print(f"| {measure} | {ours} | {theirs} | {shown} | {target} |", flush=True)
