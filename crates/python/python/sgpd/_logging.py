"""The native module's logs, which are off unless asked for."""

import os

from . import _native


def start_logging(log_format: str | None = None) -> None:
    """Logs to stderr if a format is given or SGPD_LOG is set. The first format stays."""
    if log_format is not None:
        _native.init_logging(log_format)
    elif os.environ.get("SGPD_LOG"):
        _native.init_logging("text")
