"""Errors and notices speak of keywords and methods, and their advice works."""

import inspect
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sgpd
from sgpd._matmul import Keywords
from sgpd._wording import reword, reword_for_worker

A, B = np.array([[1, 2], [3, 4]]), np.array([[5, 6], [7, 8]])
WIDE = np.arange(6).reshape(2, 3)
BIG = np.full((2, 2), 2**40)
HUGE = np.full((2, 2), 1e30, np.float32)
TALL = np.ones((600, 1), np.int8)
LEFT = pd.DataFrame(WIDE, columns=["x", "y", "--max-memory 2"])
RIGHT = pd.DataFrame(WIDE.T, index=["y", "x", "z"])


def flags_in(message):
    """Those outside quotes, each with the words before it."""
    return re.findall(r"(?:\S+ ){0,3}--[a-z][a-z-]*", re.sub(r'`[^`]*`|"[^"]*"', "Q", message))


def said(action):
    """The error or the warnings that `action` gives."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", sgpd.SgpdWarning)
        with pytest.raises((ValueError, OSError, sgpd.ClusterError, sgpd.SgpdWarning)) as caught:
            action()
    return str(caught.value)


@pytest.mark.parametrize(
    ("a", "b", "given", "advice", "followed"),
    [
        (WIDE, A, {}, "adding transpose_a=True", {"transpose_a": True}),
        (A, WIDE, {"transpose_b": True}, "dropping transpose_b=True", {}),
        (BIG, BIG, {"precision": "single"}, 'use precision="double"', {"precision": "double"}),
        (HUGE, HUGE, {}, 'use precision="double" for', {"precision": "double"}),
        (A, B, {"modulus": 97, "precision": "single"}, "drop `precision`", {"modulus": 97}),
        (A, B, {"timeout": 0}, "raise `timeout`", {"timeout": 60}),
        (A, B, {"local": 0}, "local takes from 1", {"local": 3}),
        (A, B, {"local": 3, "colluding": 2}, "fewer colluding", {"local": 3, "colluding": 1}),
        (A, B, {"stall_timeout": 0}, "stall_timeout must be above", {"stall_timeout": "2m"}),
        (A, B, {"max_memory": 1000}, "raise `max_memory`", {"max_memory": "64MiB"}),
        (TALL, TALL.T, {"max_memory": "1MiB"}, "fewer rows at a time", {"max_memory": "64MiB"}),
        (LEFT, RIGHT, {}, 'pass align="position"', {"align": "position"}),
    ],
)
def test_advice_on_products(a, b, given, advice, followed):
    message = said(lambda: sgpd.matmul(a, b, **given))
    assert advice in message
    assert not flags_in(message)
    product = sgpd.matmul(a, b, **followed)
    a, b = np.asarray(a, float), np.asarray(b, float)
    expected = (a.T if followed.get("transpose_a") else a) @ b
    np.testing.assert_allclose(np.asarray(product, float), expected)


@pytest.mark.parametrize(
    ("matrix", "query", "given", "advice", "stored_again", "asked_again"),
    [
        (B, A, {"colluding": 2}, "accept that with colluding=1", {}, {"colluding": 1}),
        (B, A, {"modulus": 97}, "leave out `modulus`", {}, {}),
        (B, A, {"precision": "single"}, "leave out `precision`", {}, {}),
        (B, A, {"split": (2, 2, 2)}, "leave out `code`, `split` and `plan`", {}, {}),
        (HUGE, HUGE, {}, 'again with precision="double"', {"precision": "double"}, {}),
    ],
)
def test_advice_on_queries(cluster, matrix, query, given, advice, stored_again, asked_again):
    message = said(lambda: cluster.matmul(query, cluster.store(matrix), **given))
    assert advice in message
    assert not flags_in(message)
    product = cluster.matmul(query, cluster.store(matrix, **stored_again), **asked_again)
    np.testing.assert_allclose(product, query.astype(float) @ matrix.astype(float))


@pytest.mark.parametrize(
    ("given", "advice", "followed"),
    [
        ({"threads": 0}, "threads must be", {"threads": 1}),
        ({"max_memory": 0}, "max_memory must be", {"max_memory": "512MiB"}),
        ({"fail_rate": 2}, "fail_rate must be", {"fail_rate": 1}),
        ({"listen": "5"}, "write `listen` or `metrics` as HOST:PORT", {"listen": "127.0.0.1:0"}),
        ({"store_dir": "file/x"}, "give `store_dir` a folder", {"store_dir": "x"}),
        ({"dump_shares": "file/x"}, "give `dump_shares` a folder", {"dump_shares": "x"}),
    ],
)
def test_advice_on_workers(tmp_path, monkeypatch, given, advice, followed):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    message = said(lambda: sgpd.Worker(**given))
    assert advice in message
    assert not flags_in(message)
    with sgpd.Worker(**followed) as worker, sgpd.Cluster([worker.address]) as cluster:
        assert cluster.status()[0].reachable


@pytest.mark.parametrize(
    ("given", "advice", "followed"),
    [
        ({"split": (20, 20, 20)}, "a coarser `split`", {"split": (2, 2, 2)}),
        ({"num_workers": 2}, "raise `num_workers`", {"num_workers": 3}),
        (
            {"shape": (400, 400, 400), "num_workers": 4, "worker_memory": 1024},
            "raise `worker_memory`",
            {"shape": (400, 400, 400), "num_workers": 4, "worker_memory": "1GiB"},
        ),
        ({"stored": True}, "needs shape", {"stored": True, "shape": (1, 9, 9), "num_workers": 3}),
        ({"delay": "100"}, "delay: ", {"delay": "100ms", "shape": (1, 9, 9), "num_workers": 3}),
        ({"colluding": 9999}, "give `colluding` at most", {"colluding": 9}),
    ],
)
def test_advice_on_plans(given, advice, followed):
    assert advice in said(lambda: sgpd.plan(**{"split": (1, 1, 1)} | given))
    sgpd.plan(**{"split": (1, 1, 1)} | followed)


def test_a_small_embedded_cluster_is_told_where_its_size_is_set():
    with sgpd.Cluster.local(2) as cluster:
        assert "ask Cluster.local() or" in said(lambda: cluster.matmul(A, B))
        assert 'side must be "right"' in said(lambda: cluster.store(A, side="up"))
    with sgpd.Cluster.local(3) as cluster:
        assert (A @ cluster.store(B, side="right") == A @ B).all()


def test_a_timeout_names_what_helps_that_kind_of_job():
    with sgpd.Cluster.local(4, delay="1m", delayed=1) as cluster:
        hurried = {"colluding": 0, "split": (2, 1, 2), "timeout": 1}
        assert "slow workers with `stragglers`" in said(lambda: cluster.matmul(A, B, **hurried))
        assert (cluster.matmul(A, B, stragglers=1, timeout=50) == A @ B).all()


def test_files_are_made_by_the_methods_that_messages_name(cluster, tmp_path):
    path = tmp_path / "file"
    path.write_text("notes")
    assert "sgpd.plan(…).save(path)" in said(lambda: cluster.matmul(A, B, plan=path))
    assert "stored.save()" in said(lambda: cluster.open(path))
    sgpd.plan(split=(1, 1, 1)).save(path)
    assert (cluster.matmul(A, B, plan=path) == A @ B).all()
    cluster.store(B).save(path, overwrite=True)
    assert (A @ cluster.open(path) == A @ B).all()


def test_reports_are_reworded_and_names_are_not(cluster):
    assert '"--max-memory 2"' in said(lambda: cluster.matmul(LEFT, RIGHT))
    _, report = cluster.matmul_with_report(A / 3, cluster.store(np.float32(B)))
    assert any('precision="double"' in notice for notice in report.notices)


def test_appending_speaks_of_no_a_or_b(cluster):
    stored, more = cluster.store(RIGHT), pd.DataFrame(WIDE.T, index=["x", "y", "w"])
    assert 'the stored matrix has "z" where the new one has "w"' in said(
        lambda: stored.append(more)
    )
    stored.append(more, align="position")
    assert stored.shape == (3, 4)


def test_a_remote_workers_flag_stays_a_flag(start):
    with sgpd.Cluster(start(3, max_stored=1)) as cluster:
        assert "its --max-stored" in said(lambda: cluster.store(B))
    with sgpd.Cluster(start(3, max_stored="1MiB")) as cluster:
        with pytest.warns(sgpd.SgpdWarning, match="use `tls_dir`"):
            stored = cluster.store(B)
        assert (A @ stored == A @ B).all()


def messages_in(*patterns):
    """The strings that name a flag in the Rust sources, but for those of tests and commands."""
    crates = Path(__file__).parents[2]
    for file in sorted(file for pattern in patterns for file in crates.glob(pattern)):
        if not {"cli", "bin", "certs"} & set(file.relative_to(crates).parts):
            code = re.sub(
                r"(?m)^\s*//.*|'\\?\"'", "", file.read_text().split("#[cfg(test)]\nmod tests")[0]
            )
            for text in re.findall(r'"((?:[^"\\]|\\.)*)"', code, re.DOTALL):
                if re.search(r"--[a-z]", text):
                    yield re.sub(r"\\\n\s*", "", text).replace("-{}", "-a").replace('\\"', '"')


def keywords_in(message):
    return set(re.findall(r"`([a-z_]+)`|\b([a-z_]+)=|^([a-z_]+) (?:must|takes|needs)", message))


def test_no_message_that_reaches_python_names_a_flag_of_the_command():
    calls = [sgpd.Cluster.store, sgpd.Cluster.local, sgpd.Stored.save, sgpd.plan]
    of_worker = set(inspect.signature(sgpd.Worker).parameters)
    known = {name for call in calls for name in inspect.signature(call).parameters}
    known |= of_worker | set(Keywords.__annotations__)
    sources = [f"{crate}/src/**/*.rs" for crate in ("master", "sgpd-core", "matrix", "python")]
    found = [(text, reword(text)) for text in messages_in(*sources, "net/src/[cfrw]*.rs")]
    found += [(x, reword_for_worker(x)) for x in messages_in("worker/src/[be]*.rs")]
    assert len(found) > 50
    for text, message in found:
        for flag in flags_in(message):
            before, _, name = flag.rpartition("--")
            assert re.search(r"its|their|worker|give it", before), message
            assert name.replace("-", "_") in of_worker, message
        named = {"".join(groups) for groups in keywords_in(message) - keywords_in(text)}
        assert named <= known, message


LIMITED = """
import resource, sys
import numpy as np
def size(key):
    return next(int(x.split()[1]) << 10 for x in open("/proc/self/status") if x.startswith(key))
kinds = {"v": (resource.RLIMIT_AS, "VmSize"), "d": (resource.RLIMIT_DATA, "VmData")}
kind, key = kinds[sys.argv[1]]
resource.setrlimit(kind, (int(sys.argv[2]) << 10 or size(key) + (int(sys.argv[3]) << 20), -1))
import sgpd
a = np.ones((1500, 2), np.int8)
try:
    assert (sgpd.matmul(a, a.T, max_memory="1TiB") == 2).all()
except (OSError, ValueError) as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the limits are read on Linux")
@pytest.mark.parametrize(("kind", "spare_mib"), [("v", 70), ("d", 20)])
def test_a_limit_on_the_process_is_refused_with_advice_that_works(kind, spare_mib):
    def refusal(kib):
        command = [sys.executable, "-c", LIMITED, kind, str(kib), str(spare_mib)]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    message = refusal(0)
    assert message
    for _ in range(4):
        assert f"`ulimit -{kind}`" in message
        named, now = re.search(r"raise it to (\d+)", message), re.search(r"now (\d+)", message)
        if not (message := refusal(int(named[1]) if named else 2 * int(now[1]))):
            return
    pytest.fail(message)
