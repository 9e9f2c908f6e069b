"""Runs the benchmark's sections, each in a process of its own. scripts/benchmark.sh starts it."""

import argparse
import contextlib
import importlib
import json
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import projection
import table

# Each is a function of its own name in that module.
DEFAULT = {
    "stored": "offload",
    "public": "offload",
    "master": "costs",
    "stages": "costs",
    "kernel": "speed",
    "command": "speed",
    "spu": "speed",
    "batch": "speed",
    "planner": "scale",
    "overhead": "costs",
    "python": "speed",
    "paper": "scale",
    "clusters": "scale",
    "files": "speed",
    "integers": "speed",
}
SLOW = {"memory": "scale", "growth": "scale", "stragglers": "latency"}
SECTIONS = DEFAULT | SLOW

HELP = f"""\
sections:
  by default       {" ".join(DEFAULT)}
  only when named  {" ".join(SLOW)}
  all              every section

variables:
  BENCH_RELEASED   a folder with the last release's two binaries [default: built from git]
  BENCH_PEERS      the folder for the peers' Python environments [default: target/bench]

The exit code is 1 if a section fails. A missed target is in bold, and is no failure.
"""


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="benchmark.sh",
        epilog=HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to test the benchmark")
    parser.add_argument("--build-only", action="store_true", help="build and install, then stop")
    parser.add_argument("--no-build", action="store_true", help="measure what was last built")
    options = parser.parse_intermixed_args()
    if unknown := set(options.sections) - {*SECTIONS, "all"}:
        parser.error(f"no section {min(unknown)}; choose from {', '.join(SECTIONS)}, or all")
    options.sections = list(SECTIONS if "all" in options.sections else options.sections or DEFAULT)
    return options


def section(name: str, folder: Path) -> None:
    os.setpgid(0, 0)
    getattr(importlib.import_module(SECTIONS[name]), name)(folder)
    (folder / "rates.json").write_text(json.dumps(projection.RATES))


def succeeds(name: str) -> bool:
    """Runs a section so that no crash, hang or leftover process of it reaches the next."""
    limit, start = 1800 if name in SLOW else 300, time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        child = multiprocessing.get_context("fork").Process(
            target=section, args=(name, Path(folder)), name=name
        )
        child.start()
        assert child.pid
        try:
            child.join(limit)
            code = child.exitcode
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            child.join()
        if code == 0:
            projection.RATES.update(json.loads(Path(folder, "rates.json").read_text()))
        else:
            cause = f"stopped after {limit} s" if code is None else f"exit code {code}"
            table.row(f"section `{name}`", f"**failed**: {cause}")
    print(f"[{name}: {time.monotonic() - start:.0f} s]", file=sys.stderr)
    return code == 0


def main() -> None:
    options = parse()
    if options.build_only:
        return
    for variable in [name for name in os.environ if name.startswith("SGPD_")]:
        del os.environ[variable]
    os.environ["BENCH_QUICK"] = "1" if options.quick else ""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Only now: it reads that variable, and needs NumPy, which --help must do without.
    from harness import machine

    print(machine() + ("; a quick run, whose figures mean nothing" if options.quick else ""))
    table.header()
    failed = [name for name in options.sections if not succeeds(name)]
    projection.show()
    if failed:
        sys.exit(f"failed: {' '.join(failed)}")


if __name__ == "__main__":
    main()
