"""A set of workers, and the connections to them."""

import codecs
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, operands
from ._errors import warn
from ._floats import standard_floats
from ._logging import start_logging
from ._options import Options, check_options
from ._product import Product
from ._report import Report
from ._values import Duration, StrPath, count, duration, flag, optional, path, text, wrong_type


@dataclass(frozen=True, kw_only=True)
class WorkerStatus:
    """What a worker says of itself if it is `reachable`, and otherwise the `reason`."""

    worker: str
    reachable: bool
    reason: str | None = None
    version: str | None = None
    kernel: str | None = None
    threads: int | None = None
    max_memory: int | None = None
    certificate_expiry: datetime | None = None


class Cluster:
    """Workers to multiply on. Connections stay open between products, and are remade when lost.

    Threads may share a cluster. No worker is contacted until a product needs it.

    Args:
        workers: Addresses as "HOST:PORT", in a list or in one string with commas. A name with
            several addresses is several workers.
        workers_file: A file of more addresses, one a line, where # starts a comment.
        tls_dir: The master's credentials for mutual TLS.
        insecure: Allows plain text beyond loopback, where whoever reads all links can decode the
            matrices.
        allow_shared_certificate: Lets replicas share a certificate. One that lies about its id can
            then collect several shares.
        connect_timeout: How long an unreachable worker is retried before it counts as failed.
        stall_timeout: How long a worker may show no progress before it counts as failed.
    """

    @standard_floats
    def __init__(
        self,
        workers: Iterable[str] | str | None = None,
        *,
        workers_file: StrPath | None = None,
        tls_dir: StrPath | None = None,
        insecure: bool = False,
        allow_shared_certificate: bool = False,
        connect_timeout: Duration = "3s",
        stall_timeout: Duration = "2m",
    ) -> None:
        names = _addresses(workers, workers_file)
        self._repr = f"sgpd.Cluster({names})"
        start_logging()
        self._native = _native.Cluster(
            names,
            optional(path, "tls_dir", tls_dir),
            flag("insecure", insecure),
            flag("allow_shared_certificate", allow_shared_certificate),
            duration("connect_timeout", connect_timeout),
            duration("stall_timeout", stall_timeout),
        )

    @classmethod
    @standard_floats
    def local(
        cls, workers: int, *, connect_timeout: Duration = "3s", stall_timeout: Duration = "2m"
    ) -> Self:
        """Starts this many workers inside this process, on loopback. They add no privacy."""
        cluster = cls.__new__(cls)
        cluster._repr = f"sgpd.Cluster.local({workers})"
        start_logging()
        cluster._native = _native.Cluster(
            count("the number of workers", workers),
            tls_dir=None,
            insecure=False,
            allow_shared_certificate=False,
            connect_timeout=duration("connect_timeout", connect_timeout),
            stall_timeout=duration("stall_timeout", stall_timeout),
        )
        return cluster

    def matmul(self, a: ArrayLike, b: ArrayLike, **options: Unpack[Options]) -> Array:
        """The verified product of `a` and `b`. See `sgpd.matmul` for the options."""
        return self.matmul_with_report(a, b, **options)[0]

    @standard_floats
    def matmul_with_report(
        self, a: ArrayLike, b: ArrayLike, **options: Unpack[Options]
    ) -> tuple[Array, Report]:
        """The same product, and the account of the run."""
        return self._multiply(a, b, check_options(options))

    def status(self) -> list[WorkerStatus]:
        """Asks every worker who it is. One that is silent for `connect_timeout` is unreachable."""
        workers = json.loads(self._native.status())
        for fields in workers:
            if (expiry := fields.get("certificate_expiry")) is not None:
                fields["certificate_expiry"] = datetime.fromtimestamp(expiry, UTC)
        return [WorkerStatus(**fields) for fields in workers]

    def close(self) -> None:
        """Hangs up, and stops embedded workers. Products that are running finish first."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return self._repr

    def __reduce__(self) -> str:
        raise TypeError("a Cluster cannot be pickled; pass its addresses, and connect again there")

    def _multiply(
        self, a: ArrayLike, b: ArrayLike, options: dict[str, Any]
    ) -> tuple[Array, Report]:
        (left, right, modulus), product = operands(a, b, options), Product()
        report = self._native.multiply(left, right, options | {"modulus": modulus}, product)
        warn(report.notices)
        return product.finish(), report


def _addresses(workers: object, file: object) -> list[str]:
    if workers is None or isinstance(workers, str):
        workers = [workers or ""]
    if not isinstance(workers, Iterable):
        raise wrong_type("workers", 'a list of "HOST:PORT"', workers)
    lists = [text("a worker's address", entry) for entry in workers]
    if file is not None:
        data = Path(path("workers_file", file)).read_bytes()
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        lists.append(data.decode("utf-16" if utf16 else "utf-8-sig", "replace"))
    return re.findall(r"[^\s,]+", re.sub(r"#[^\r\n]*", "", "\n".join(lists)))
