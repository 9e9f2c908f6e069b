"""Runs the benchmark's sections. Start it through scripts/benchmark.sh."""

import argparse
import json
import os
import tempfile
from pathlib import Path

import projection
import scale
import speed
import stragglers
from harness import BIN, output

SECTIONS = {
    "kernel": speed.kernel,
    "command": speed.command,
    "integers": speed.integers,
    "overhead": speed.overhead,
    "python": speed.python,
    "files": speed.files,
    "planner": scale.planner,
    "paper": scale.paper,
    "memory": scale.memory,
    "growth": scale.growth,
    "clusters": scale.clusters,
    "stragglers": stragglers.latency,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmark.sh")
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((x.split(":")[1].strip() for x in lines if x.startswith("model name")), "unknown")
    for variable in [name for name in os.environ if name.startswith("SGPD_")]:
        del os.environ[variable]
    kernel = json.loads(output(BIN / "sgpd-worker", "bench", "--size", 8, "--json"))["kernel"]
    print(f"{model}, {len(os.sched_getaffinity(0))} cores, kernel {kernel}\n")
    print("| measure | sgpd | peer | ratio | target |\n| --- | --- | --- | --- | --- |")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            SECTIONS[name](Path(folder))
    projection.show()


if __name__ == "__main__":
    main()
