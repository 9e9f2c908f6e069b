"""Speed, beside peers."""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from harness import (
    BIN,
    TARGET,
    Run,
    best_of,
    freezing,
    kernel_seconds,
    multiply,
    output,
    peer,
    row,
    save_inputs,
    timed,
    workers,
)
from projection import RATES


def kernel(_: Path) -> None:
    def compare(
        measure: str, size: int, ours: float, name: str, theirs: float, target: str
    ) -> None:
        ours, theirs = (size**3 / seconds / 1e9 for seconds in (ours, theirs))
        job = f"{measure}, size {size}"
        row(job, f"{ours:.1f} G/s", f"{name}: {theirs:.1f} G/s", ours / theirs, target)

    one, two, portable, blas, flint = best_of(
        8,
        lambda: kernel_seconds(2048),
        lambda: kernel_seconds(2048, threads=2),
        lambda: kernel_seconds(2048, kernel="portable"),
        lambda: peer("blas", 2048),
        lambda: peer("flint", 2048),
    )
    compare("kernel, one core", 2048, one, "OpenBLAS float64", blas, "≥ 1.0×")
    RATES.update(kernel=2048**3 / one, blas=2048**3 / blas)
    large, large_blas = best_of(2, lambda: kernel_seconds(4096), lambda: peer("blas", 4096))
    compare("kernel, one core", 4096, large, "OpenBLAS float64", large_blas, "≥ 1.15×")
    compare("kernel, one core", 2048, one, "FLINT `nmod_mat`", flint, "≥ 12×")
    compare("`portable` kernel, one core", 2048, portable, "FLINT `nmod_mat`", flint, "≥ 1.5×")
    compare("kernel, two threads", 2048, two, "one thread", one, "≥ 1.8×")


def command(folder: Path) -> None:
    save_inputs(folder, 2048, 2048, 2048)
    hosts, certs = ["127.0.0.1", "127.0.0.2", "127.0.0.3"], folder / "certs"
    output(BIN / "sgpd-master", "certs", "--out", certs, "--workers", ",".join(hosts))
    with ExitStack() as stack:
        plain = stack.enter_context(workers(3))
        secure = [stack.enter_context(workers(1, "--tls-dir", certs / x, host=x))[0] for x in hosts]

        def with_frozen() -> float:
            with freezing(1) as fourth:
                return multiply(folder, plain + fourth).seconds

        healthy, frozen, tls, spu, dask = best_of(
            8,
            lambda: multiply(folder, plain).seconds,
            with_frozen,
            lambda: multiply(folder, secure, "--tls-dir", certs / "master").seconds,
            lambda: peer("spu", 2048, python=TARGET / "bench/spu/bin/python"),
            lambda: peer("dask", 2048),
        )
    ours, base = f"{healthy:.2f} s", f"the first run: {healthy:.2f} s"
    job = "`multiply`, 2048² float32, three workers"
    row(f"{job}: speed", ours, f"SPU: {spu:.1f} s", spu / healthy, "≥ 10×")
    row("the same: time", ours, f"Dask: {dask:.2f} s", healthy / dask, "≤ 1.5×")
    row(
        "with a fourth worker, frozen in mid-upload: time",
        f"{frozen:.2f} s",
        base,
        frozen / healthy,
        "≤ 1.15×",
    )
    row("under mutual TLS: time", f"{tls:.2f} s", base, tls / healthy, "≤ 1.15×")


def integers(folder: Path) -> None:
    for seed, name in enumerate("ab"):
        np.save(folder / f"{name}.npy", np.random.default_rng(seed).integers(-999, 999, (512, 512)))
    with workers(3) as cluster:
        (ours,) = best_of(3, lambda: multiply(folder, cluster).seconds)
    mpyc = peer("mpyc", folder, "-M3", "--no-log")
    job = "`multiply`, 512² int64, three workers: speed"
    row(job, f"{ours:.3f} s", f"MPyC: {mpyc:.1f} s", mpyc / ours, "≥ 200×")


def overhead(folder: Path) -> None:
    save_inputs(folder, 4096, 4096, 4096)
    runs: dict[float, Run] = {}

    def all_cpu() -> float:
        with workers(16, "--threads", 1) as cluster:
            run = multiply(folder, cluster, "--split", "2,2,2")
            total = run.cpu_seconds + sum(worker.cpu_seconds() for worker in cluster)
        runs[total] = run
        return total

    total, one = best_of(5, all_cpu, lambda: kernel_seconds(2048))
    run = runs[total]
    job = "4096² float32, 16 workers, split 2,2,2: CPU time"
    ours = f"{total:.1f} s, of which the master {run.cpu_seconds:.1f} s"
    # The last workers are cancelled part-way, so the kernel's true share lies between the two.
    for count in (16, run.report["recovery_threshold"]):
        alone = f"{count} kernel products: {count * one:.1f} s"
        row(job, ours, alone, total / (count * one), "≤ 1.5×")
        job = "the same"
    moved = (run.report["bytes_sent"] + run.report["bytes_received"]) / 1e9
    row("the same: traffic for each CPU second of the master", f"{moved / run.cpu_seconds:.2f} GB")

    # One row of weights times a stripe, which is what encoding and decoding are.
    rate = output(BIN / "examples/rate", "auto", 1, 2000, "1x64x8192").split()[-3]
    row("the master's weighted sums of 64 terms, one core", f"{float(rate):.1f} G/s")
    RATES.update(traffic=1e9 * moved / run.cpu_seconds, sums=1e9 * float(rate))


def python(folder: Path) -> None:
    import sgpd

    save_inputs(folder, 2048, 2048, 2048)
    a, b = np.load(folder / "a.npy"), np.load(folder / "b.npy")
    with workers(3) as pool:
        names = [worker.address for worker in pool]
        call, line = best_of(
            5,
            lambda: timed(lambda: sgpd.matmul(a, b, workers=names)),
            lambda: multiply(folder, pool).seconds,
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
