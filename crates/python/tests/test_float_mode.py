"""Products under floating-point modes that another library has set."""

import platform
import subprocess
import sys

import pytest

# For glibc's fenv_t: the index of the control register among its 32-bit words, the register's
# flush-to-zero bits, its bits that are no status flags, and the value of FE_UPWARD.
MACHINES = {"x86_64": (7, 0x8040, 0xFFC0, 0x800), "aarch64": (0, 1 << 24, 0xFFFFFFFF, 0x400000)}

SCRIPT = """
import ctypes, sys
import numpy as np

index, flush, control, upward = {machine}
libm = ctypes.CDLL("libm.so.6")
rng = np.random.default_rng(1)
TINY = np.array([[1e-310, 2e-310]])
CASES = [
    (TINY, np.array([[1e300], [1e300]])),
    (TINY.tolist(), [1e300, 1e300]),
    ([np.float32(1e-40), 2**60 + 1], [1e30, 0.0]),
    (np.array([1e-20, 1e-20], "f4"), np.array([1e-20, 2e-20], "f4")),
    tuple(rng.normal(size=(2, 32, 32))),
    tuple(rng.normal(size=(2, 32, 32)).astype("f4")),
]

def environment():
    words = (ctypes.c_uint32 * 8)()
    assert libm.fegetenv(words) == 0
    return words

def mode():
    return environment()[index] & control, libm.fegetround()

def disturb():
    if sys.argv[1] == "upward":
        assert libm.fesetround(upward) == 0
    elif sys.argv[1] == "flush":
        words = environment()
        words[index] |= flush
        assert libm.fesetenv(words) == 0
        assert float(TINY[0, 0]) * 1e300 == 0

if sys.argv[2] == "first":
    disturb()
import sgpd
earlier = sgpd.Cluster.local(3)
earlier.matmul([1.5], [2.5])
disturb()
before = mode()

workers = [sgpd.Worker(threads=1) for _ in range(3)]
for cluster in [earlier, sgpd, sgpd.Cluster([worker.address for worker in workers])]:
    for a, b in CASES:
        c, report = cluster.matmul_with_report(a, b)
        assert not report.rejected and mode() == before
        print(c.tobytes().hex(), np.float64(report.error_bound).tobytes().hex())
plan = sgpd.plan(shape=(999, 777, 555), num_workers=7, link_speed="3Gbit", worker_speed=0.3)
print(plan, np.array(list(plan.estimated_seconds.values())).tobytes().hex())
try:
    sgpd.matmul([1.0], [1.0, 2.0])
except ValueError:
    print("refused")
assert mode() == before
"""


def run(mode, when):
    if platform.libc_ver()[0] != "glibc" or platform.machine() not in MACHINES:
        pytest.skip("the mode is set through glibc's fenv_t")
    code = SCRIPT.format(machine=MACHINES[platform.machine()])
    command = [sys.executable, "-c", code, mode, when]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def undisturbed():
    return run("default", "later")


@pytest.mark.parametrize("when", ["first", "later"])
@pytest.mark.parametrize("mode", ["flush", "upward"])
def test_no_bit_depends_on_the_mode_which_stays_as_it_was(undisturbed, mode, when):
    printed = run(mode, when)
    assert printed == undisturbed
    first = memoryview(bytes.fromhex(printed.split()[0])).cast("d")[0]
    assert first == pytest.approx(3e-10, rel=1e-12, abs=0)
