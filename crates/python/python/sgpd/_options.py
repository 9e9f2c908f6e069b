"""The keywords of a product."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

from . import _native, _values
from ._plan import Plan
from ._values import Duration, Size, StrPath

Precision: TypeAlias = Literal["single", "double", "extended"]


class CommonOptions(TypedDict, total=False):
    """Those that storing a matrix takes too."""

    colluding: int
    stragglers: int | None
    split: Sequence[int] | str | None
    code: str
    plan: Plan | StrPath | None
    precision: Precision | None
    modulus: int | None
    align: Literal["names", "position"] | None
    timeout: Duration | None
    max_memory: Size | None
    max_expansion: Size | None
    link_speed: float | str | None
    worker_speed: float | None
    delay: Duration | None


class Options(CommonOptions, total=False):
    """See `sgpd.matmul`."""

    public: Literal["a", "b"] | None
    transpose_a: bool
    transpose_b: bool


def check_options(given: Mapping[str, object]) -> dict[str, Any]:
    """Every option, defaults included, in the form that the native module reads."""
    options: dict[str, Any] = dict.fromkeys(_CONVERTERS) | _DEFAULTS
    for name, value in given.items():
        if name not in _CONVERTERS:
            known = ", ".join(_CONVERTERS)
            raise TypeError(f"unexpected keyword {name!r}; the options of a product are {known}")
        if value is not None or name in _DEFAULTS:
            options[name] = _CONVERTERS[name](name, value)
    return options


def _split(name: str, value: object) -> str:
    return value if isinstance(value, str) else ",".join(map(str, _values.triple(name, value)))


def _plan(name: str, value: object) -> bytes:
    if isinstance(value, Plan):
        return json.dumps(value.to_dict()).encode()
    path = _values.path(name, value)
    with open(path, "rb") as file:
        data = file.read(_native.MAX_PLAN_BYTES + 1)
    try:
        _native.load_plan(data)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return data


def _modulus(name: str, value: object) -> int:
    modulus = _values.integer(name, value)
    if not 2 <= modulus <= 2**64:
        raise ValueError(f"{name} must be from 2 to 2^64")
    return modulus


def _align(name: str, value: object) -> str:
    if (word := _values.text(name, value).lower()) not in ("names", "position"):
        raise ValueError(f'{name} must be "names" or "position"')
    return word


def _public(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise _values.wrong_type(name, '"a" or "b"', value)
    if (side := value.lower()) not in ("a", "b"):
        raise ValueError(f'{name} must be "a" for the left operand, or "b" for the right one')
    return side


def _worker_speed(name: str, value: object) -> float:
    return _values.rate(name, value) * 1e9


_DEFAULTS: dict[str, Any] = {
    "colluding": 1,
    "code": "auto",
    "transpose_a": False,
    "transpose_b": False,
}

_CONVERTERS: dict[str, Callable[[str, object], object]] = {
    "colluding": _values.count,
    "public": _public,
    "stragglers": _values.count,
    "split": _split,
    "code": _values.text,
    "plan": _plan,
    "precision": _values.text,
    "modulus": _modulus,
    "transpose_a": _values.flag,
    "transpose_b": _values.flag,
    "align": _align,
    "timeout": _values.duration,
    "max_memory": _values.size,
    "max_expansion": _values.size,
    "link_speed": _values.link_speed,
    "worker_speed": _worker_speed,
    "delay": _values.delay,
}
