"""Checks and converts the value of one keyword. Each function takes its name, for the message."""

import math
import os
from collections.abc import Callable, Iterable
from datetime import timedelta
from numbers import Integral, Real
from typing import TypeAlias, TypeVar

import numpy as np

from . import _native

Duration: TypeAlias = float | timedelta | str
Size: TypeAlias = int | str
StrPath: TypeAlias = str | os.PathLike[str]

T = TypeVar("T")


def optional(convert: Callable[[str, object], T], name: str, value: object) -> T | None:
    return None if value is None else convert(name, value)


def wrong_type(name: str, expected: str, value: object) -> TypeError:
    return TypeError(f"{name} must be {expected}, not {type(value).__name__}")


def flag(name: str, value: object) -> bool:
    # Strict, because insecure="false" is truthy.
    if not isinstance(value, bool | np.bool_):
        raise wrong_type(name, "True or False", value)
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise wrong_type(name, "a string", value)
    return value


def path(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, "a path", value)
    return os.fsdecode(value)


def integer(name: str, value: object) -> int:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Integral):
        raise wrong_type(name, "an integer", value)
    return int(value)


def count(name: str, value: object) -> int:
    whole = integer(name, value)
    if not 0 <= whole < 2**63:
        raise ValueError(f"{name} must be from 0 to 2^63-1")
    return whole


def number(name: str, value: object) -> float:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        raise wrong_type(name, "a number", value)
    if not float(value) >= 0:
        raise ValueError(f"{name} must be zero or more, not {value}")
    return float(value)


def rate(name: str, value: object) -> float:
    speed = number(name, value)
    if not 0 < speed < math.inf:
        raise ValueError(f"{name} must be finite and above zero")
    return speed


def triple(name: str, value: object) -> tuple[int, ...]:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise wrong_type(name, "three integers", value)
    sizes = tuple(count(f"each entry of {name}", entry) for entry in value)
    if len(sizes) != 3:
        raise ValueError(f"{name} must have three entries, not {len(sizes)}")
    return sizes


def duration(name: str, value: object) -> float:
    """Seconds, from a number, a timedelta, or text such as "250ms"."""
    if isinstance(value, str):
        return _parse(_native.parse_duration, name, value)
    return number(name, value.total_seconds() if isinstance(value, timedelta) else value)


def size(name: str, value: object) -> int:
    """Bytes, from an integer, or text such as "512MiB"."""
    return _parse(_native.parse_size, name, value) if isinstance(value, str) else count(name, value)


def link_speed(name: str, value: object) -> float:
    """Bytes a second, from a number, or text such as "10Gbit" or "500MB/s"."""
    if not isinstance(value, str):
        return rate(name, value)
    amount = value.strip().removesuffix("/s")
    unit = next(filter(amount.endswith, ("bit", "bps", "b")), "")
    try:
        return rate(name, size(name, amount.removesuffix(unit)) / (8 if unit else 1))
    except ValueError:
        raise ValueError(f"{name}: write it as 10Gbit or 500MB") from None


def _parse(parse: Callable[[str], T], name: str, value: str) -> T:
    try:
        return parse(value)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def delay(name: str, value: object) -> str:
    if isinstance(value, str):
        _parse(_native.check_delay, name, value)
        return value
    seconds, micros = divmod(round(min(duration(name, value), 1e9) * 1e6), 10**6)
    return f"{seconds}s {micros}us"
