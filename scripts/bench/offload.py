"""Stored and public operands, through a long-lived `Cluster`."""

import signal
import socket
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np
from harness import (
    Worker,
    best_of,
    check,
    estimate_row,
    gaussian,
    peer,
    sized,
    timed,
    workers,
)
from peers import PRIME
from table import at_least, at_most, faster, row, slower, span

import sgpd

WORKERS = 3

# The workers are the benchmark's own, on loopback.
warnings.filterwarnings("ignore", "these workers merely state who they are")


@dataclass
class Holders:
    """Workers of one thread each, the addresses of their metrics, and a cluster of them."""

    pool: list[Worker]
    metrics: list[str]
    cluster: sgpd.Cluster

    def computed(self, index: int) -> tuple[float, float]:
        """How many products a worker has computed, and in how many seconds."""
        connection = HTTPConnection(self.metrics[index], timeout=10)
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
        connection.close()
        count, seconds = (
            next(float(line.split()[-1]) for line in lines if f"compute_seconds_{name} " in line)
            for name in ("count", "sum")
        )
        return count, seconds

    def worker_seconds(self, query: Callable[[], object]) -> float:
        """The median worker's time in a query. Each is stopped until those before it are done, so
        that it has a core and the memory's bandwidth to itself, as on a machine of its own."""
        before, taken = [self.computed(index) for index in range(WORKERS)], []
        for worker in self.pool:
            worker.process.send_signal(signal.SIGSTOP)
        with ThreadPoolExecutor(1) as thread:
            job = thread.submit(query)
            for index, (count, seconds) in enumerate(before):
                self.pool[index].process.send_signal(signal.SIGCONT)
                while not job.done() and self.computed(index)[0] == count:
                    time.sleep(0.02)
                now = self.computed(index)
                taken.append((now[0] - count, now[1] - seconds))
            job.result()
        if any(count != 1 for count, _ in taken):
            raise RuntimeError("a query was not one product on each worker")
        return statistics.median(seconds for _, seconds in taken)


@contextmanager
def holders() -> Iterator[Holders]:
    with ExitStack() as stack:
        pool, metrics = [], []
        for _ in range(WORKERS):
            with socket.create_server(("127.0.0.1", 0)) as free:
                metrics.append(f"127.0.0.1:{free.getsockname()[1]}")
            pool += stack.enter_context(workers(1, "--threads", 1, "--metrics", metrics[-1]))
        yield Holders(pool, metrics, stack.enter_context(sgpd.Cluster([x.address for x in pool])))


def product(
    left: Any, right: Any, expected: Any, clock: Callable[[], float] = time.perf_counter
) -> float:
    return timed(lambda: left @ right, partial(check, expected=expected), clock)


def mean_of(count: int, contender: Callable[[], float]) -> float:
    return statistics.mean(contender() for _ in range(sized(count, 2)))


def stored(_: Path) -> None:
    size = sized(16384, 256)
    w, many = gaussian(1, size, size), gaussian(2, 128, size)
    wide = w.astype(float)
    exact = many.astype(float) @ wide
    with holders() as held:
        start = time.perf_counter()
        kept = held.cluster.store(w)
        job = f"{size}² float32, stored privately on three workers"
        row(f"{job}: storing it", span(time.perf_counter() - start))

        for rows, calls, rounds, target in ((1, 10, 10, 30), (128, 1, 5, 8)):
            x, expected = many[:rows], exact[:rows]
            y, report = held.cluster.matmul_with_report(x, kept)
            check(y, expected, report.error_bound)
            ours, numpy, waited = best_of(
                rounds,
                partial(mean_of, calls, partial(product, x, kept, expected, time.process_time)),
                partial(mean_of, calls, partial(product, x, w, expected, time.process_time)),
                partial(product, x, kept, expected),
            )
            job = f"a {rows}-row query of it: the master's CPU, times less"
            faster(job, ours, "NumPy float32, one core", numpy, at_least(target))

            before = sum(worker.socket_bytes() for worker in held.pool)
            product(x, kept, expected)
            sent = sum(worker.socket_bytes() for worker in held.pool) - before
            if sent < report.bytes_sent or report.split != (1, 1, 1):
                raise RuntimeError("the sockets' counts or the shares' sizes are not as assumed")
            shares = 8 * x.size * WORKERS
            theirs = f"8 for each entry of three shares: {shares:,}"
            job = "the same: bytes sent, on the sockets; one share is a seed"
            row(job, f"{sent:,}", theirs, sent / shares, at_most(1.1))
            row("the same: entries", f"{report.doubtful_entries} doubtful", target="none")
            estimate_row((rows, size, size), report.to_dict(), waited, "stored")

        ours, numpy = best_of(
            8,
            partial(held.worker_seconds, partial(product, many[:1], kept, exact[:1])),
            partial(mean_of, 3, partial(product, many[:1].astype(float), wide, exact[:1])),
        )
        job = "a 1-row query of it: a worker's time, on one thread and alone"
        slower(job, ours, "NumPy float64, one core", numpy, at_most(1.25))
    moduli(size // 4)


def moduli(size: int) -> None:
    """What smooth moduli gain for a 128-row query. Only `modulus` can put a store under a prime."""
    w, x = (np.random.default_rng(rows).integers(100, size=(rows, size)) for rows in (size, 128))
    expected = x.astype(float) @ w.astype(float)
    with holders() as held:
        stores = held.cluster.store(w, precision="single"), held.cluster.store(w, modulus=PRIME)
        smooth, prime = best_of(
            5, *(partial(held.worker_seconds, partial(product, x, y, expected)) for y in stores)
        )
    job = f"a 128-row query of a stored {size}²: a worker's speed"
    faster(job, smooth, "under a prime", prime, at_least(1))


def public(folder: Path) -> None:
    inner, cols = sized((512, 4096), (8, 64))
    x, w = gaussian(1, 1, inner), gaussian(2, inner, cols)
    np.save(folder / "a.npy", x)
    np.save(folder / "b.npy", w)
    expected = x.astype(float) @ w
    with workers(WORKERS) as pool, sgpd.Cluster([worker.address for worker in pool]) as cluster:
        kept = cluster.store(w, public=True)
        send = partial(cluster.matmul, x, w, public="b")
        held, sent, theirs = best_of(
            3,
            partial(mean_of, 200, partial(product, x, kept, expected)),
            partial(mean_of, 20, lambda: timed(send, partial(check, expected=expected))),
            partial(peer, "tenseal", folder),
        )
    job = f"a private vector times a public {inner}×{cols} matrix, stored on three workers: speed"
    name = "TenSEAL CKKS, which needs no assumption about collusion"
    faster(job, held, name, theirs, at_least(1000))
    job = "the same, with the matrix sent for each product"
    faster(job, sent, "TenSEAL CKKS", theirs, at_least(1000))
