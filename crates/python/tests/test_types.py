"""Long integers, and bfloat16."""

import io

import numpy as np
import pandas as pd
import pytest
from ml_dtypes import bfloat16

from sgpd._arrays import operands

pytestmark = pytest.mark.filterwarnings("ignore:.*certificates")


@pytest.mark.parametrize("public", [None, "a", "b"])
def test_a_wide_result_is_the_next_input(cluster, public):
    wide = cluster.matmul([[2**40]], [[2**40]])
    assert cluster.matmul(wide, [[2]], precision="extended", public=public).tolist() == [[2**81]]
    with pytest.raises(ValueError, match='precision="extended"'):
        cluster.matmul(wide, [[2]], public=public)


def test_long_integers_keep_their_places_and_signs(cluster):
    a = np.array([[3**80, -1, 2**63], [-(2**127) - 5, 7, 0]], object)
    b = np.array([[2, -3], [2**70, 1], [5, 8]], object)
    for left in (a, np.asfortranarray(a), a.tolist(), pd.DataFrame(a)):
        with pytest.raises(ValueError, match="no precision is enough"):
            cluster.matmul(left, b << 30, precision="extended")
        assert cluster.matmul(left, b, precision="extended").tolist() == (a @ b).tolist()
    assert cluster.matmul(a[0], b[:, 1], precision="extended") == a[0] @ b[:, 1]
    stack = np.array([a, -a])
    assert cluster.matmul(stack, b, precision="extended").tolist() == (stack @ b).tolist()


def test_long_integers_times_floats_are_floats(cluster):
    c = cluster.matmul([[2**254 + 1, -(3**150)]], [0.5, 2.0])
    np.testing.assert_allclose(c, [2.0**253 - 2.0 * 3**150], rtol=2**-40, strict=True)
    assert cluster.matmul([2**100], [1j]) == 2.0**100 * 1j
    with pytest.raises(ValueError, match=r"2\^255"):
        cluster.matmul([-(2**255)], [0.5])


def test_long_integers_may_be_stored(cluster):
    stored = cluster.store([[2**80], [1]], precision="extended")
    assert stored.dtype == object
    stored.append([3, 4])
    assert ([2, 2**60] @ stored).tolist() == [2**81 + 2**60, 6 + 2**62]
    assert ([0.5, 0.0] @ stored).tolist() == [2.0**79, 1.5]


def test_a_long_integer_counts_as_any_other():
    options = {"modulus": None, "align": None, "transpose_a": False, "transpose_b": False}
    long, short = (operands([[x, 1]], [1, 1], options)[0] for x in (2**80, 2))
    assert long.held == short.held


def test_bfloat16_is_multiplied_as_it_is(cluster, rng):
    a, b = rng.normal(size=(2, 9, 9)).astype(bfloat16)
    expected = cluster.matmul(a.astype(np.float32), b.astype(np.float32))
    for left in (a, np.asfortranarray(a), a.repeat(2, 1)[:, ::2], [list(row) for row in a]):
        np.testing.assert_array_equal(cluster.matmul(left, b), expected, strict=True)
    stored = cluster.store(b)
    assert stored.dtype == bfloat16
    for c in (a @ stored, cluster.matmul(a, b, public="b")):
        np.testing.assert_allclose(c, expected, atol=1e-4, strict=True)


def test_the_advice_for_saved_bfloat16_works(cluster):
    np.save(file := io.BytesIO(), np.array([1.5, -2], bfloat16))
    loaded = np.load(io.BytesIO(file.getvalue()))
    with pytest.raises(TypeError, match=r"x\.view\(ml_dtypes\.bfloat16\)"):
        cluster.matmul(loaded, [2, 1])
    assert cluster.matmul(loaded.view(bfloat16), [2, 1]) == 1
