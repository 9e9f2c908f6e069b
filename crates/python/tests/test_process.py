"""Threads, signals, forks and the interpreter's exit."""

import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

# Three workers that never answer, and a way to wait until they all hold a share.
STUCK = """
import os, pathlib, signal, sys, threading, time
import numpy as np
import sgpd

shares = pathlib.Path(sys.argv[1])
workers = [sgpd.Worker(delay="1h", drain_timeout="1h", dump_shares=shares) for _ in range(3)]
stuck = sgpd.Cluster([worker.address for worker in workers])
a = np.ones((50, 50), np.float32)

def wait_for_shares():
    while len(list(shares.glob("*-b.npy"))) < 3:
        time.sleep(0.01)
"""


@pytest.fixture
def script(tmp_path):
    """Runs code in a new interpreter, which must exit cleanly, and returns what it printed."""

    def script(code):
        code = STUCK + textwrap.dedent(code)
        command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", code, tmp_path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return script


def test_threads_share_a_cluster(cluster, rng):
    matrices = rng.integers(99, size=(16, 30, 30))
    with ThreadPoolExecutor(8) as pool:
        products = list(pool.map(cluster.matmul, matrices, matrices))
    assert_array_equal(np.array(products), matrices @ matrices)


def test_ctrl_c_cancels_the_job_on_the_workers(script):
    # The other thread runs only if the call releases the GIL, and a worker closes only once idle.
    code = """
        def interrupt():
            wait_for_shares()
            os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=interrupt).start()
        try:
            stuck.matmul(a, a)
        except KeyboardInterrupt:
            for worker in workers:
                worker.close()
            print(sgpd.matmul([2], [3]))
    """
    assert script(code) == "6\n"


def test_exit_waits_for_no_job(script):
    code = """
        def multiply():
            while True:
                sgpd.matmul(a, a)

        threading.Thread(target=multiply, daemon=True).start()
        threading.Thread(target=stuck.matmul, args=(a, a), daemon=True).start()
        wait_for_shares()
        print("leaving")
    """
    assert script(code) == "leaving\n"


def test_a_forked_child_starts_afresh_and_leaves_its_parent_alone(script):
    code = """
        big = np.ones((300, 300), np.int8)
        cluster = sgpd.Cluster.local(4)
        cluster.matmul(big, big), sgpd.matmul(big, big, split=(3, 2, 3))
        if os.fork() == 0:
            try:
                cluster.matmul(a, a)
            except RuntimeError as error:
                print("fork" in str(error))
            cluster.close(), workers[0].close()
            print(sgpd.matmul(big, big, split=(3, 2, 3))[0, 0])
            sys.exit()
        print(os.wait()[1], cluster.matmul([2], [3]))
    """
    assert script(code) == "True\n300\n0 6\n"
