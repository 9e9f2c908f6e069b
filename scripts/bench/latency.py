"""What decoding from the first answers saves, beside what order statistics predict."""

import csv
import statistics
from pathlib import Path

from harness import BIN, HERE, output, sized, workers
from table import row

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
    rows = list(csv.DictReader(jobs.read_text().splitlines()))
    for contender in ("1", "2"):
        own = [job for job in rows if job["contender"] == contender]
        threshold, expected = int(own[0]["recovery_threshold"]), float(own[0]["predicted_seconds"])
        mean = statistics.mean(float(job["seconds"]) for job in own)
        name = f"first {threshold}" if threshold < WORKERS else "all"
        theory = f"order statistics: {1e3 * expected:.0f} ms"
        measure = f"{name} of {WORKERS} answers: mean latency"
        row(measure, f"{1e3 * mean:.0f} ms", theory, mean / expected)
