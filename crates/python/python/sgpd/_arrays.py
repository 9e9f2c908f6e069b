"""Whatever `numpy.asarray` takes, as a buffer that the native module reads in place."""

import mmap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._foreign import common_modulus, unwrap
from ._labels import Names, inner_names
from ._sparse import Places, is_sparse, listed
from ._types import as_bytes, check_void, is_bfloat16, long_integers

Array: TypeAlias = NDArray[Any]

# Python, with NumPy and pandas loaded.
_INTERPRETER_BYTES = 48 << 20
_INTEGERS = (int, np.integer, np.bool_)
_FLOATS = (float, np.float16, np.float32)
_COMPLEX = (complex, np.complex64)


@dataclass(frozen=True)
class Operand:
    """Contiguous, aligned entries in native byte order. A vector is one column."""

    data: NDArray[np.uint8] = field(repr=False)
    dtype: str
    rows: int
    cols: int
    column_major: bool
    vector: bool
    held: int
    """The memory that it keeps from the job, judged by shape and type alone."""
    stack: tuple[int, ...] | None = None
    """All dimensions, if there are more than two. The entries then lie in C order."""
    names: Names = field(default=(None, None), repr=False)
    places: Places | None = field(default=None, repr=False)
    """Of a sparse matrix, whose values the other fields then describe."""


def operands(
    a: object, b: object, options: Mapping[str, Any]
) -> tuple[Operand, Operand, int | None]:
    """Both sides of a product, and its modulus, which a side's field may supply."""
    plain_a = unwrap("A", a)
    plain_b = plain_a if b is a else unwrap("B", b)
    modulus = common_modulus(plain_a, plain_b, options["modulus"])
    left = _operand("A", plain_a.value, modulus, options)
    right = left if b is a else _operand("B", plain_b.value, modulus, options)
    names_a, names_b = inner_names(plain_a, plain_b, options)
    held = [left.held, right.held]
    if np.may_share_memory(left.data, right.data):
        held = [max(held), 0]
    left = replace(left, names=names_a, held=held[0] + _INTERPRETER_BYTES)
    return left, replace(right, names=names_b, held=held[1]), modulus


def _operand(name: str, value: Any, modulus: int | None, options: Mapping[str, Any]) -> Operand:
    """A dense or a sparse array."""
    if not is_sparse(value):
        return _dense(name, value, modulus)
    values, places = listed(name, value, options["max_expansion"])
    # Its size would show in the tiles, so it counts for nothing.
    return replace(_dense(name, values, modulus), vector=value.ndim == 1, held=0, places=places)


def _dense(name: str, value: object, modulus: int | None) -> Operand:
    """Views `value`, and copies it only if its layout or its type demands that."""
    array = _numbers(name, value, modulus)
    if array.ndim == 0:
        raise ValueError(f"{name} has 0 dimensions; give a vector or a matrix")
    stack = array.shape if array.ndim > 2 else None
    held = _held(value, array)
    is_packed = array.flags.c_contiguous if stack else array.flags.forc
    if not (is_packed and array.flags.aligned and array.dtype.isnative):
        array = np.array(array, dtype=array.dtype.newbyteorder("="), order="C" if stack else "K")
        held += array.nbytes
    if array.dtype.kind == "b":
        # NumPy takes any byte but 0 for True.
        array = array.view(np.uint8)
        if array.max(initial=0) > 1:
            array = np.minimum(array, 1)
    column_major = not array.flags.c_contiguous
    data = as_bytes((array.T if column_major else array).reshape(-1))
    vector = array.ndim == 1
    rows, cols = (len(array), 1) if vector else array.shape[-2:]
    return Operand(data, array.dtype.name, rows, cols, column_major, vector, held, stack)


def _held(value: object, array: Array) -> int:
    """The bytes of `value` and of the `array` that was made of it."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        # A pointer and a Python number for each entry.
        return array.nbytes + 40 * array.size
    if not isinstance(value, np.ndarray):
        # The columns of a frame may have been joined.
        return 2 * array.nbytes
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return 0 if isinstance(owner, mmap.mmap) else array.nbytes


def _numbers(name: str, value: Any, modulus: int | None) -> Array:
    """An array of bools or numbers, in which no integer matrix has become floats."""
    if hasattr(type(value), "iloc"):
        array = _from_pandas(name, value, modulus)
    else:
        array = np.asarray(value)
        if not hasattr(value, "__array__") and _may_be_integers(array):
            array = np.array(value, dtype=object)

    check_void(name, array.dtype)
    kind = "f" if is_bfloat16(array.dtype.type) else array.dtype.kind
    if kind == "O":
        return _from_objects(name, array, modulus)
    if kind == "c" and array.itemsize > 16:
        raise TypeError(f"{name} is clongdouble; convert it with .astype(numpy.complex128)")
    if kind == "f" and array.itemsize > 8:
        raise TypeError(f"{name} is longdouble; convert it with .astype(numpy.float64)")
    if kind not in "biufc":
        held = "strings" if kind in "SUT" else array.dtype
        raise TypeError(f"{name} holds {held}; give it bools, integers or floats")
    return array


def _may_be_integers(array: Array) -> bool:
    """NumPy makes float64 of a list that mixes signed with unsigned 64-bit integers."""
    return array.dtype == np.float64 and array.size > 0 and bool((array == np.trunc(array)).all())


def _from_pandas(name: str, table: Any, modulus: int | None) -> Array:
    """Nullable types lose their masks, and the columns of a frame get one type."""
    if table.ndim == 1:
        if isinstance(table.dtype, np.dtype):
            return np.asarray(table)
        if table.isna().any():
            raise ValueError(f"{name} has missing values; replace them, as with .fillna(0)")
        return np.asarray(table.to_numpy(dtype=getattr(table.dtype, "numpy_dtype", None)))
    types = set(table.dtypes)
    if len(types) <= 1 and all(isinstance(dtype, np.dtype) for dtype in types):
        return np.asarray(table)
    columns = [
        _numbers(f"column {label!r} of {name}", column, modulus) for label, column in table.items()
    ]
    dtype = np.result_type(*{column.dtype for column in columns})
    if dtype.kind == "f" and all(column.dtype.kind != "f" for column in columns):
        dtype = np.dtype(object)
    return np.array([column.astype(dtype, copy=False) for column in columns]).T


def _from_objects(name: str, array: Array, modulus: int | None) -> Array:
    """Integers stay exact, as objects if long. One float makes the whole matrix float64."""
    types = set(map(type, array.flat))
    if any(issubclass(kind, np.ndarray) for kind in types):
        # Indexing by () takes the number out of a 0-d array, and leaves other arrays as they are.
        scalar = np.frompyfunc(
            lambda x: np.asarray(x)[()] if isinstance(x, np.ndarray) else x, 1, 1
        )
        array = np.asarray(scalar(array), dtype=object)
        types = set(map(type, array.flat))
    for kind in types:
        if not issubclass(kind, _INTEGERS + _FLOATS + _COMPLEX) or issubclass(kind, np.timedelta64):
            raise TypeError(f"{name} holds a {kind.__name__}; give it bools, integers or floats")
    is_complex = any(issubclass(kind, _COMPLEX) for kind in types)
    if is_complex or any(issubclass(kind, _FLOATS) for kind in types):
        try:
            return array.astype(np.complex128 if is_complex else np.float64)
        except OverflowError:
            raise ValueError(
                f"{name} holds floats, and an integer too large for one; rescale the matrix"
            ) from None
    entries = [int(entry) for entry in array.flat]
    if modulus is not None:
        entries = [entry % modulus for entry in entries]
    least, most = min(entries, default=0), max(entries, default=0)
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= least and most <= np.iinfo(dtype).max:
            return np.array(entries, dtype=dtype).reshape(array.shape)
    return long_integers(name, entries).reshape(array.shape)
