"""The package's exception and its warning."""

import inspect
import warnings
from collections.abc import Iterable

from ._report import Report
from ._wording import reword

# The other notices describe the plan, and stay in the report.
_SERIOUS = (
    "secrecy is off",
    "the error bound is over",
    "doubtful",
    "multiplied by position",
    "joined by position",
    "merely state who they are",
    "may be left on",
)


class ClusterError(RuntimeError):
    """The cluster could not deliver a verified product.

    The message names the workers at fault, and `report` says what each one did.
    """

    report: Report | None

    def __init__(self, message: str, report: Report | None = None) -> None:
        super().__init__(message)
        self.report = report


class SgpdWarning(UserWarning):
    """Secrecy is weak, shares are left behind, or the result may not be what was meant."""


def warn(notices: Iterable[str]) -> None:
    """Warns of the serious notices, at the line that called into this package."""
    serious = [notice for notice in notices if any(phrase in notice for phrase in _SERIOUS)]
    if not serious:
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for notice in serious:
        warnings.warn(reword(notice), SgpdWarning, stacklevel=level)
