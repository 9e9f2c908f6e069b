"""The types of entry that NumPy does not have: long integers, and bfloat16."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_LONG_BYTES = 32


def long_integers(name: str, entries: list[int]) -> NDArray[Any]:
    """An object array of integers that the native module can take."""
    if max(map(abs, entries)).bit_length() >= 8 * _LONG_BYTES:
        raise ValueError(
            f"{name} holds an integer of 2^255 or more in magnitude; give a modulus, or convert "
            "it to floats if rounding is acceptable"
        )
    return np.array(entries, dtype=object)


def as_bytes(entries: NDArray[Any]) -> NDArray[np.uint8]:
    """A flat array's own bytes, or its long integers in two's complement."""
    if entries.dtype != object:
        return entries.view(np.uint8)
    words = (entry.to_bytes(_LONG_BYTES, "little", signed=True) for entry in entries)
    return np.frombuffer(b"".join(words), np.uint8)


def is_bfloat16(kind: type) -> bool:
    """Whether this is the scalar type from `ml_dtypes`, which is not imported for that."""
    return kind.__name__ == "bfloat16" and issubclass(kind, np.generic)


def check_void(name: str, dtype: np.dtype[Any]) -> None:
    """Refuses what is left of bfloat16 after `numpy.save` and `numpy.load`."""
    if dtype == np.dtype("V2") and dtype.type is np.void:
        raise TypeError(
            f"{name} holds two raw bytes for each entry, as bfloat16 does after numpy.load; if "
            "that is what it is, pass x.view(ml_dtypes.bfloat16)"
        )


def dtype_named(name: str) -> np.dtype[Any]:
    """NumPy's type for the native module's. Without `ml_dtypes`, bfloat16 is float32."""
    try:
        return np.dtype(name)
    except TypeError:
        return np.dtype(np.float32 if name == "bfloat16" else object)
