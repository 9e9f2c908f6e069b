"""What decoding from the first answers saves, beside what order statistics predict."""

import csv
import statistics
from collections import defaultdict
from pathlib import Path

from harness import BIN, HERE, output, sized, workers
from table import at_most, row, slower, within

WORKERS, JOBS, DELAY = 9, sized(250, 3), "exp:100ms"


def stragglers(folder: Path) -> None:
    jobs = folder / "stragglers.csv"
    plot = sized(HERE.parents[1] / "docs/img", folder) / "stragglers.svg"
    with workers(WORKERS, "--delay", DELAY) as pool:
        output(
            *(BIN / "sgpd-master", "experiment", "--shape", "64,64,64", "--delay", DELAY),
            *("--workers", ",".join(worker.address for worker in pool)),
            *("--split", "1,2,1", "--split", "1,4,1", "--code", "sgpd"),
            *("--repeat", JOBS, "-o", jobs, "--plot", plot),
        )
    for job, mean in means(jobs):
        threshold, expected = int(job["recovery_threshold"]), float(job["predicted_seconds"])
        name = f"first {threshold}" if threshold < WORKERS else "all"
        theory = f"order statistics: {1e3 * expected:.0f} ms"
        measure = f"{name} of {WORKERS} answers: mean latency"
        row(measure, f"{1e3 * mean:.0f} ms", theory, mean / expected, within(1.25))
    for delay in ("exp:5ms", "exp:50ms", "exp:500ms"):
        choice(jobs, delay)


def choice(jobs: Path, delay: str) -> None:
    """The planner's choice beside fixed splits, where both the work and the wait matter."""
    size, splits = sized(1024, 16), ("auto", "1,1,1", "1,2,1", "1,3,1", "1,5,1", "2,1,2")
    output(
        *(BIN / "sgpd-master", "experiment", "--shape", f"{size},{size},{size}"),
        *("--local", 12, "--local-delay", sized(delay, "1ms"), "--repeat", sized(40, 1)),
        *(word for split in splits for word in ("--split", split)),
        *("-o", jobs),
    )
    contenders = means(jobs)
    (chosen, ours), (best, least) = contenders[0], min(contenders, key=lambda x: x[1])
    job = f"the planner's {chosen['split']} for {size}², 12 workers, `{delay}`: mean latency"
    slower(job, ours, f"the best of {len(contenders)} codes, {best['split']}", least, at_most(1.25))


def means(jobs: Path) -> list[tuple[dict[str, str], float]]:
    """Each contender's first row and mean seconds, in the order of the flags."""
    rows = defaultdict(list)
    for job in csv.DictReader(jobs.read_text().splitlines()):
        rows[job["contender"]].append(job)
    return [(own[0], statistics.mean(float(x["seconds"]) for x in own)) for own in rows.values()]
