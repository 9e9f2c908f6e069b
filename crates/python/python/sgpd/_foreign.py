"""Finds what an object means beyond its plain numbers, and honours that or refuses it.

`numpy.asarray` drops masks, units and fields without a word. So each wrapper is opened here first,
by the attributes that its library documents: none of those libraries is imported.
"""

import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._sparse import is_sparse
from ._types import is_bfloat16

# Beyond this, a value has too many dimensions or contains itself, and NumPy says so.
_DEPTH = 8
_PLAIN = {int, float, bool, complex, str, bytes, bytearray, memoryview, range, array.array}
_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")
_ARITHMETIC = ("__array_ufunc__", "__matmul__", "__mul__", "__add__")


@dataclass
class Plain:
    """A value that NumPy can convert without loss, and what is to be honoured beside it."""

    value: Any = field(repr=False)
    prime: int | None = None
    """The order of the field that the entries lie in."""
    labels: tuple[Any, ...] = field(default=(), repr=False)
    """For each axis, its labels or None."""


def unwrap(name: str, value: object) -> Plain:
    """Computes what is lazy, and refuses masked entries, units and unknown arithmetic."""
    opener = _Opener(name)
    value, labels = opener.open(value, 0)
    return Plain(value, opener.prime, labels)


def common_modulus(a: Plain, b: Plain, given: int | None) -> int | None:
    """The modulus that the operands' fields and the option agree on."""
    if a.prime and b.prime and a.prime != b.prime:
        raise ValueError(f"A is over GF({a.prime}) and B over GF({b.prime}); use one field")
    prime = a.prime or b.prime
    if prime and given not in (None, prime):
        raise ValueError(
            f"{'A' if a.prime else 'B'} is over GF({prime}), but modulus is {given}; leave out "
            "modulus, or pass numpy.asarray(x) to multiply its entries as integers"
        )
    return prime or given


class _Opener:
    """Opens one operand, and everything inside it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.prime: int | None = None
        # How advice reaches the array inside the operand: `{}` stands for what is done to it.
        self._route = "x{}"

    def open(self, value: Any, depth: int) -> tuple[Any, tuple[Any, ...]]:
        """The plain value, and its labels."""
        kind = type(value)
        if _is_plain(kind) or depth > _DEPTH:
            return value, ()
        if is_bfloat16(kind):
            return np.float32(value), ()
        if depth == 0 and is_sparse(value):
            return value, ()
        if hasattr(kind, "nnz"):
            raise TypeError(
                f"{self.name} holds a sparse matrix; pass one of SciPy's by itself, or make it "
                "dense, as with .toarray() or .todense()"
            )
        # These two offer their columns and their metadata as attributes, so they come first.
        if hasattr(kind, "dims") and hasattr(kind, "attrs") and hasattr(kind, "data"):
            return self._open_xarray(value, depth)
        if hasattr(kind, "iloc") and not hasattr(kind, "compute"):
            return self._open_pandas(value, depth), tuple(value.axes)
        if hasattr(kind, "__dask_graph__") and hasattr(kind, "dask"):
            self._route = self._route.format(".compute(){}")
            # Joining the chunks keeps their masks, but not every other meaning.
            if isinstance(meta := getattr(value, "_meta", None), np.ndarray):
                self._field(meta)
                self._units(meta)
            return self.open(value.compute(), depth + 1)

        known = [self._field(value), self._units(value), self._mask(value)]
        if isinstance(value, np.ndarray | int | float):
            if not any(known):
                self._arithmetic(kind)
            if isinstance(value, np.ndarray):
                return self._open_objects(np.asarray(value), depth), ()
            return value, ()
        if any(hasattr(value, protocol) for protocol in _PROTOCOLS):
            self._look_inside(value, depth)
            columns = getattr(value, "column_names", getattr(value, "columns", None))
            labels = (None, columns) if isinstance(columns, list) else ()
            return self.open(np.asanyarray(value), depth + 1)[0], labels
        return self._open_sequence(value, depth) if _is_sequence(value) else (value, ())

    def _open_sequence(self, items: Any, depth: int) -> tuple[Any, tuple[Any, ...]]:
        if all(map(_is_plain, set(map(type, items)))):
            return items, ()
        opened = [self._open_item(item, depth) for item in items]
        every = [labels for _, labels in opened]
        axes = [self._common_labels(every, axis) for axis in range(-max(map(len, every)), 0)]
        return [item for item, _ in opened], (None, *axes) if any(axes) else ()

    def _open_item(self, item: Any, depth: int) -> tuple[Any, tuple[Any, ...]]:
        """Advice on one of several items calls that item x."""
        self._route = "x{}"
        return self.open(item, depth + 1)

    def _common_labels(self, every: list[tuple[Any, ...]], axis: int) -> list[Any] | None:
        """The labels that all items have along `axis`, which counts from the end."""
        rows = [list(x[axis]) for x in every if len(x) >= -axis and x[axis] is not None]
        keys = [[x.strip().casefold() if isinstance(x, str) else x for x in row] for row in rows]
        are_rows = max(map(len, every)) < 2
        # The matrices of a stack may each have their own names on the axis that is not summed.
        must_agree = are_rows or axis != {"A": -2, "B": -1}.get(self.name)
        has_names = any(isinstance(x, str | tuple) for row in rows for x in row)
        odd = [(row, key) for row, key in zip(rows, keys, strict=True) if row != rows[0]]
        if any(
            set(row) == set(rows[0]) or (key != keys[0] and set(key) == set(keys[0]))
            for row, key in odd
        ):
            fault = "have the same labels in different orders"
        elif len(rows) == len(every) and all(key == keys[0] for key in keys):
            return rows[0]
        elif must_agree and has_names:
            fault = "have different labels" if len(rows) == len(every) else "do not all have labels"
        else:
            return None
        raise ValueError(
            f"the {'rows' if are_rows else 'matrices'} of {self.name} {fault}; give all the same "
            "labels in one order, as with .reindex_like, or pass their .values to ignore the labels"
        )

    def _open_objects(self, entries: Any, depth: int) -> Any:
        if entries.dtype != object or all(map(_is_plain, set(map(type, entries.flat)))):
            return entries
        opened = np.empty(entries.shape, object)
        for index, entry in np.ndenumerate(entries):
            opened[index] = self._open_item(entry, depth)[0]
        return opened

    def _open_pandas(self, table: Any, depth: int) -> Any:
        """Checks the columns, which stay in their frame for the sake of their types."""
        dtypes = set(table.dtypes) if table.ndim == 2 else {table.dtype}
        for dtype in dtypes:
            if hasattr(dtype, "units"):
                frame = ".pint.dequantify().droplevel(-1, axis=1)"
                self._units(dtype, frame if table.ndim == 2 else ".pint.magnitude")
        # pandas keeps an array's subclass, block by block, but `values` may join the blocks.
        blocks = getattr(getattr(table, "_mgr", None), "blocks", ())
        for values in [block.values for block in blocks] or [table.values]:
            if isinstance(values, np.ndarray):
                self.open(values, depth + 1)
        return table

    def _open_xarray(self, value: Any, depth: int) -> tuple[Any, tuple[Any, ...]]:
        self._route = self._route.format(".copy(data=x.data{})")
        data, attrs = self.open(value.data, depth + 1)[0], value.attrs
        undecoded = [key for key in ("scale_factor", "add_offset") if key in attrs]
        for key in ("_FillValue", "missing_value"):
            if attrs.get(key) is not None and np.isin(data, attrs[key]).any():
                undecoded.append(key)
        if undecoded:
            raise ValueError(
                f"{self.name} holds packed or masked values, as its {undecoded[0]} says; decode "
                'it with xarray.decode_cf(x.to_dataset(name="x"))["x"], and replace what is '
                "missing, as with .fillna(0)"
            )
        indexes = getattr(value, "indexes", {})
        return data, tuple(indexes.get(dim) for dim in value.dims)

    def _look_inside(self, wrapper: Any, depth: int) -> None:
        """Checks the array that an unknown wrapper holds, which `__array__` may strip."""
        held = getattr(wrapper, "__dict__", {})
        for key in ("data", "array", "values", "value"):
            for inner in (held.get(key), held.get(f"_{key}")):
                if type(inner) is not np.ndarray and hasattr(inner, "__array__"):
                    self.open(inner, depth + 1)

    def _field(self, value: Any) -> bool:
        """Takes note of a finite field, as galois describes one on its array classes."""
        kind = type(value)
        prime, degree = getattr(kind, "characteristic", None), getattr(kind, "degree", None)
        if not (isinstance(prime, int) and isinstance(degree, int)):
            return False
        if degree != 1:
            raise TypeError(
                f"{self.name} is over the extension field GF({prime}^{degree}), whose product is "
                "not that of integers; only prime fields can be multiplied, so pass "
                "numpy.asarray(x) if its integers are meant"
            )
        if prime > 2**64:
            raise ValueError(
                f"{self.name} is over GF({prime}); a field's order can be up to 2^64, so multiply "
                'numpy.asarray(x) with precision="extended", and reduce the product'
            )
        if self.prime not in (None, prime):
            raise ValueError(f"{self.name} mixes GF({self.prime}) and GF({prime}); use one field")
        self.prime = prime
        return True

    def _units(self, value: Any, step: str | None = None) -> bool:
        """Refuses any unit but a plain 1, since the product could not carry it."""
        for key in ("dimensionality", "units", "unit"):
            unit = getattr(value, key, NotImplemented)
            # pint's dimensionality hides a per cent, and the units of `quantities` are an array.
            skip = key == "dimensionality" and not isinstance(value, np.ndarray)
            if unit is NotImplemented or callable(unit) or skip:
                continue
            if unit is not None and str(unit) not in ("", "dimensionless"):
                steps = (f".{key}" for key in ("magnitude", "value", "data") if hasattr(value, key))
                plain = self._route.format(step or next(steps, ".magnitude"))
                raise TypeError(
                    f"{self.name} has units ({unit}, in a {type(value).__name__}), which the "
                    f"product would lose; pass the plain numbers, as with {plain}"
                )
            return True
        return False

    def _mask(self, value: Any) -> bool:
        """Refuses masked entries, whatever lies under them."""
        mask = getattr(value, "mask", None)
        if not (isinstance(mask, bool) or hasattr(mask, "any")):
            return False
        # A structured mask belongs to an array that is refused for its type.
        if np.asarray(mask).dtype.names is None and np.any(mask):
            filled = self._route.format(".filled(0)")
            how = filled if hasattr(value, "filled") else "numpy.where(x.mask, 0, x.data)"
            raise ValueError(f"{self.name} has masked entries; replace them, as with {how}")
        return True

    def _arithmetic(self, kind: type) -> None:
        """Refuses a subclass of an array or a number that adds or multiplies in its own way."""
        for base in kind.__mro__:
            is_standard = base.__module__.partition(".")[0] in ("builtins", "numpy")
            if not is_standard and any(method in vars(base) for method in _ARITHMETIC):
                raise TypeError(
                    f"{self.name} holds a {kind.__name__}, which has arithmetic of its own; if "
                    "its plain numbers are meant, convert it with numpy.asarray, int or float"
                )


def _is_plain(kind: type) -> bool:
    return kind in _PLAIN or (issubclass(kind, np.generic) and kind.__module__ == "numpy")


def _is_sequence(value: Any) -> bool:
    """Whether NumPy would read `value` item by item."""
    kind = type(value)
    if isinstance(value, Mapping | str | bytes):
        return False
    try:
        memoryview(value).release()
    except TypeError:
        return hasattr(kind, "__len__") and hasattr(kind, "__getitem__")
    return False
