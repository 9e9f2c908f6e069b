"""Multiply private matrices on workers that may be slow, dead, nosy or lying.

>>> import sgpd
>>> sgpd.matmul([[1, 2], [3, 4]], [10, 1], colluding=2)
array([12, 34])

`Cluster` keeps its connections between products, and `Worker` serves one from this process.
"""

import atexit as _atexit

from . import _native
from ._cluster import Cluster, WorkerStatus
from ._errors import ClusterError, SgpdWarning
from ._matmul import matmul, matmul_with_report
from ._plan import Plan
from ._planner import plan
from ._report import Report, Seconds
from ._worker import Worker

__all__ = [
    "Cluster",
    "ClusterError",
    "Plan",
    "Report",
    "Seconds",
    "SgpdWarning",
    "Worker",
    "WorkerStatus",
    "matmul",
    "matmul_with_report",
    "plan",
]

__version__: str = _native.VERSION

# Tracebacks and pickles then name the public place, not the private module.
for _name in __all__:
    globals()[_name].__module__ = __name__

_atexit.register(_native.prepare_exit)
