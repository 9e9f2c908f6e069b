"""Frames and series that are matched by their labels."""

import numpy as np
import pandas as pd
import pytest

import sgpd

AMOUNTS = pd.DataFrame([[1, 2], [3, 4]], columns=["apples", "pears"])
PRICES = pd.Series([100, 1], index=[" Pears", "apples"])


def test_the_same_names_are_matched_in_every_arrangement(cluster):
    assert cluster.matmul(AMOUNTS, PRICES).tolist() == [201, 403]
    assert cluster.matmul(AMOUNTS, PRICES, align="names").tolist() == [201, 403]
    assert cluster.matmul(AMOUNTS, PRICES.to_frame()).tolist() == [[201], [403]]
    assert cluster.matmul(PRICES, AMOUNTS.T).tolist() == [201, 403]
    assert cluster.matmul(PRICES, AMOUNTS, transpose_a=True, transpose_b=True).tolist() == [
        201,
        403,
    ]
    assert cluster.matmul(AMOUNTS.T, PRICES, transpose_a=True, transpose_b=True).tolist() == [
        201,
        403,
    ]
    assert cluster.matmul(AMOUNTS.iloc[0], PRICES) == 201
    assert cluster.matmul([AMOUNTS.iloc[0], AMOUNTS.iloc[1]], PRICES).tolist() == [201, 403]


def test_position_is_used_when_asked_for_or_without_related_names(cluster):
    assert cluster.matmul(AMOUNTS, PRICES, align="position").tolist() == [102, 304]
    assert cluster.matmul(AMOUNTS, PRICES.to_numpy()).tolist() == [102, 304]
    assert cluster.matmul(AMOUNTS, pd.Series([100, 1], [1, 0])).tolist() == [102, 304]
    with pytest.raises(ValueError, match="align must be"):
        cluster.matmul(AMOUNTS, PRICES, align="left")


def test_a_frame_is_matched_with_itself(cluster):
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["y", "x"], columns=["x", "y"])
    assert cluster.matmul(frame, frame).tolist() == (frame @ frame).to_numpy().tolist()


DAYS = pd.date_range("2024-01-01", periods=3)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (DAYS, DAYS.astype(str)),
        (DAYS.tz_localize("UTC"), DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        (pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),) * 2,
        (pd.CategoricalIndex(["x", "y", "z"]), pd.Index([b"x", b"y", b"z"])),
        (pd.Index(["\ud800", "é", None], dtype=object),) * 2,
    ],
)
def test_other_labels_are_names_too(cluster, left, right):
    b = pd.Series([1, 10, 100], right).iloc[[2, 0, 1]]
    assert cluster.matmul(pd.Series([1, 2, 3], left), b) == 321


def test_a_misspelt_name_is_refused_or_warned_of(cluster):
    with pytest.raises(ValueError, match='"apples" where B has "aples"'):
        cluster.matmul(AMOUNTS, pd.Series([100, 1], ["pears", "aples"]))
    with pytest.warns(sgpd.SgpdWarning, match="partly differ") as caught:
        c = cluster.matmul(AMOUNTS, pd.Series([1, 100], ["aples", "pears"]))
    assert (c.tolist(), caught[0].filename) == ([201, 403], __file__)
    with pytest.raises(ValueError, match="different orders"):
        cluster.matmul([AMOUNTS.iloc[0], AMOUNTS.iloc[1, ::-1]], [1, 1])


def test_the_items_of_a_list_must_agree_in_their_labels(cluster):
    first = pd.Series({"apples": 1, "pears": 2})
    for a, fault in [
        ([first, pd.Series({"Pears": 4, "Apples": 3})], "different orders"),
        ([first, pd.Series({"pears": 4, "plums": 3})], "different labels"),
        ([first, [3, 4]], "do not all have labels"),
        ([AMOUNTS, AMOUNTS.values], "do not all have labels"),
    ]:
        with pytest.raises(ValueError, match=f"of A .*{fault}"):
            cluster.matmul(a, PRICES)
    with pytest.raises(ValueError, match="of B do not all have labels"):
        cluster.matmul(AMOUNTS, [PRICES.to_frame(), PRICES.to_frame().values])
    rows = [first, pd.Series({"Apples": 3, "Pears": 4})]
    assert cluster.matmul(rows, PRICES).tolist() == [201, 403]
    shops = [AMOUNTS.set_axis(["a", "b"]), AMOUNTS.set_axis(["c", "d"])]
    assert cluster.matmul(shops, PRICES).tolist() == [[201, 403]] * 2
    assert cluster.matmul([pd.Series([1, 2]), [3, 4]], [1, 100]).tolist() == [201, 403]


def test_permuted_numbers_go_by_position_with_a_warning(cluster):
    a, b = pd.DataFrame(np.array([[1, 2], [3, 4]])), pd.Series([100, 1], [1, 0])
    with pytest.warns(sgpd.SgpdWarning, match="numeric labels"):
        assert cluster.matmul(a, b).tolist() == [102, 304]
    assert cluster.matmul(a, b, align="names").tolist() == [201, 403]
    assert cluster.matmul(a, pd.Series([100, 1], [1, 2])).tolist() == [102, 304]
