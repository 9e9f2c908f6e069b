"""Plans, memory and size."""

import itertools
import statistics
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
from harness import (
    BIN,
    Worker,
    best_of,
    freezing,
    multiply,
    output,
    row,
    save_inputs,
    timed,
    workers,
)


def seconds(folder: Path, cluster: list[Worker], *flags: str) -> float:
    return multiply(folder, cluster, *flags).seconds


def fits_eight(split: str) -> bool:
    line = ["plan", "--num-workers", "8", "--stragglers", "1", "--split", split]
    return subprocess.run([BIN / "sgpd-master", *line], capture_output=True).returncode == 0


def planner(folder: Path) -> None:
    splits = (",".join(parts) for parts in itertools.product("1234", repeat=3))
    possible = [split for split in splits if fits_eight(split)]
    with workers(8, "--threads", 1) as cluster:
        for shape in ((1024, 1024, 1024), (16384, 256, 256), (256, 16384, 256)):
            save_inputs(folder, *shape)
            chosen = ",".join(map(str, multiply(folder, cluster).report["split"]))
            run = partial(seconds, folder, cluster)
            auto, *times = best_of(6, run, *(partial(run, "--split", x) for x in possible))
            least, best = min(zip(times, possible, strict=True))
            job = f"planner, eight workers, {'×'.join(map(str, shape))}: time"
            by_hand = f"best of {len(possible)} splits, {best}: {least:.2f} s"
            row(job, f"{chosen}: {auto:.2f} s", by_hand, auto / least, "≤ 1.25×")


def paper(_: Path) -> None:
    for split in ("36,1,36", "6,6,6"):
        threshold, taken = output(BIN / "examples/paper", split).split()
        job = f"3000 workers, 29 colluding, split {split}: plan, encode and decode"
        row(job, f"{float(taken):.2f} s, from {threshold} answers", target="< 30 s")


def memory(folder: Path) -> None:
    save_inputs(folder, 6144, 6144, 6144)
    with workers(3) as cluster:
        run = multiply(folder, cluster, "--max-memory", "256MiB")
    figures = f"{run.resident_mib:.0f} MiB, {run.report['tiles']} tiles, {run.seconds:.0f} s"
    row("6144² float32, `--max-memory 256MiB`: resident", figures, target="≤ 256 MiB")

    # A short inner side makes the answers large, and makes them all come at once.
    save_inputs(folder, 4096, 16, 4096)
    with workers(12) as cluster:
        run = multiply(folder, cluster, "--max-memory", "256MiB", "--split", "1,1,1")
    figures = f"{run.resident_mib:.0f} MiB, {run.report['tiles']} tiles"
    row("4096×16×4096, 12 workers for 3 answers, the same limit", figures, target="≤ 256 MiB")

    save_inputs(folder, 2048, 2048, 2048)
    with workers(3) as cluster:
        healthy = multiply(folder, cluster, "--split", "1,1,1").resident_mib
        for name, start in (("slow", workers(4, "--delay", "1h")), ("frozen", freezing(4))):
            with start as extra:
                more = multiply(folder, cluster + extra, "--split", "1,1,1").resident_mib - healthy
            job = f"the master's memory for each {name} worker, with 64 MiB shares"
            row(job, f"{more / len(extra):.1f} MiB", target="< 12 MiB")


def growth(folder: Path) -> None:
    before = None
    with workers(3) as cluster:
        for size in (1024, 2048, 4096, 10240):
            save_inputs(folder, size, size, size)
            (taken,) = best_of(3 if size < 4096 else 1, partial(seconds, folder, cluster))
            if before:
                cubic = before[1] * (size / before[0]) ** 3
                job = f"{size}² float32, three workers: time"
                scaled = f"{before[0]}², scaled by the cube: {cubic:.1f} s"
                row(job, f"{taken:.1f} s", scaled, taken / cubic, "≤ 1×")
            before = size, taken


def clusters(folder: Path) -> None:
    import sgpd

    a = np.random.default_rng(1).standard_normal((64, 64), dtype=np.float32)
    with workers(4) as pool, sgpd.Cluster([worker.address for worker in pool]) as cluster:
        median = statistics.median(timed(lambda: cluster.matmul(a, a)) for _ in range(500))
    row("64×64 on a warm `Cluster` of four: median", f"{1e3 * median:.1f} ms", target="a few ms")

    save_inputs(folder, 1024, 1024, 1024)
    with workers(256, "--threads", 1) as pool:
        run = multiply(folder, pool, "--colluding", 4, "--stragglers", 8)
    split, threshold = ",".join(map(str, run.report["split"])), run.report["recovery_threshold"]
    figures = f"{run.seconds:.2f} s, split {split}, threshold {threshold}"
    figures += f"; the master: {run.cpu_seconds:.1f} CPU s, {run.resident_mib:.0f} MiB"
    row("1024² float32, 256 worker processes, 4 colluding", figures, target="right")
