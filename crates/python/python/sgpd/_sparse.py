"""SciPy's sparse arrays and matrices, as lists of entries for the native module to fill in."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Places: TypeAlias = tuple[int, int, NDArray[np.uint8], NDArray[np.uint8]]
"""The number of rows and of columns, then each value's row and column as int64."""

_MAX_EXPANSION = 4 << 30


def is_sparse(value: object) -> bool:
    """Whether it is one of SciPy's, which is not imported for that."""
    kind = type(value)
    return hasattr(kind, "tocoo") and any(
        base.__module__.startswith("scipy.sparse.") for base in kind.__mro__
    )


def listed(name: str, matrix: Any, max_expansion: int | None) -> tuple[NDArray[Any], Places]:
    """The values and their places. The user's object stays as it is."""
    if matrix.ndim > 2:
        raise ValueError(
            f"{name} is a sparse array of {matrix.ndim} dimensions; reshape it to a matrix, or "
            "make it dense with .toarray()"
        )
    rows, cols = map(int, (*matrix.shape, 1)[:2])
    size = (16 if matrix.dtype.kind == "c" else 8) * max(rows, 1) * max(cols, 1)
    if size > (limit := _MAX_EXPANSION if max_expansion is None else max_expansion):
        raise ValueError(
            f"{name} is a sparse {rows}×{cols} matrix, which is sent dense, as its pattern is "
            f"secret: it expands to {_spelled(size)} where the limit is {_spelled(limit)}; if that "
            "is intended, raise max_expansion"
        )
    entries = matrix.tocoo()
    if entries.dtype == bool:
        # Bools travel as bytes, which would be added where SciPy takes "or".
        entries = entries.copy()
        entries.sum_duplicates()
    places = (entries.row, entries.col) if matrix.ndim == 2 else (entries.col, entries.row)
    down, across = (np.require(axis, np.int64, ("C", "A")).view(np.uint8) for axis in places)
    return entries.data, (rows, cols, down, across)


def _spelled(size: int) -> str:
    step = min(max(size.bit_length() - 1, 0) // 10, 6)
    return f"{size / 1024**step:.4g}{('B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB')[step]}"
