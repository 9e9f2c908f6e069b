"""The planner's answer."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from . import _native
from ._floats import standard_floats
from ._values import StrPath


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A code for one product, from `sgpd.plan`. Run it with `matmul(a, b, plan=...)`."""

    code: str
    """The code's family."""
    split: tuple[int, int, int]
    """(t, s, d): A is cut into t×s blocks, and B into s×d."""
    colluding: int
    """How many workers together learn nothing."""
    recovery_threshold: int
    """How many answers decode."""
    public: str | None = None
    """The operand that gets no masks, if one does not: "a" or "b"."""
    exponents: dict[str, Any] = field(repr=False)
    """The degree table: `a`, `b`, `masks_a`, `masks_b`, `period` and `decoding`."""
    communication_load: int | None = None
    """Given a shape, the field elements that the master downloads for each prime."""
    workers: int | None = None
    """Given a shape and a cluster, how many workers get a share."""
    stragglers: int | None = None
    """Given a shape and a cluster, the stragglers that were planned for."""
    estimated_seconds: dict[str, float] | None = None
    """Given a shape and a cluster: each phase, their `total`, and `local` for no workers at all."""
    smooth: bool | None = None
    """Given a shape and a cluster, whether the product would run on the smooth moduli."""
    stored_bytes: int | None = None
    """With `stored=True`, what the matrix takes on each worker."""
    storing_seconds: float | None = None
    """With `stored=True`, the estimated time to store it."""
    notices: list[str] = field(default_factory=list)
    """What the user should know about this plan."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `sgpd-master plan --json` prints."""
        fields = asdict(self) | {"split": list(self.split), "notices": None}
        return {key: value for key, value in fields.items() if value is not None}

    @standard_floats
    def save(self, path: StrPath) -> None:
        """Writes a file for `plan=`, or for the command line's `--plan`."""
        Path(path).write_bytes(_native.save_plan(json.dumps(self.to_dict()).encode()))

    @standard_floats
    def __str__(self) -> str:
        load, seconds = self.communication_load, self.estimated_seconds
        lines = [
            ("code", self.code),
            ("split", ",".join(map(str, self.split))),
            ("colluding", self.colluding),
            ("recovery threshold", self.recovery_threshold),
            ("public", self.public),
            ("workers", self.workers),
            ("stragglers", self.stragglers),
            ("communication load", load and f"{load} field elements for each prime"),
            ("estimated time", seconds and f"{seconds['total']:.3g}s"),
            *(("note", notice) for notice in self.notices),
        ]
        return "\n".join(f"{name:<20}{value}" for name, value in lines if value is not None)
