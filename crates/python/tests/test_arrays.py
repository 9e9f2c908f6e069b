"""Inputs and results, against NumPy."""

import threading
import tracemalloc
import weakref
from collections import deque
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import sgpd
from sgpd._arrays import operands
from sgpd._errors import warn
from sgpd._options import check_options

GRID = np.arange(-12, 12).reshape(4, 6)


def exact(a, b):
    return (np.array(a, dtype=object) @ np.array(b, dtype=object)).tolist()


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_integers_are_exact(cluster, rng, dtype):
    a, b = rng.integers(-99, 99, (5, 9)).astype(dtype), rng.integers(0, 2, (9, 3)).astype(dtype)
    c, report = cluster.matmul_with_report(a, b)
    assert c.tolist() == exact(a.tolist(), b.tolist())
    assert c.dtype == (object if dtype == "u8" else np.int64)
    assert report.error_bound == 0


@pytest.mark.parametrize(
    ("left", "right", "precision", "result"),
    [
        ("f2", "f2", None, "f4"),
        ("f4", "i2", None, "f4"),
        ("f4", "f4", "double", "f8"),
        ("f4", "i4", None, "f8"),
        ("f8", "f8", "extended", "f8"),
    ],
)
def test_floats_are_within_the_bound(cluster, rng, left, right, precision, result):
    a, b = rng.normal(size=(20, 30)).astype(left), (9 * rng.normal(size=(30, 7))).astype(right)
    c, report = cluster.matmul_with_report(a, b, precision=precision)
    assert c.dtype == result
    error = np.abs(c - a.astype(np.longdouble) @ b.astype(np.longdouble)).max()
    assert error <= report.error_bound < 1e-2


@pytest.mark.parametrize(
    ("left", "right"),
    [((3,), (3,)), ((3,), (3, 2)), ((2, 3), (3,)), ((1, 1), (1, 1)), ((0, 3), (3, 2)),
     ((2, 0), (0, 2)), ((0,), (0,))],
)  # fmt: skip
def test_shapes_follow_numpy(cluster, rng, left, right):
    a, b = rng.integers(9, size=left), rng.integers(9, size=right)
    c = cluster.matmul(a, b)
    assert type(c) is type(a @ b)
    assert_array_equal(c, a @ b, strict=True)


def test_the_result_is_an_ordinary_array(cluster):
    flags = cluster.matmul(GRID, GRID.T).flags
    assert flags.owndata and flags.writeable and flags.c_contiguous


LAYOUTS = {
    "fortran": np.asfortranarray(GRID),
    "strided": GRID[::2, ::-2],
    "strided fortran": np.asfortranarray(GRID)[1:, ::2],
    "one column": GRID[:, 2:3],
    "one entry": GRID[1:2, 3:4],
    "broadcast": np.broadcast_to(GRID[0], (4, 6)),
    "big-endian": GRID.astype(">i4"),
    "unaligned": np.frombuffer(b"." + GRID.tobytes(), GRID.dtype, offset=1).reshape(4, 6),
    "read-only": np.frombuffer(GRID.tobytes(), GRID.dtype).reshape(4, 6),
    "list": GRID.tolist(),
    "objects": GRID.astype(object),
    "memoryview": memoryview(GRID),
    "unmasked": np.ma.array(GRID, mask=False),
    "frame": pd.DataFrame(GRID),
    "nullable frame": pd.DataFrame(GRID).astype("Int32"),
    "mixed frame": pd.DataFrame(GRID).astype({0: "int8", 1: "category", 2: object}),
}


@pytest.mark.parametrize("a", LAYOUTS.values(), ids=LAYOUTS)
def test_any_layout_works_on_either_side(cluster, a):
    plain = np.array(a, dtype=np.int64)
    assert_array_equal(cluster.matmul(a, plain.T), plain @ plain.T, strict=True)
    assert_array_equal(cluster.matmul(plain, a, transpose_a=True), plain.T @ plain, strict=True)


def test_memory_maps_work(cluster, tmp_path):
    np.save(tmp_path / "a.npy", GRID)
    a = np.load(tmp_path / "a.npy", mmap_mode="r")
    assert_array_equal(cluster.matmul(a, a, transpose_b=True), GRID @ GRID.T)


def test_the_default_limit_counts_what_is_in_memory(tmp_path):
    def held(a, b):
        return sum(side.held for side in operands(a, b, check_options({}))[:2])

    np.save(tmp_path / "a.npy", GRID)
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
    idle = held(mapped, mapped.T)
    assert held(GRID, GRID.T) == held(GRID, mapped) == idle + GRID.nbytes
    assert held(GRID, GRID.copy()) == held(GRID.astype(">i8"), mapped) == idle + 2 * GRID.nbytes


def test_any_byte_but_zero_is_true(cluster):
    assert cluster.matmul(np.array([0, 1, 2, 255], np.uint8).view(bool), [1, 1, 1, 1]) == 3


@pytest.mark.parametrize("order", "CF")
def test_contiguous_input_is_not_copied(cluster, order):
    a = np.ones((500, 500), order=order)
    tracemalloc.start()
    try:
        cluster.matmul(a, a[0])
        assert tracemalloc.get_traced_memory()[1] < a.nbytes / 10
    finally:
        tracemalloc.stop()


def test_inputs_are_released(cluster):
    a, released = np.ones((4, 4)), threading.Event()
    weakref.finalize(a, released.set)
    cluster.matmul(a, a)
    del a
    assert released.wait(60)


@pytest.mark.parametrize(
    "a",
    [
        [[2**63 + 1, 1], [2, 3]],
        [[np.uint64(2**60 + 1), np.int64(-1)]],
        pd.DataFrame({"x": np.array([2**60 + 1], np.uint64), "y": [-1]}),
        pd.DataFrame({"x": pd.array([2**60 + 1], "Int64"), "y": pd.array([True], "boolean")}),
    ],
)
def test_integers_that_numpy_would_round_stay_exact(cluster, a):
    rows = a.astype(object).values if isinstance(a, pd.DataFrame) else a
    assert cluster.matmul(a, [1, 1]).tolist() == [sum(map(int, row)) for row in rows]


def test_whole_floats_stay_floats(cluster):
    assert cluster.matmul([[1.0, 2]], [1, 1]).dtype == np.float64
    frame = pd.DataFrame({"x": pd.array([0.5], "Float64"), "y": [2]})
    assert cluster.matmul(frame, [2, 1]).tolist() == [3.0]


def test_results_beyond_int64_are_python_integers(cluster):
    a, b = [[2**62, -(2**62)], [1, 1]], [[-(2**62), 1], [2**62, 1]]
    c = cluster.matmul(a, b, precision="extended")
    assert c.tolist() == exact(a, b)
    assert set(map(type, c.flat)) == {int}
    assert cluster.matmul([2**40], [2**40]) == 2**80


def test_tiles_fill_the_result_and_may_widen_it(cluster, rng):
    a, b = rng.integers(99, size=(600, 2)), rng.integers(1, 99, size=(2, 600))
    a[300] = 2**62
    c, report = cluster.matmul_with_report(a, b, max_memory="40MiB")
    assert report.tiles > 1
    assert c.tolist() == exact(a.tolist(), b.tolist())


@pytest.mark.parametrize("modulus", [2, 97, 2**64])
def test_a_modulus_takes_integers_of_any_size(cluster, modulus):
    a, b = [[3**90, -5]], [[7], [2**63]]
    c = cluster.matmul(a, b, modulus=modulus)
    assert c.dtype == np.uint64
    assert c.tolist() == [[exact(a, b)[0][0] % modulus]]


@pytest.mark.parametrize(
    ("a", "error", "message"),
    [
        (np.ones((2, 2), np.clongdouble), TypeError, "complex128"),
        (np.ones((2, 2), np.longdouble), TypeError, "longdouble"),
        ([["1", "2"]], TypeError, "strings"),
        (np.zeros(2, "datetime64[s]"), TypeError, "datetime64"),
        (np.zeros(2, "timedelta64[s]"), TypeError, "timedelta64"),
        ([Decimal(1), 2], TypeError, "Decimal"),
        (None, TypeError, "NoneType"),
        (pd.DataFrame({"x": [1], "name": ["y"]}), TypeError, "column 'name' of A"),
        (5, ValueError, "0 dimensions"),
        (np.ma.array([1, 2], mask=[0, 1]), ValueError, "masked"),
        ([np.ma.array([1, 2], mask=[0, 1])], ValueError, "masked"),
        (pd.Series([1, None], dtype="Int64"), ValueError, "missing"),
        ([2**63, -1], ValueError, "neither int64 nor uint64"),
        ([2**64, 1], ValueError, "neither int64 nor uint64"),
        ([[1, np.nan]], ValueError, "row 1, column 2"),
        ([[1, 2], [3]], ValueError, "inhomogeneous"),
        (np.ones((2, 3)), ValueError, "shapes do not match"),
    ],
)
def test_bad_input_is_refused_by_name(cluster, a, error, message):
    with pytest.raises(error, match=message):
        cluster.matmul(a, [1, 1])


def test_a_loose_bound_warns_at_the_callers_line(cluster):
    with pytest.warns(sgpd.SgpdWarning, match="error bound") as caught:
        cluster.matmul([1.0, 1.0], [1.0, -1.0 + 1e-12], precision="single")
    assert caught[0].filename == __file__


def test_doubtful_entries_warn_and_dense_data_has_none(cluster, rng):
    _, report = cluster.matmul_with_report(*rng.normal(size=(2, 20, 20)))
    assert (report.mended_entries, report.doubtful_entries) == (0, 0)
    with pytest.warns(sgpd.SgpdWarning, match="precision") as caught:
        warn([*report.notices, "7 entries are doubtful; use --precision double"])
    assert len(caught) == 1


def test_masked_entries_are_refused_in_any_sequence():
    with pytest.raises(ValueError, match="masked"):
        sgpd.matmul(deque([np.ma.array([1, 999], mask=[0, 1])]), [1, 1])


def test_lists_of_zero_dimensional_arrays_are_numbers():
    assert sgpd.matmul([np.array(1.0), np.array(2.0)], [1, 1]) == 3.0
    assert sgpd.matmul([np.array(2**63, np.uint64), np.array(1)], [0, 1]) == 1


def test_the_report_says_that_workers_are_embedded():
    _, report = sgpd.matmul_with_report([1], [1], workers=None)
    assert any("embedded" in notice for notice in report.notices)
