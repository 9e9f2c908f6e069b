"""What decoding from the first answers saves, beside what order statistics predict."""

import math
import statistics
from functools import partial
from pathlib import Path

import numpy as np
from harness import HERE, check, gaussian, sized, timed, workers
from table import row

WORKERS, JOBS, MEAN = 9, sized(250, 3), 0.1


def chance_done(threshold: int, seconds: float) -> float:
    """The chance that `threshold` of the exponential delays have passed."""
    one = 1 - math.exp(-seconds / MEAN)
    counts = range(threshold, WORKERS + 1)
    return sum(math.comb(WORKERS, n) * one**n * (1 - one) ** (WORKERS - n) for n in counts)


def stragglers(folder: Path) -> None:
    from matplotlib.figure import Figure

    import sgpd

    a = gaussian(1, 64, 64)
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, times = figure.subplots(), np.linspace(0, 8 * MEAN, 200)
    with (
        workers(WORKERS, "--delay", f"exp:{1e3 * MEAN:.0f}ms") as pool,
        sgpd.Cluster([worker.address for worker in pool]) as cluster,
    ):
        for parts, colour in ((2, "tab:blue"), (4, "tab:red")):
            job = partial(cluster.matmul_with_report, a, a, split=(1, parts, 1), code="sgpd")
            threshold = job()[1].recovery_threshold
            taken = [timed(job, lambda done: check(done[0], a @ a)) for _ in range(JOBS)]
            name = f"first {threshold}" if threshold < WORKERS else "all"
            name = f"{name} of {WORKERS} answers"
            axes.ecdf(1e3 * np.array(taken), color=colour, label=f"{name}, measured")
            curve = [chance_done(threshold, time) for time in times]
            axes.plot(1e3 * times, curve, "--", color=colour, lw=1, label=f"{name}, predicted")
            mean = statistics.mean(taken)
            expected = MEAN * sum(1 / (WORKERS - n) for n in range(threshold))
            theory = f"order statistics: {1e3 * expected:.0f} ms"
            row(f"{name}: mean latency", f"{1e3 * mean:.0f} ms", theory, mean / expected)
    axes.set(xlabel="latency (ms)", ylabel="share of jobs done", xlim=(0, 8e3 * MEAN))
    axes.set_title(f"{JOBS} jobs each; worker delays are exponential, mean {1e3 * MEAN:.0f} ms")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(sized(HERE.parents[1] / "docs/img", folder) / "stragglers.png", dpi=110)
