"""The labels along a product's inner dimension, as the names that the native module matches."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from ._foreign import Plain

Names: TypeAlias = tuple[list[str] | None, list[str] | None]
"""Those of the rows and of the columns. A vector's entries are rows."""


def inner_names(a: Plain, b: Plain, options: Mapping[str, Any]) -> tuple[Names, Names]:
    """Spells out only labels that have to be compared, since an index may be very long."""
    axes = [int(not options["transpose_a"]), int(options["transpose_b"])]
    axes = [axis if len(x.labels) >= 2 else 0 for axis, x in zip(axes, (a, b), strict=True)]
    # Those of a stack's matrices come last.
    left, right = (
        x.labels[-2:][axis] if x.labels else None for axis, x in zip(axes, (a, b), strict=True)
    )
    if options["align"] != "names" and (
        options["align"] == "position" or left is None or right is None or _equal(left, right)
    ):
        return (None, None), (None, None)
    return _placed(left, axes[0]), _placed(right, axes[1])


def _equal(left: Any, right: Any) -> bool:
    return hasattr(left, "equals") and bool(left.equals(right))


def _placed(labels: Any, axis: int) -> Names:
    if labels is None:
        return None, None
    if getattr(labels, "tz", None) is not None:
        labels = labels.tz_convert("UTC")
    if getattr(getattr(labels, "dtype", None), "kind", None) == "M":
        # Whole days are then spelled without a time, as they are in text.
        labels = labels.astype(str)
    names = [_spelled(label) for label in labels]
    return (None, names) if axis else (names, None)


def _spelled(label: object) -> str:
    if isinstance(label, tuple):
        return ", ".join(_spelled(level).strip() for level in label)
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
