"""The operands and options of the calls that concern a stored matrix."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from . import _native
from ._arrays import _INTERPRETER_BYTES, Operand, _operand
from ._floats import standard_floats
from ._foreign import Plain, unwrap
from ._labels import _placed
from ._options import check_options
from ._values import count, flag, optional, text

_FLOATS = (np.dtype("float32"), np.dtype("float64"))
_SMALL_BYTES = 1 << 18


def store_options(
    given: Mapping[str, object],
    public: object,
    side: object,
    transpose: object,
    query_size: object,
) -> dict[str, Any]:
    """Every option of a store, in the form that the native module reads."""
    for name in ("transpose_a", "transpose_b"):
        if name in given:
            raise TypeError(f"{name} is for a product; transpose=True stores the transpose")
    if (rows := optional(count, "query_size", query_size)) == 0:
        raise ValueError("query_size must be 1 or more")
    if (side := text("side", side).lower()) not in ("right", "left"):
        raise ValueError('side must be "right", for x @ stored, or "left", for stored @ x')
    return check_options(given) | {
        "is_public": flag("public", public),
        "side": side,
        "transpose": flag("transpose", transpose),
        "query_size": rows,
    }


def stored_operand(value: object, options: dict[str, Any]) -> Operand:
    """A matrix to store, with its labels. Its field, if it has one, sets the options' modulus."""
    plain = unwrap("the matrix", value)
    options["modulus"] = _modulus("the matrix", plain, options["modulus"])
    operand = _operand("the matrix", plain.value, options["modulus"], options)
    names: list[list[str] | None] = [None, None]
    inner = int((options["side"] == "left") != options["transpose"] and not operand.vector)
    for axis, labels in enumerate(plain.labels[-2:]):
        # A default index that meets no query says nothing, and may be very long.
        if axis == inner or type(labels).__name__ != "RangeIndex":
            names[axis] = _placed(labels, axis)[axis]
    return replace(operand, names=(names[0], names[1]), held=operand.held + _INTERPRETER_BYTES)


def query_operand(
    value: object, is_a: bool, handle: _native.Handle, options: Mapping[str, Any]
) -> Operand | _native.Copied:
    """The other side of a product, with the labels that meet the stored matrix's."""
    # The usual query needs no opening, which would be a visible part of its cost.
    if (
        type(value) is np.ndarray
        and value.dtype in _FLOATS
        # The native module misreads an order that is spelt out, as "<".
        and value.dtype.byteorder == "="
        and value.ndim in (1, 2)
        and 0 < value.nbytes <= _SMALL_BYTES
        and value.flags.c_contiguous
        and value.flags.aligned
    ):
        return _native.Copied(value, value.itemsize == 4, value.nbytes + _INTERPRETER_BYTES)
    return _opened(value, is_a, handle, options)


@standard_floats
def _opened(
    value: object, is_a: bool, handle: _native.Handle, options: Mapping[str, Any]
) -> Operand:
    name = "A" if is_a else "B"
    plain = unwrap(name, value)
    if plain.prime and plain.prime != handle.modulus:
        raise ValueError(
            f"{name} is over GF({plain.prime}), and the stored matrix is not; store it with "
            f"modulus={plain.prime}, or pass numpy.asarray(x) to multiply the entries as integers"
        )
    operand = _operand(name, plain.value, handle.modulus, options)
    names = operand.names
    if plain.labels and options["align"] != "position" and handle.has_inner_names:
        is_columns = not options["transpose_a"] if is_a else options["transpose_b"]
        axis = int(is_columns and len(plain.labels) >= 2)
        names = _placed(plain.labels[-2:][axis], axis)
    return replace(operand, names=names, held=operand.held + _INTERPRETER_BYTES)


def _modulus(name: str, plain: Plain, given: int | None) -> int | None:
    if plain.prime and given not in (None, plain.prime):
        raise ValueError(
            f"{name} is over GF({plain.prime}), but the modulus is {given}; leave out modulus, or "
            "pass numpy.asarray(x) to store its entries as integers"
        )
    return plain.prime or given
