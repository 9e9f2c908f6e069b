"""The life of a stored operand's shares, on workers that are processes with folders."""

import gc
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

import sgpd

pytestmark = pytest.mark.filterwarnings("ignore:these workers merely state")
equal = np.testing.assert_array_equal

W, X = np.arange(35).reshape(5, 7), np.arange(15).reshape(3, 5)
# It takes several tiles under 32MiB.
LARGE = np.ones((500, 8000), np.int8)
WORKER = """
import sys, sgpd
worker = sgpd.Worker(threads=1, store_dir=sys.argv[1])
print(worker.address, flush=True)
sys.stdin.read()
"""


class Farm:
    """Four worker processes, of which three suffice."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = [self._spawn(index) for index in range(4)]
        self.addresses = [x.stdout.readline().strip() for x in self.processes]

    def _spawn(self, index):
        command = [sys.executable, "-c", WORKER, self.folder / str(index)]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def kill(self, index):
        with self.processes[index] as process:
            process.kill()

    def revive(self, index):
        self.processes[index] = self._spawn(index)
        self.addresses[index] = self.processes[index].stdout.readline().strip()

    def connect(self, **settings):
        return sgpd.Cluster(self.addresses, **settings)

    def files(self):
        return {os.path.join(top, x) for top, _, names in os.walk(self.folder) for x in names}


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    farm = Farm(tmp_path_factory.mktemp("workers"))
    yield farm
    for index in range(4):
        farm.kill(index)


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_stated_identities_are_a_warning(farm):
    with farm.connect() as cluster, pytest.warns(sgpd.SgpdWarning, match="merely state"):
        cluster.store(W)


def test_a_saved_handle_outlives_cluster_and_workers(farm, tmp_path):
    before, file = farm.files(), tmp_path / "w"
    with farm.connect() as cluster:
        cluster.store(W).save(file)
    assert file.stat().st_mode & 0o777 == 0o600
    farm.kill(0)
    with farm.connect(connect_timeout=1) as cluster:
        stored = cluster.open(file)
        equal(X @ stored, X @ W)
        status = stored.status()
        assert (status.holders, status.spare) == (farm.addresses[1:], 0)
        assert list(status.problems) == farm.addresses[:1]
        with pytest.warns(sgpd.SgpdWarning, match=farm.addresses[0]):
            assert list(stored.drop().unreached) == farm.addresses[:1]
        with pytest.raises(ValueError, match="dropped"):
            X @ stored
    farm.revive(0)
    with farm.connect() as cluster:
        assert sorted(cluster.open(file).drop().freed) == sorted(farm.addresses)
        assert farm.files() == before
        with pytest.raises(ValueError, match="dropped"):
            cluster.open(file)
        cluster.store(W).save(file)


def test_unsaved_shares_go_with_the_cluster_or_the_object(farm):
    before = farm.files()
    with farm.connect() as cluster:
        view = cluster.store(W).T
        gc.collect()
        equal(view @ X.T, (X @ W).T)
        assert farm.files() > before
        del view
        eventually(lambda: farm.files() == before)
        stored = cluster.store(W)
    assert farm.files() == before
    with pytest.raises(ValueError, match="closed"):
        X @ stored
    with pytest.raises(ValueError, match="closed"):
        stored.save(farm.folder / "late")


def test_of_a_saved_handle_only_unsaved_parts_go(farm, tmp_path):
    file = tmp_path / "w"
    with farm.connect() as cluster:
        stored = cluster.store(W)
        stored.save(file)
        stored.append(W)
        stored.save(file)
        saved = farm.files()
        stored.append(W)
        with pytest.raises(ValueError, match="cannot write"):
            stored.save(tmp_path / "missing" / "w")
    assert farm.files() == saved
    with farm.connect() as cluster:
        cluster.open(file).append(W)
    assert farm.files() == saved
    with farm.connect() as cluster:
        equal(X @ cluster.open(file), X @ np.c_[W, W])


def test_no_other_file_is_overwritten_unasked(cluster, tmp_path):
    file, notes = tmp_path / "w", tmp_path / "notes"
    notes.write_text("mine")
    first, other = cluster.store(W), cluster.store(-W)
    first.save(file)
    second = cluster.open(file)
    second.append(W)
    second.save(file)
    for stored, path in [(first, file), (other, file), (first, notes)]:
        with pytest.raises(FileExistsError, match="overwrite=True"):
            stored.save(path)
    with pytest.raises(ValueError, match="notes: this is not a handle"):
        cluster.open(notes)
    assert notes.read_text() == "mine"
    other.save(file, overwrite=True)
    second.drop()
    equal(X @ cluster.open(file), X @ -W)
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(ValueError, match="damaged"):
        cluster.open(file)


def test_exit_removes_unsaved_shares_and_a_forked_child_does_not(farm):
    script = """
import os, sys, sgpd
cluster = sgpd.Cluster(sys.argv[1:])
stored = cluster.store([[2, 3]])
if os.fork() == 0:
    try:
        stored.save("never")
    except RuntimeError:
        cluster.close()
        sys.exit(0)
    sys.exit(1)
assert os.wait()[1] == 0
assert ([5] @ stored).tolist() == [10, 15]
"""
    before = farm.files()
    subprocess.run([sys.executable, "-Wignore", "-c", script, *farm.addresses], check=True)
    assert farm.files() == before


def test_closing_names_a_frozen_worker(farm):
    cluster = farm.connect(connect_timeout=1)
    stored = cluster.store(W)
    farm.processes[0].send_signal(signal.SIGSTOP)
    try:
        equal(X @ stored, X @ W)
        with pytest.warns(sgpd.SgpdWarning, match=f"may be left on {farm.addresses[0]}"):
            cluster.close()
    finally:
        farm.processes[0].send_signal(signal.SIGCONT)


@contextmanager
def stalled(farm, then=lambda: None):
    """Freezes a worker once a share is on disk. Yields an event that says whether one was."""
    before, seen, over = farm.files(), threading.Event(), threading.Event()

    def watch():
        while not over.wait(0.002):
            if farm.files() - before:
                farm.processes[0].send_signal(signal.SIGSTOP)
                seen.set()
                return then()

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield seen
    finally:
        over.set()
        thread.join()
        farm.processes[0].send_signal(signal.SIGCONT)


@pytest.fixture
def interruptible():
    """A shell starts background jobs with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_during_an_append_removes_only_what_it_sent(farm, interruptible):
    with farm.connect() as cluster:
        stored = cluster.store(LARGE[:, :2])
        before = farm.files()
        with (
            pytest.raises(KeyboardInterrupt),
            stalled(farm, lambda: os.kill(os.getpid(), signal.SIGINT)),
        ):
            stored.append(LARGE, max_memory="32MiB")
        eventually(lambda: farm.files() == before)
        equal(LARGE[:, 0] @ stored, [500, 500])


def test_a_store_that_times_out_leaves_nothing(farm):
    before = farm.files()
    with farm.connect() as cluster:
        for timeout in (1, 4, 16, 64):
            with stalled(farm) as seen, pytest.raises(sgpd.ClusterError, match="timed out"):
                cluster.store(LARGE, max_memory="32MiB", timeout=timeout)
            if seen.is_set():
                break
    assert seen.is_set() and farm.files() == before


def test_a_worker_keeps_no_more_than_max_stored(start):
    with sgpd.Cluster(start(3, max_stored="16KiB")) as cluster:
        with pytest.raises(sgpd.ClusterError, match="max-stored"):
            cluster.store(np.ones((80, 80)))
        equal([1] @ cluster.store([[2]]), [2])
