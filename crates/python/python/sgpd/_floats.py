"""The floating-point mode, which other libraries change behind Python's back."""

from collections.abc import Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from . import _native

P = ParamSpec("P")
T = TypeVar("T")


def standard_floats(function: Callable[P, T]) -> Callable[P, T]:
    """Runs `function` rounding to nearest and with subnormals, then restores the caller's mode."""

    @wraps(function)
    def guarded(*args: P.args, **keywords: P.kwargs) -> T:
        return _native.with_standard_floats(partial(function, *args, **keywords))

    return guarded
