"""Speed, beside peers."""

import json
import signal
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from harness import (
    BIN,
    TARGET,
    best_of,
    kernel_rate,
    multiply,
    output,
    peer,
    row,
    save_inputs,
    timed,
    workers,
)


def kernel(_: Path) -> None:
    def compare(measure: str, ours: float, name: str, theirs: float, target: str) -> None:
        row(measure, f"{ours:.1f} G/s", f"{name}: {theirs:.1f} G/s", ours / theirs, target)

    rates = {size: kernel_rate(size) for size in (2048, 4096)}
    for size, target in ((2048, "≥ 1.0×"), (4096, "≥ 1.15×")):
        blas = size**3 / peer("blas", size) / 1e9
        compare(f"kernel, one core, {size}", rates[size], "OpenBLAS float64", blas, target)
    flint = 2048**3 / peer("flint", 2048) / 1e9
    compare("kernel, one core, 2048", rates[2048], "FLINT `nmod_mat`", flint, "≥ 12×")
    portable = kernel_rate(2048, kernel="portable")
    compare("`portable` kernel, one core, 2048", portable, "FLINT `nmod_mat`", flint, "≥ 1.5×")
    compare("kernel, two threads, 2048", kernel_rate(2048, 2), "one thread", rates[2048], "≥ 1.8×")


def command(folder: Path) -> None:
    save_inputs(folder, 2048, 2048, 2048)
    hosts, certs = ["127.0.0.1", "127.0.0.2", "127.0.0.3"], folder / "certs"
    output(BIN / "sgpd-master", "certs", "--out", certs, "--workers", ",".join(hosts))
    with ExitStack() as stack:
        plain = stack.enter_context(workers(4))
        plain[3].process.send_signal(signal.SIGSTOP)
        secure = [stack.enter_context(workers(1, "--tls-dir", certs / x, host=x))[0] for x in hosts]
        healthy, frozen, tls = best_of(
            7,
            lambda: multiply(folder, plain[:3]).seconds,
            lambda: multiply(folder, plain).seconds,
            lambda: multiply(folder, secure, "--tls-dir", certs / "master").seconds,
        )
    spu, dask = peer("spu", 2048, python=TARGET / "bench/spu/bin/python"), peer("dask", 2048)
    ours, base = f"{healthy:.2f} s", f"the first run: {healthy:.2f} s"
    job = "`multiply`, 2048² float32, three workers"
    row(f"{job}: speed", ours, f"SPU: {spu:.1f} s", spu / healthy, "≥ 10×")
    row("the same: time", ours, f"Dask: {dask:.2f} s", healthy / dask, "≤ 1.5×")
    row("with a fourth, frozen worker: time", f"{frozen:.2f} s", base, frozen / healthy, "≤ 1.15×")
    row("under mutual TLS: time", f"{tls:.2f} s", base, tls / healthy, "≤ 1.15×")


def integers(folder: Path) -> None:
    for name, side in zip(
        "ab", np.random.default_rng(1).integers(-999, 999, (2, 512, 512)), strict=True
    ):
        np.save(folder / f"{name}.npy", side)
    with workers(3) as cluster:
        (ours,) = best_of(7, lambda: multiply(folder, cluster).seconds)
    mpyc = peer("mpyc", folder, "-M3", "--no-log")
    job = "`multiply`, 512² int64, three workers: speed"
    row(job, f"{ours:.3f} s", f"MPyC: {mpyc:.1f} s", mpyc / ours, "≥ 200×")


def overhead(folder: Path) -> None:
    save_inputs(folder, 4096, 4096, 4096)
    with workers(16, "--threads", 1) as cluster:
        run = multiply(folder, cluster, "--split", "2,2,2")
        total = run.cpu_seconds + sum(worker.cpu_seconds() for worker in cluster)
    alone = 16 * 2048**3 / kernel_rate(2048) / 1e9
    job = "4096² float32, 16 workers, split 2,2,2: CPU time"
    ours = f"{total:.1f} s, of which the master {run.cpu_seconds:.1f} s"
    row(job, ours, f"16 kernel products: {alone:.1f} s", total / alone, "≤ 1.5×")


def python(folder: Path) -> None:
    import sgpd

    save_inputs(folder, 2048, 2048, 2048)
    a, b = np.load(folder / "a.npy"), np.load(folder / "b.npy")
    with workers(4) as pool:
        names = [worker.address for worker in pool[:3]]
        call, line = best_of(
            7,
            lambda: timed(lambda: sgpd.matmul(a, b, workers=names, stragglers=0)),
            lambda: multiply(folder, pool[:3]).seconds,
        )
    job = "`sgpd.matmul`, 2048² float32, three workers: time"
    row(job, f"{call:.2f} s", f"the command: {line:.2f} s", call / line, "≤ 1×")


def files(folder: Path) -> None:
    table, none, report = folder / "a.csv", folder / "b.npy", folder / "report.json"
    np.savetxt(table, np.random.default_rng(1).standard_normal((4096, 4096)), "%.17g", ",")
    np.save(none, np.zeros((4096, 0)))

    def read() -> float:
        line = ["multiply", table, none, "-o", folder / "c.npy", "--report", report]
        output(BIN / "sgpd-master", *line)
        return float(json.loads(report.read_text())["seconds"]["read"])

    (ours,), theirs = best_of(3, read), peer("pandas", table)
    job = "reading a 4096×4096 CSV: time"
    row(job, f"{ours:.2f} s", f"`pandas.read_csv`: {theirs:.2f} s", ours / theirs, "≤ 1×")
