"""Runs the README and the guides as they are written, each page from top to bottom.

A block is `sh`, `python`, `console` (commands after `$ `, each with its output), or `text` (the
output of the last block that ran); `json` is only data. One that cannot run here must follow a line
`<!-- not run: SCRIPT … -->`, which names the script that covers it.
"""

import os
import sys
from pathlib import Path

import pytest
from output import matches
from pages import ROOT, blocks, transcript
from terminal import open_terminal

RUN = [
    "README.md",
    *(f"docs/{name}.md" for name in ["multiplying", "stored", "cluster", "experiments", "planner"]),
]


@pytest.fixture
def terminal(tmp_path):
    if "SGPD_MASTER" not in os.environ:
        pytest.skip("SGPD_MASTER must name sgpd-master, with sgpd-worker beside it")
    if sys.platform != "linux":
        pytest.skip("the hosts need Linux's many loopback addresses")
    programs = Path(os.environ["SGPD_MASTER"]).resolve().parent
    assert (programs / "sgpd-worker").exists()
    with open_terminal(tmp_path, programs) as terminal:
        yield terminal


def follow(text, terminal):
    """Runs a page, and returns how many of its blocks ran."""

    def compare(shown, real):
        assert matches(terminal.localize(shown), real), f"{where} shows\n{shown}but got\n{real}"

    ran, real = 0, ""
    for block in blocks(text):
        where = f"the block at line {block.line}"
        if block.excuse is not None:
            script = block.excuse.partition(" ")[0]
            assert (ROOT / script).is_file(), f"{where} names no script that covers it"
            continue
        if block.language == "json":
            continue
        if block.language == "text":
            compare(block.body, real)
        elif block.language == "console":
            for command, shown in transcript(block.body):
                status, real = terminal.run(command)
                compare(shown, real)
                assert (status != 0) == ("error: " in shown), f"{where} ended with {status}"
        else:
            runners = {"sh": terminal.run, "python": terminal.run_python}
            assert block.language in runners, f"{where} can neither run nor says why"
            status, real = runners[block.language](block.body)
            assert status == 0, f"{where} ended with {status}:\n{real}"
        ran += 1
    return ran


@pytest.mark.parametrize("page", RUN)
def test_the_page_runs_as_written(page, terminal):
    assert follow((ROOT / page).read_text(encoding="utf-8"), terminal) > 0


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```console\n$ echo 486.0\n486.5\n```", "shows"),
        ("```console\n$ echo 1; echo 2\n1\n```", "shows"),
        ("```console\n$ echo 1; echo 2\n1…\n```", "shows"),
        ("```console\n$ false\n```", "ended with 1"),
        ("```sh\nfalse\ntrue\n```", "ended with 1"),
        ("```sh\necho 1\n```\n```text\n2\n```", "shows"),
        ("```python\nassert 1 == 2\n```", "ended with 1"),
        ("```rust\nfn main() {}\n```", "neither"),
        ("<!-- not run: too slow -->\n```sh\ntrue\n```", "names no script"),
    ],
)
def test_a_wrong_page_fails(text, complaint, terminal):
    with pytest.raises(AssertionError, match=complaint):
        follow(text, terminal)
