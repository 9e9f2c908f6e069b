"""A worker inside this process."""

from typing import Literal, Self

from . import _native, _values
from ._floats import standard_floats
from ._logging import start_logging
from ._values import (
    Duration,
    Size,
    StrPath,
    count,
    duration,
    flag,
    number,
    optional,
    path,
    size,
    text,
)


class Worker:
    """A worker that serves from background threads until it is closed or garbage-collected.

    It needs no GIL, so a Ray actor, a Dask worker or a Slurm task can host one and go on.

    Args:
        listen: "HOST:PORT". Port 0 picks one, which `address` then shows.
        threads: Threads that compute. The default is one for each core.
        max_memory: Memory for all jobs together. The default is 3/4 of the machine's.
        store_dir: Keeps stored shares in this folder, across restarts. By default, in memory.
        max_stored: The most that stored shares may take.
        kernel: "auto", "ifma", "avx512", "portable" or "reference".
        tls_dir: Requires mutual TLS, with the credentials in this folder.
        insecure: Allows plain text beyond loopback.
        metrics: "HOST:PORT" for Prometheus metrics. They are off by default.
        stall_timeout: How long a handshake, an upload or a download may stand still.
        drain_timeout: How long `close` waits for open jobs.
        log_format: Turns on logs to stderr, for the whole process.
        delay: Straggles before each answer: a duration, "uniform:100ms..2s" or "exp:300ms".
        fail_rate: Drops this fraction of answers.
        corrupt_rate: Falsifies this fraction of answers.
        dump_shares: Saves what this worker is shown in this folder, as .npy files.

    Raises:
        TypeError, ValueError: A setting cannot work.
        OSError: The system refused the address.
    """

    @standard_floats
    def __init__(
        self,
        listen: str = "127.0.0.1:0",
        *,
        threads: int | None = None,
        max_memory: Size | None = None,
        store_dir: StrPath | None = None,
        max_stored: Size | None = None,
        kernel: str = "auto",
        tls_dir: StrPath | None = None,
        insecure: bool = False,
        metrics: str | None = None,
        stall_timeout: Duration = "2m",
        drain_timeout: Duration = "25s",
        log_format: Literal["text", "json"] | None = None,
        delay: Duration | None = None,
        fail_rate: float = 0.0,
        corrupt_rate: float = 0.0,
        dump_shares: StrPath | None = None,
    ) -> None:
        settings = {
            "listen": text("listen", listen),
            "threads": optional(count, "threads", threads),
            "max_memory": optional(size, "max_memory", max_memory),
            "store_dir": optional(path, "store_dir", store_dir),
            "max_stored": optional(size, "max_stored", max_stored),
            "kernel": text("kernel", kernel),
            "tls_dir": optional(path, "tls_dir", tls_dir),
            "insecure": flag("insecure", insecure),
            "metrics": optional(text, "metrics", metrics),
            "stall_timeout": duration("stall_timeout", stall_timeout),
            "drain_timeout": duration("drain_timeout", drain_timeout),
            "delay": optional(_values.delay, "delay", delay),
            "fail_rate": number("fail_rate", fail_rate),
            "corrupt_rate": number("corrupt_rate", corrupt_rate),
            "dump_shares": optional(path, "dump_shares", dump_shares),
        }
        start_logging(optional(text, "log_format", log_format))
        self._native = _native.Worker(settings)

    @property
    def address(self) -> str:
        """Where it listens, as "HOST:PORT" with the real port."""
        return self._native.address

    @property
    def metrics_address(self) -> str | None:
        """Where it serves metrics, if it does."""
        return self._native.metrics_address

    def close(self) -> None:
        """Refuses new jobs, lets open ones finish for up to `drain_timeout`, and stops."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"sgpd.Worker({self.address!r})"

    def __reduce__(self) -> str:
        raise TypeError("a Worker cannot be pickled; pass its address")
