"""The result, which the native module writes piece by piece."""

from typing import Any

import numpy as np

from ._arrays import Array

_WIDE_BYTES = 32


class Product:
    """Owns the array that the caller gets."""

    _array: Array
    _shape: tuple[int, int]
    _dtype: str

    def begin(self, shape: tuple[int, int], dims: list[int], dtype: str) -> None:
        """Allocates a result of `dims`, whose pieces lie in a matrix of `shape`."""
        self._array, self._shape, self._dtype = np.zeros(dims, dtype), shape, dtype

    def write(self, at: tuple[int, int], shape: tuple[int, int], wide: bool, data: Any) -> None:
        """Stores one rectangle. A wide one turns the result into Python integers."""
        piece: Array
        if shape == self._shape and not wide and self._array.size:
            # NumPy's indexing would be a visible part of a small query's cost.
            self._array.data.cast("B")[:] = data
            return
        if wide:
            view = memoryview(data)
            words = (view[i : i + _WIDE_BYTES] for i in range(0, len(view), _WIDE_BYTES))
            piece = np.array([int.from_bytes(x, "little", signed=True) for x in words], object)
            self._array = self._array.astype(object, copy=False)
        else:
            piece = np.frombuffer(data, self._dtype)
        (row, col), (rows, cols) = at, shape
        self._array.reshape(self._shape)[row : row + rows, col : col + cols] = piece.reshape(shape)

    def finish(self) -> Any:
        """The array, or a scalar for the product of two vectors."""
        return self._array if self._array.ndim else self._array[()]
