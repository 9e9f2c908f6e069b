"""The account of one product."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from ._wording import reword, reword_reasons


@dataclass(frozen=True, kw_only=True)
class Seconds:
    """Where the time went. Primes run side by side, so the phases can add up to over `total`."""

    total: float
    read: float
    plan: float
    scale: float
    exchange: float
    decode: float
    verify: float
    write: float


@dataclass(frozen=True, kw_only=True)
class Report:
    """The account of one product. `print` gives the command line's summary.

    Each worker is in one of `rejected`, `used`, `failed` and `ignored`: the first that applies.
    """

    job_id: str
    """The id under which the master and the workers log this job."""
    code: str
    """The code's family."""
    split: tuple[int, int, int]
    """(t, s, d): A is cut into t×s blocks, and B into s×d."""
    workers: int
    """The size of the cluster."""
    colluding: int
    """How many workers together learn nothing."""
    recovery_threshold: int
    """How many answers decode."""
    communication_load: int
    """The field elements in the answers that decode, for each prime."""
    primes: int
    """How many primes carried the product."""
    tiles: int
    """How many tiles the product was cut into, to fit memory."""
    bytes_sent: int
    """Bytes of shares."""
    bytes_received: int
    """Bytes of answers."""
    verified: bool
    """Whether there is a product. Every product is verified."""
    error_bound: float
    """Bounds every entry's absolute error: 0 when exact, infinite when there is no product."""
    mended_entries: int = 0
    """Entries that the master computed again, because fixed point could not hold them."""
    doubtful_entries: int = 0
    """Entries that may miss the entrywise tolerance. A notice then names the remedy."""
    seconds: Seconds
    """Where the time went."""
    answer_seconds: dict[str, float] = field(default_factory=dict)
    """For each worker that answered, the time that its first answer took."""
    rejected: list[str]
    """Workers that gave a wrong answer."""
    used: list[str]
    """Workers whose answers were decoded."""
    failed: list[str]
    """Workers that were unreachable, broken or duplicates."""
    ignored: list[str]
    """Workers that were too slow."""
    reasons: dict[str, str]
    """A sentence for each failed or rejected worker."""
    notices: list[str]
    """What the user should know about this run."""
    _summary: str = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--report` writes. An infinite `error_bound` is None there."""
        fields = asdict(self)
        del fields["_summary"]
        bound = self.error_bound if math.isfinite(self.error_bound) else None
        return fields | {"split": list(self.split), "error_bound": bound}

    def __str__(self) -> str:
        return self._summary


def parse_report(text: str, summary: str) -> Report:
    """Builds a report from its JSON, for the native module."""
    fields = json.loads(text)
    fields["split"] = tuple(fields["split"])
    fields["seconds"] = Seconds(**fields["seconds"])
    if fields["error_bound"] is None:
        fields["error_bound"] = math.inf
    fields["notices"] = [reword(notice) for notice in fields["notices"]]
    fields["reasons"] = reword_reasons(fields["reasons"])
    return Report(**fields, _summary=reword(summary))
