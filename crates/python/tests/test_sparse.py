"""SciPy's sparse arrays and matrices."""

import numpy as np
import pytest
import scipy.sparse as sp

import sgpd

equal = np.testing.assert_array_equal


@pytest.fixture
def dense(rng):
    return rng.integers(-9, 9, (6, 8)) * (rng.random((6, 8)) < 0.3)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"])
def test_every_format_serves_on_either_side(cluster, dense, layout, kind):
    a = getattr(sp, f"{layout}_{kind}")(dense)
    equal(cluster.matmul(a, a.T), dense @ dense.T, strict=True)
    equal(cluster.matmul(a, a, transpose_a=True), dense.T @ dense, strict=True)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int32, np.float32, np.float64, np.complex64])
def test_duplicates_mean_what_they_do_to_scipy_and_stay_in_place(cluster, dtype):
    a = sp.csr_array((np.array([1, 2, 3, 4], dtype), [2, 0, 2, 1], [0, 3, 4]), shape=(2, 3))
    eye = np.eye(3, dtype=dtype)
    for matrix in (a, a.tocoo()):
        equal(cluster.matmul(matrix, eye), cluster.matmul(a.toarray(), eye), strict=True)
        assert matrix.nnz == 4
    assert a.indices.tolist() == [2, 0, 2, 1]


def test_duplicates_never_wrap(cluster):
    a = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    with pytest.raises(ValueError, match="more than int8 holds"):
        cluster.matmul(a, [1])
    assert cluster.matmul(a.astype(np.int64), [1]).tolist() == [200]


@pytest.mark.parametrize("make", [sp.coo_array, sp.csr_array, sp.dok_array])
def test_one_dimension_is_a_vector(cluster, dense, make):
    v = np.array([0, 3, 0, 0, 0, 0, -2, 0])
    equal(cluster.matmul(dense, make(v)), dense @ v, strict=True)
    equal(cluster.matmul(make(v), dense.T), v @ dense.T, strict=True)
    assert cluster.matmul(make(v), make(v)) == 13


@pytest.mark.parametrize("shape", [(3, 4), (0, 4), (3, 0)])
def test_no_entries_give_zeros(cluster, shape):
    equal(cluster.matmul(sp.csr_array(shape), np.ones(shape[1])), np.zeros(shape[0]), strict=True)


@pytest.mark.filterwarnings("ignore:.*certificates")
def test_public_stored_and_queries(cluster, dense):
    a, expected = sp.csc_array(dense), dense.T @ dense
    equal(cluster.matmul(dense.T, a, public="b"), expected)
    stored = cluster.store(a)
    equal(dense.T @ stored, expected)
    equal(cluster.matmul(a.T, stored), expected)
    # SciPy's operator gives a stored matrix no turn, and the message names the call above.
    with pytest.raises(TypeError, match=r"sgpd\.matmul\(x, stored\)"):
        _ = a.T @ stored
    stored.append(a)
    equal(dense.T @ stored, np.hstack([expected, expected]))


def test_tiles_keep_the_limit_and_do_not_show_the_pattern(start, rng):
    x, traffic = rng.normal(size=1500), set()
    with sgpd.Cluster(start(3)) as cluster:
        for density in (0.0, 0.001, 0.2):
            a = sp.random_array((1500, 1500), density=density, rng=rng)
            c, report = cluster.matmul_with_report(a, x, max_memory="16MiB")
            assert (abs(c - a @ x) <= 2**-30 * (abs(a) @ abs(x))).all()
            traffic.add((report.tiles, report.bytes_sent))
    assert len(traffic) == 1
    assert report.tiles > 1


def test_what_is_too_large_is_refused_with_its_size(cluster):
    vast = sp.eye_array(10**6)
    with pytest.raises(ValueError, match=r"7\.276TiB where the limit is 4GiB.*max_expansion"):
        cluster.matmul(vast, np.ones(10**6))
    with pytest.raises(ValueError, match="max_expansion"):
        cluster.store(vast)
    with pytest.raises(ValueError, match="800B"):
        cluster.matmul(sp.eye_array(10), np.ones(10), max_expansion=799)
    assert cluster.matmul(sp.eye_array(10), np.ones(10), max_expansion=800).sum() == 10


def test_bad_entries_are_refused_by_place(cluster):
    with pytest.raises(ValueError, match="NaN at row 2, column 3"):
        cluster.matmul(sp.coo_array(([np.nan], ([1], [2]))), np.ones(3))
    moved = sp.coo_array(np.eye(2))
    moved.row[0] = -1
    with pytest.raises(ValueError, match="outside"):
        cluster.matmul(moved, np.ones(2))
    with pytest.raises(TypeError, match="by itself"):
        cluster.matmul([sp.coo_array([1, 0])], np.ones(2))
