"""Times the `describe` example and pandas.read_csv on 4096×4096 tables.

    cargo build --release -p sgpd-matrix-io --example describe
    python crates/matrix-io/examples/against_pandas.py target/release/examples/describe
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

SIZE = 4096
REPEATS = 16  # Formatting is slow, so a block of rows is written several times.


def best_of_three(run):
    """Seconds of CPU time, on all threads and in child processes, and seconds elapsed."""
    times = []
    for _ in range(3):
        cpu, wall = sum(os.times()[:4]), time.perf_counter()
        run()
        times.append((sum(os.times()[:4]) - cpu, time.perf_counter() - wall))
    return tuple(map(min, zip(*times)))


def main(describe):
    block = np.random.default_rng(0).normal(size=(SIZE // REPEATS, SIZE))
    cases = {
        "floats, 17 digits": (block, {}),
        "floats, 4 decimals": (block.round(4), {}),
        "integers": ((block * 300).astype(int), {}),
        "decimal commas": (block.round(4), {"sep": ";", "decimal": ","}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "table.csv")
        for name, (values, style) in cases.items():
            with open(path, "w") as file:
                file.write(pd.DataFrame(values).to_csv(header=False, index=False, **style) * REPEATS)
            ours = best_of_three(
                lambda: subprocess.run([describe, path], check=True, capture_output=True)
            )
            theirs = best_of_three(lambda: pd.read_csv(path, header=None, **style))
            print("%-20s sgpd %.2f CPU, %.2f elapsed; pandas %.2f, %.2f" % (name, *ours, *theirs))


if __name__ == "__main__":
    main(sys.argv[1])
