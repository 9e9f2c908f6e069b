"""Queries on stored and public operands."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import aslinearoperator, cg, eigsh

import sgpd

equal = np.testing.assert_array_equal


@pytest.fixture
def w(rng):
    return rng.integers(-99, 99, (5, 7))


@pytest.fixture
def x(rng):
    return rng.integers(-99, 99, (3, 5))


@pytest.mark.parametrize("side", ["a", "b"])
def test_a_public_operand_needs_fewer_workers(x, w, side, tmp_path):
    product, report = sgpd.matmul_with_report(x, w, public=side, local=2)
    equal(product, x @ w)
    assert report.recovery_threshold == 2
    assert sorted(report.answer_seconds) == sorted(report.used)
    equal(sgpd.matmul(x, w, public=side), x @ w)
    with pytest.raises(ValueError, match="3"):
        sgpd.matmul(x, w, local=2)

    plan = sgpd.plan(shape=(3, 5, 7), num_workers=2, public=side)
    assert (plan.public, plan.recovery_threshold) == (side, 2)
    assert sgpd.plan(split=(1, 1, 1), public=side).recovery_threshold == 2
    plan.save(tmp_path / "plan")
    equal(sgpd.matmul(x, w, plan=tmp_path / "plan", public=side), x @ w)
    with pytest.raises(ValueError):
        sgpd.matmul(x, w, plan=plan)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("shapes", [((5,), (5,)), ((5,), (5, 7)), ((2, 3, 5), (5, 7))])
def test_a_small_query_of_floats_gives_what_numpy_gives(cluster, rng, dtype, shapes):
    x, w = (rng.integers(1, 99, shape).astype(dtype) for shape in shapes)
    product, expected = x @ cluster.store(w), x @ w
    assert (type(product), product.dtype, product.shape) == (type(expected), dtype, expected.shape)
    equal(product, expected)
    assert product.ndim == 0 or (product.flags.owndata and product.flags.writeable)


@pytest.mark.parametrize("public", [False, True])
def test_every_way_to_query_a_right_operand(cluster, x, w, public):
    stored = cluster.store(w, public=public, colluding=2)
    assert (stored.shape, stored.ndim, stored.dtype) == (w.shape, 2, w.dtype)
    assert (stored.side, stored.public, stored.colluding) == ("right", public, 2)
    for product in (x @ stored, x.tolist() @ stored, cluster.matmul(x, stored)):
        equal(product, x @ w)
    equal(x[0] @ stored, x[0] @ w)
    equal(sgpd.matmul(x.T, stored, transpose_a=True), x @ w)
    equal(stored.T @ x.T, w.T @ x.T)
    equal(cluster.matmul(x, stored.T, transpose_b=True), x @ w)
    equal(aslinearoperator(stored.T).matvec(x[0]), x[0] @ w)
    equal(stored.rmatvec(x[0]), x[0] @ w)
    assert stored.T.shape == (7, 5) and stored.T.T is stored
    for multiply in (sgpd.matmul_with_report, cluster.matmul_with_report):
        product, report = multiply(x, stored, timeout=60)
        equal(product, x @ w)
        assert report.verified and report.colluding == 2


def test_left_transposed_and_vector_operands(cluster, x, w):
    left = cluster.store(x, side="left", query_size=7)
    equal(left @ w, x @ w)
    equal(left.matmat(w), x @ w)
    equal(w.T @ left.T, (x @ w).T)
    equal(x @ cluster.store(w.T, transpose=True), x @ w)
    vector = cluster.store(x[0])
    assert vector.shape == (5,)
    equal(vector @ w, x[0] @ w)
    equal(x @ vector, x @ x[0])


def test_floats_and_a_modulus(cluster, rng, w):
    a, b = rng.normal(size=(2, 30, 30)).astype(np.float32)
    product, report = cluster.matmul_with_report(a, cluster.store(b))
    assert product.dtype == np.float32
    assert abs(product - a.astype(float) @ b).max() <= report.error_bound < 1e-3
    huge = [[2**80 + i for i in range(5)]]
    equal(huge @ cluster.store(w, modulus=101), np.array(huge) @ w.astype(object) % 101)


def test_a_row_is_the_same_in_any_batch_and_layout(cluster, rng):
    a, b = rng.normal(size=(2, 6, 6))
    stored = cluster.store(b)
    whole = a @ stored
    np.testing.assert_allclose(whole, a @ b)
    for same in (np.asfortranarray(a), a.astype(">f8"), a.repeat(2, 1)[:, ::2]):
        equal(same @ stored, whole)
    equal(a[2] @ stored, whole[2])
    assert (a[:0] @ stored).shape == (0, 6)


def test_a_query_takes_the_handles_colluding(cluster, x, w):
    with pytest.warns(sgpd.SgpdWarning, match="secrecy is off"):
        stored = cluster.store(w, colluding=0)
        equal(x @ stored, x @ w)
    with pytest.raises(ValueError, match="against 0 colluding"):
        cluster.matmul(x, stored, colluding=1)


def test_labels_are_matched_against_the_handles(cluster, x, w, tmp_path):
    names, shuffled = list("abcde"), list("cadeb")
    cluster.store(pd.DataFrame(w, index=names)).save(tmp_path / "w")
    stored = cluster.open(tmp_path / "w")
    frame = pd.DataFrame(x, columns=names)[shuffled]
    equal(frame @ stored, x @ w)
    equal(frame.iloc[0] @ stored, x[0] @ w)
    equal(stored.T @ frame.T, (x @ w).T)
    equal(cluster.matmul(frame, stored, align="position"), frame.to_numpy() @ w)
    equal(cluster.store(frame, side="left") @ pd.Series(w[:, 0], names), x @ w[:, 0])
    with pytest.raises(ValueError, match="names"):
        frame.rename(columns={"a": "z"}) @ stored
    stored.append(pd.Series(w[:, 0], names)[shuffled])
    equal(frame @ stored, x @ np.c_[w, w[:, 0]])
    assert isinstance(frame @ frame.T, pd.DataFrame)


def test_scipy_solves_with_a_left_operand(cluster, rng):
    m = rng.normal(size=(24, 24))
    m = m @ m.T + 24 * np.eye(24)
    stored = cluster.store(m, side="left")
    np.testing.assert_allclose(eigsh(stored, k=2)[0], np.linalg.eigvalsh(m)[-2:])
    np.testing.assert_allclose(m @ cg(stored, np.ones(24), rtol=1e-9)[0], 1)


def test_appends_from_threads_all_arrive(cluster, x, w):
    stored = cluster.store(w)
    view = stored.T
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(stored.append, [w] * 3))
    view.append(w.T[:2])
    assert (stored.shape, view.shape) == ((5, 30), (30, 5))
    equal(x @ stored, x @ np.c_[w, w, w, w, w[:, :2]])
    left = cluster.store(x, side="left", public=True)
    left.append(x[0])
    equal(left @ w, np.r_[x, x[:1]] @ w)
    with pytest.raises(ValueError, match="cannot append"):
        stored.append(w[:4])
    assert stored.shape == (5, 30)


def test_a_handle_is_no_array_and_shows_no_secret(cluster, x, w):
    stored = cluster.store(w)
    assert repr(stored) == "<sgpd.Stored 5×7 int64, right, secret, 1 colluding>"
    for misuse in (np.asarray, lambda s: np.array([s]), lambda s: np.dot(x, s), lambda s: x * s):
        with pytest.raises(TypeError):
            misuse(stored)
    for misuse in (pickle.dumps, copy.copy, cluster.store, lambda s: s @ s):
        with pytest.raises(TypeError, match=r"(?i)stored"):
            misuse(stored)


def test_bad_calls_name_the_remedy(cluster, x, w):
    stored = cluster.store(w)
    for kind, remedy, call in [
        (ValueError, 'side="left"', lambda: stored @ w.T),
        (ValueError, "shapes do not match", lambda: w @ stored),
        (ValueError, "leave out local", lambda: sgpd.matmul(x, stored, local=3)),
        (ValueError, '"right", for', lambda: cluster.store(w, side="up")),
        (ValueError, "1 or more", lambda: cluster.store(w, query_size=0)),
        (TypeError, "True or False", lambda: cluster.store(w, public="b")),
        (TypeError, "transpose=True", lambda: cluster.store(w, transpose_b=True)),
        (TypeError, '"a" or "b"', lambda: cluster.matmul(x, w, public=True)),
        (ValueError, '"a" for the left', lambda: cluster.matmul(x, w, public="c")),
    ]:
        with pytest.raises(kind, match=remedy):
            call()


@pytest.mark.parametrize("order", ["=", "<", ">"])
@pytest.mark.parametrize("size", [4, 8])
def test_a_float_query_may_spell_out_its_byte_order(cluster, x, w, order, size):
    query = x.astype(np.dtype(f"f{size}").newbyteorder(order))
    stored = cluster.store(w.astype(float))
    np.testing.assert_allclose(query @ stored, x @ w, atol=1e-6)
    np.testing.assert_allclose(query[0] @ stored, x[0] @ w, atol=1e-6)


def test_a_plan_for_a_stored_matrix_counts_no_upload_of_it(tmp_path):
    sent, kept = (
        sgpd.plan(shape=(1, 4096, 4096), num_workers=4, stored=stored) for stored in (False, True)
    )
    assert kept.estimated_seconds["upload"] < sent.estimated_seconds["upload"] / 100
    assert kept.to_dict().keys() - sent.to_dict().keys() == {"stored_bytes", "storing_seconds"}
    kept.save(tmp_path / "plan")
    assert sgpd.plan(plan=tmp_path / "plan").split == kept.split
