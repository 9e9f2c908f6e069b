"""Stacks of matrices and complex numbers, against NumPy."""

import os
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import sgpd

TYPES = ["int8", "int64", "float32", "float64", "complex64", "complex128"]
SHAPES = [
    ((3, 4, 5), (5, 2)),
    ((2, 3, 4, 5), (2, 3, 5, 4)),
    ((2, 1, 4, 5), (3, 5, 2)),
    ((3, 4, 5), (2, 1, 5, 2)),
    ((5,), (3, 5, 2)),
    ((2, 3, 4, 5), (5,)),
    ((0, 4, 5), (5, 2)),
    ((0, 4, 5), (0, 5, 2)),
    ((3, 4, 0), (3, 0, 2)),
    ((5,), (5,)),
]


def random(rng, shape, dtype):
    parts = rng.normal(size=(2, *shape)) * 20
    return (parts[0] + 1j * parts[1] if "complex" in dtype else parts[0]).astype(dtype)


def check(c, a, b):
    kind = np.result_type(a, b)
    assert np.shape(c) == np.shape(a @ b)
    if kind.kind == "i":
        assert c.dtype == np.int64
        assert np.array_equal(c, a.astype(np.int64) @ b.astype(np.int64))
        return
    assert c.dtype == kind
    a, b = a.astype(complex), b.astype(complex)
    tolerance = 2**-10 if kind in (np.float32, np.complex64) else 2**-30
    assert np.all(abs(c - a @ b) <= tolerance * (abs(a) @ abs(b)))


def generated(rng):
    """Shapes that broadcast, with any of the dimensions 0 or 1."""
    sizes = rng.choice(5, size=6, p=[0.04, 0.16, 0.3, 0.3, 0.2])
    stack, (m, k, n) = sizes[:3], sizes[3:]

    def side(matrix):
        own = np.where(rng.random(3) < 0.3, 1, stack)[rng.integers(4) :]
        return (k,) if rng.random() < 0.1 else (*own, *matrix)

    return side((m, k)), side((k, n))


def test_shapes_and_types_follow_numpy(cluster, rng):
    for shapes in SHAPES * 2 + [generated(rng) for _ in range(150)]:
        a, b = (random(rng, shape, rng.choice(TYPES)) for shape in shapes)
        flips = [x.ndim > 1 and bool(rng.random() < 0.3) for x in (a, b)]
        given = [x.swapaxes(-1, -2) if flip else x for x, flip in zip((a, b), flips, strict=True)]
        check(cluster.matmul(*given, transpose_a=flips[0], transpose_b=flips[1]), a, b)


def test_a_shared_side_is_sent_once(cluster, rng):
    stack, shared = rng.normal(size=(50, 4, 4)), rng.normal(size=(4, 4))
    flat = stack.reshape(200, 4)
    for folded, plain in [((stack, shared), (flat, shared)), ((shared, stack), (shared, flat.T))]:
        reports = [cluster.matmul_with_report(*x, stragglers=0)[1] for x in (folded, plain)]
        assert reports[0].tiles == 1
        assert reports[0].communication_load == reports[1].communication_load


def test_small_products_share_rounds_and_come_out_as_they_do_alone(cluster, rng):
    a, b = rng.normal(size=(2, 100, 8, 8)) * 10.0 ** rng.integers(-9, 9, (2, 100, 1, 8))
    c, report = cluster.matmul_with_report(a, b)
    assert report.tiles == 5
    for at in (0, 19, 20, 99):
        assert np.array_equal(c[at], cluster.matmul(a[at], b[at]))


def test_blocks_that_are_thrown_away_have_no_effect(cluster):
    sizes = np.array([1e300, 1e-300]).reshape(2, 1, 1)
    c, report = cluster.matmul_with_report(sizes, 1 / sizes)
    assert np.allclose(c, 1)
    assert (report.mended_entries, report.doubtful_entries) == (0, 0)
    assert report.error_bound < 1e-12
    whole = np.array([2**62, 1]).reshape(2, 1, 1)
    c = cluster.matmul(whole, whole[::-1])
    assert (c.dtype, c.ravel().tolist()) == (np.int64, [2**62, 2**62])


def test_a_stack_may_be_wide_or_modular(cluster):
    a = np.array([3, 2**40, 5]).reshape(3, 1, 1)
    assert cluster.matmul(a, a).ravel().tolist() == [9, 2**80, 25]
    assert cluster.matmul(a, a, modulus=7).ravel().tolist() == [2, 2**80 % 7, 4]


@pytest.mark.filterwarnings("ignore:the error bound")
def test_a_complex_entry_counts_once(cluster):
    tiny = np.full((2, 1), 1e-30 + 2e-30j, np.complex64)
    with pytest.warns(Warning, match="4 entries are doubtful"):
        assert cluster.matmul_with_report(tiny, tiny.T)[1].doubtful_entries == 4
    a, b = np.array([[1e100, 1], [1, 1]]), np.array([[1, 1], [1, 1e100]])
    real = cluster.matmul_with_report(a, b)[1]
    c, report = cluster.matmul_with_report(a * (1 + 1j), b * (1 + 1j))
    assert report.mended_entries == real.mended_entries > 0
    assert np.allclose(c, 2j * (a @ b), rtol=1e-9)


def test_the_bound_covers_complex_errors(cluster, rng):
    a, b = random(rng, (30, 40), "complex64"), random(rng, (40, 20), "complex64")
    c, report = cluster.matmul_with_report(a, b)
    error = abs(c - a.astype(complex) @ b.astype(complex)).max()
    assert error <= report.error_bound < 200 * error


def test_labels_are_those_of_each_matrix(cluster):
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["pears", "apples"], columns=["apples", "pears"])
    prices = pd.Series({"pears": 100, "apples": 1})
    assert cluster.matmul([frame, 2 * frame], prices).tolist() == [[201, 403], [402, 806]]
    with pytest.raises(ValueError, match="matrices of A"):
        cluster.matmul([frame, frame[["pears", "apples"]]], prices)


def test_errors_name_what_the_user_gave(cluster):
    bad = np.ones((2, 3, 4, 4), complex)
    bad[1, 2, 0, 3] = complex(1, np.nan)
    for other in (np.ones((4, 4)), np.ones((3, 4, 4)), np.ones((5, 1, 1, 4, 4))):
        for flip in (False, True):
            with pytest.raises(ValueError, match=r"A\[1, 2\] holds NaN at row 1, column 4"):
                cluster.matmul(bad, other, transpose_a=flip)
            with pytest.raises(ValueError, match=r"B\[1, 2\] holds NaN at row 1, column 4"):
                cluster.matmul(other, bad, transpose_b=flip)
    huge = np.array([[1.2e154 + 1.2e154j]])
    many = np.ones((9999, 1, 1))
    for a, b, options, message in [
        (np.ones((3, 4, 5)), np.ones((2, 5, 2)), {}, "A is 3.4.5 and B is 2.5.2, but stacks"),
        (np.ones((3, 4, 5)), np.ones((4, 2)), {}, "A is 3.4.5 and B is 4.2"),
        ([[1j]], [[1]], {"modulus": 7}, "not complex"),
        (huge, huge, {}, "beyond the range"),
        (many, many, {"max_memory": "8MiB"}, "9999 products"),
    ]:
        with pytest.raises(ValueError, match=message):
            cluster.matmul(a, b, **options)


def test_tiles_change_nothing(start, rng):
    a, b = random(rng, (2, 101, 21), "complex128"), random(rng, (2, 21, 103), "complex128")
    with sgpd.Cluster(start(6)) as cluster:
        for right in (b, b[0], b[:, None]):
            whole, first = cluster.matmul_with_report(a, right)
            tiled, second = cluster.matmul_with_report(a, right, max_memory="4MiB")
            assert second.tiles > first.tiles
            assert np.array_equal(whole, tiled)
            check(whole, a, right)


@pytest.mark.filterwarnings("ignore:.*embedded")
def test_a_stored_matrix_may_be_complex_and_a_query_a_stack(cluster, rng):
    for kept in (random(rng, (5, 3), "complex64"), random(rng, (5,), "complex128")):
        stored = cluster.store(kept)
        assert (stored.shape, stored.dtype) == (kept.shape, kept.dtype)
        for dtype in ("float32", "complex64"):
            x = random(rng, (2, 3, 4, 5), dtype)
            check(x @ stored, x, kept)
            check(stored.T @ x.swapaxes(2, 3), kept.T, x.swapaxes(2, 3))
            check(stored.rmatvec(x[0, 0, 0]), kept.conj().T, x[0, 0, 0])


def multiply(folder, *words):
    command = [os.environ["SGPD_MASTER"], "multiply", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


needs_command = pytest.mark.skipif("SGPD_MASTER" not in os.environ, reason="needs the command")


@needs_command
@pytest.mark.parametrize("limit", [[], ["--max-memory", "200MiB"]])
def test_stacks_go_from_files_to_npy(tmp_path, rng, limit):
    for shapes in SHAPES[1:7]:
        a, b = random(rng, shapes[0], "complex64"), random(rng, shapes[1], "float32")
        np.save(tmp_path / "a.npy", np.asfortranarray(a).astype(">c8"))
        np.savez(tmp_path / "b.npz", b=b)
        run = multiply(tmp_path, "a.npy", "b.npz", "-o", "c.npy", *limit)
        assert run.returncode == 0, run.stderr
        check(np.load(tmp_path / "c.npy"), a, b)
    assert "write a .npy file" in multiply(tmp_path, "a.npy", "b.npz").stderr


@needs_command
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_complex_text_is_what_numpy_and_scipy_read(tmp_path, rng, form):
    x = random(rng, (3, 3), "complex128")
    a, b = x + x.conj().T, x - x.T
    scipy.io.mmwrite(tmp_path / "a.mtx", form(a), symmetry="hermitian")
    scipy.io.mmwrite(tmp_path / "b.mtx", form(b), symmetry="skew-symmetric")
    for name in ("c.csv", "c.mtx"):
        assert multiply(tmp_path, "a.mtx", "b.mtx", "-o", name).returncode == 0
    check(np.loadtxt(tmp_path / "c.csv", complex, delimiter=","), a, b)
    check(scipy.io.mmread(tmp_path / "c.mtx"), a, b)
