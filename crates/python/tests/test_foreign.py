"""Objects that mean more than their numbers. A library that is not installed is skipped."""

import re
import sys
from collections import UserList

import numpy as np
import pandas as pd
import pytest
from pytest import importorskip

MASKED = np.ma.array([1, -9999, 3], mask=[0, 1, 0])
ONES = [1, 1, 1]


class Box:
    """A wrapper whose conversion strips whatever it holds."""

    def __init__(self, data):
        self.data = data

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.data)


class Lazy:
    """Converts to an array of any class, as a netCDF variable does."""

    def __init__(self, data):
        self.read = lambda: data

    def __array__(self, dtype=None, copy=None):
        return self.read()


def objects(vector):
    entries = np.empty(len(vector), object)
    for index in range(len(vector)):
        entries[index] = vector[index]
    return entries


def dask(vector):
    return importorskip("dask.array").from_array(vector, chunks=2, asarray=False)


WRAPPERS = {
    "bare": lambda x: x,
    "row": lambda x: [x],
    "entries": lambda x: tuple(x[i] for i in range(len(x))),
    "nested entries": lambda x: UserList([[x[i] for i in range(len(x))]]),
    "objects": objects,
    "series of objects": lambda x: pd.Series(objects(x), dtype=object),
    "box": Box,
    "dask": dask,
    "dask row": lambda x: [dask(x)],
}
wrapped = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


def field(order):
    return importorskip("galois").GF(order, compile="python-calculate")


class Seven(np.ndarray):
    """What galois says of GF(7), for where it is not installed."""

    characteristic, degree = 7, 1

    def __getitem__(self, index):
        return np.asarray(super().__getitem__(index)).view(type(self))


@wrapped
def test_masked_entries_are_refused(cluster, wrap):
    with pytest.raises(ValueError, match="B has masked entries"):
        cluster.matmul(ONES, wrap(MASKED))
    assert np.ravel(cluster.matmul(wrap(np.ma.array([1, 2, 3], mask=False)), ONES)) == [6]


def test_other_masks_are_refused(cluster):
    for a in [
        Lazy(MASKED),
        xarray(dask(MASKED)),
        xarray(MASKED.data, _FillValue=-9999),
        xarray(MASKED.data, scale_factor=0.1),
    ]:
        with pytest.raises(ValueError, match=r"masked|NaN"):
            cluster.matmul(a, ONES)


def test_astropy_masks_are_refused(cluster):
    for kind in [
        importorskip("astropy.utils.masked").Masked,
        importorskip("astropy.nddata").NDDataArray,
        importorskip("astropy.table").MaskedColumn,
    ]:
        with pytest.raises(ValueError, match="masked"):
            cluster.matmul(kind(MASKED.data, mask=MASKED.mask), ONES)
        assert cluster.matmul(kind(np.array([1, 2, 3]), mask=np.zeros(3, bool)), ONES) == 6


@pytest.mark.parametrize(
    ("library", "kind"), [("pyarrow", "array"), ("polars", "Series"), ("awkward", "Array")]
)
def test_nulls_are_refused(cluster, library, kind):
    kind = getattr(importorskip(library), kind)
    with pytest.raises(ValueError, match=r"masked|NaN|None"):
        cluster.matmul(kind([1, None, 3]), ONES)
    assert cluster.matmul(kind([1, 2, 3]), ONES) == 6


@wrapped
@pytest.mark.parametrize("real", [False, True])
def test_a_prime_field_brings_its_modulus(cluster, wrap, real):
    seven = field(7) if real else lambda x: np.array(x).view(Seven)
    assert np.ravel(cluster.matmul(wrap(seven([2, 3, 1])), seven([3, 3, 2]))) == [3]
    assert np.ravel(cluster.matmul(wrap(seven([2, 3, 1])), [3, -4, 2])) == [3]
    with pytest.raises(ValueError, match=r"GF\(7\), but modulus is 5"):
        cluster.matmul(wrap(seven([2, 3, 1])), ONES, modulus=5)


@wrapped
def test_an_extension_field_is_refused(cluster, wrap):
    with pytest.raises(TypeError, match=r"GF\(2\^3\)"):
        cluster.matmul(wrap(field(8)([2, 3, 1])), ONES)


def test_fields_must_agree_and_may_be_large(cluster):
    with pytest.raises(ValueError, match="one field"):
        cluster.matmul(field(7)([1]), field(5)([1]))
    with pytest.raises(ValueError, match="one field"):
        cluster.matmul([field(7)([1]), field(5)([1])], [1])
    with pytest.raises(ValueError, match="modul"):
        cluster.matmul(field(7)([1]), [0.5])
    a = field(2**61 - 1).Random((3, 3), seed=1)
    assert cluster.matmul(a, a).tolist() == (a @ a).tolist()


class Metres(np.ndarray):
    units = "m"

    def __getitem__(self, index):
        return np.asarray(super().__getitem__(index)).view(type(self))


UNITS = {
    "subclass": lambda x: x.view(Metres),
    "pint": lambda x: importorskip("pint").Quantity(x, "m"),
    "pint per cent": lambda x: importorskip("pint").Quantity(x, "percent"),
    "astropy": lambda x: importorskip("astropy.units").Quantity(x, "m"),
    "unyt": lambda x: importorskip("unyt").unyt_array(x, "m"),
    "quantities": lambda x: importorskip("quantities").Quantity(x, "m"),
}


@wrapped
@pytest.mark.parametrize("measure", UNITS.values(), ids=UNITS)
def test_units_are_refused(cluster, wrap, measure):
    with pytest.raises(TypeError, match="A has units"):
        cluster.matmul(wrap(measure(np.ones(3))), ONES)


def test_units_are_found_in_tables(cluster):
    metres = UNITS["pint"](np.ones(3))
    importorskip("pint_pandas")
    column = pd.Series([1.0, 2.0, 3.0], dtype="pint[m]")
    for a in [importorskip("xarray").DataArray(metres), column, column.to_frame().T, column.array]:
        with pytest.raises(TypeError, match="A has units"):
            cluster.matmul(a, ONES)


def test_unknown_arithmetic_is_refused_and_a_plain_subclass_is_not(cluster):
    class Tropical(np.ndarray):
        def __matmul__(self, other):
            return (np.asarray(self) + other).min(axis=-1)

    class Residue(int):
        def __mul__(self, other):
            return Residue(int(self) * other % 7)

    class Tagged(np.ndarray):
        source = "survey"

    for a, name in [(np.ones(3).view(Tropical), "Tropical"), ([Residue(2)] * 3, "Residue")]:
        with pytest.raises(TypeError, match=f"{name}, which has arithmetic of its own"):
            cluster.matmul(a, ONES)
    assert cluster.matmul(np.ones(3).view(Tagged), ONES) == 3
    assert cluster.matmul(np.ones((1, 3)).view(np.matrix), ONES).tolist() == [3]
    frame = pd.DataFrame({"units": [1], "mask": [2], "data": [3]})
    assert cluster.matmul(frame, ONES).tolist() == [6]


def test_the_labels_of_xarray_are_matched(cluster):
    array = importorskip("xarray").DataArray
    a = array(dask(np.array([[1, 2], [3, 4]])), {"fruit": ["apples", "pears"]}, ["shop", "fruit"])
    b = array([100, 1], {"fruit": ["pears", "apples"]}, attrs={"units": "EUR"})
    assert cluster.matmul(a, b).tolist() == [201, 403]


@pytest.mark.parametrize(("library", "kind"), [("pyarrow", "table"), ("polars", "DataFrame")])
def test_the_columns_of_other_tables_are_matched(cluster, library, kind):
    a = getattr(importorskip(library), kind)({"apples": [1, 3], "pears": [2, 4]})
    assert cluster.matmul(a, pd.Series([100, 1], ["pears", "apples"])).tolist() == [201, 403]


def test_a_dask_frame_is_a_frame(cluster):
    frame = pd.DataFrame({"apples": [1, 3], "pears": [2, 4]})
    a = importorskip("dask.dataframe").from_pandas(frame, npartitions=2)
    assert cluster.matmul(a, pd.Series([100, 1], ["pears", "apples"])).tolist() == [201, 403]


def xarray(data, **attrs):
    return importorskip("xarray").DataArray(data, attrs=attrs)


def pint_column(vector):
    importorskip("pint_pandas")
    return pd.Series(vector, dtype="pint[m]")


def nddata(vector, **meaning):
    return importorskip("astropy.nddata").NDDataArray(vector, **meaning)


ADVISED = UNITS | {
    "xarray of pint": lambda x: xarray(UNITS["pint"](x)),
    "pint column": pint_column,
    "pint frame": lambda x: pint_column(x).to_frame().T,
    "nddata with units": lambda x: nddata(x, unit="m"),
    "masked nddata": lambda x: nddata(x, mask=x == 0),
    "masked": lambda x: np.ma.masked_equal(x, 0),
    "masked dask": lambda x: dask(np.ma.masked_equal(x, 0)),
    "packed xarray": lambda x: xarray((2 * x).astype("int16"), scale_factor=0.5),
}


@pytest.mark.filterwarnings("ignore:The copy keyword")  # pint-pandas passes it to pandas.
@pytest.mark.parametrize("wrap", ADVISED.values(), ids=ADVISED)
def test_the_code_that_a_refusal_suggests_works(cluster, wrap):
    x = wrap(np.array([1.0, 0.0, 3.0]))
    with pytest.raises((TypeError, ValueError)) as caught:
        cluster.matmul(x, ONES)
    code = re.search(r"with ((?:x|numpy|xarray)\..*?)(?:, and |$)", str(caught.value))[1]
    plain = eval(code, {"x": x, "numpy": np, "xarray": sys.modules.get("xarray")})
    assert np.ravel(cluster.matmul(plain, ONES)) == [4]
