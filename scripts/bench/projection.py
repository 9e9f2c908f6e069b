"""The size from which offloading would beat a local BLAS. docs/performance.md has the model."""

import itertools
import math
from collections.abc import Iterator

CORES, COLLUDING, STRAGGLERS = 8, 2, 1
LINKS_GBIT = (1, 10, 100)

# What one core does in a second. The sections `kernel` and `overhead` measure them.
RATES: dict[str, float] = {}
NEEDED = {"blas", "kernel", "traffic", "sums"}


def splits(workers: int) -> Iterator[tuple[int, int, int, int]]:
    """Each t, s, d that fits the cluster under the `gapped` code, with its threshold."""
    for t, s, d in itertools.product(range(1, 65), repeat=3):
        threshold = (t * s + COLLUDING) * (d + 1) - 1
        if threshold <= workers - STRAGGLERS:
            yield t, s, d, threshold


def break_even(workers: int, link: float, t: int, s: int, d: int, threshold: int) -> float:
    """The side n at which the seconds saved, which grow as n³, reach those spent, as n²."""
    saved = (1 / (2 * RATES["blas"]) - 1 / (t * s * d * RATES["kernel"])) / CORES
    shares = workers * (1 / (t * s) + 1 / (s * d))
    moved = 8 * (shares + threshold / (t * d))
    sums = 2 * workers + COLLUDING * shares + threshold
    spent = max(moved / link, (moved / RATES["traffic"] + sums / RATES["sums"]) / CORES)
    return spent / saved if saved > 0 else math.inf


def show() -> None:
    if not RATES.keys() >= NEEDED:
        return
    print("\n| workers | " + " | ".join(f"{gbit} Gbit/s" for gbit in LINKS_GBIT) + " |")
    print("| --- " * (1 + len(LINKS_GBIT)) + "|")
    for workers in (8, 16, 32, 64, 256, 1024, 3000):
        cells = []
        for gbit in LINKS_GBIT:
            side = min(break_even(workers, gbit * 1e9 / 8, *split) for split in splits(workers))
            cells.append("never" if math.isinf(side) else f"{float(f'{side:.2g}'):,.0f}")
        print(f"| {workers} | {' | '.join(cells)} |")
