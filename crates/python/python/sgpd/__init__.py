"""Multiply private matrices on workers that may be slow, dead, nosy or lying.

>>> import sgpd
>>> sgpd.matmul([[1, 2], [3, 4]], [10, 1], colluding=2)
array([12, 34])

`Cluster` keeps its connections between products, and `Worker` serves one from this process.
`Cluster.store` leaves a matrix on the workers, to multiply by it many times.
"""

import atexit as _atexit

from . import _native
from ._cluster import Cluster, WorkerStatus
from ._errors import ClusterError, SgpdWarning
from ._heap import share_one_heap as _share_one_heap
from ._lease import prepare_exit as _prepare_exit
from ._matmul import matmul, matmul_with_report
from ._plan import Plan
from ._planner import plan
from ._report import Report, Seconds
from ._stored import Dropped, Stored, StoredStatus
from ._worker import Worker

__all__ = [
    "Cluster",
    "ClusterError",
    "Dropped",
    "Plan",
    "Report",
    "Seconds",
    "SgpdWarning",
    "Stored",
    "StoredStatus",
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

_share_one_heap()
_atexit.register(_prepare_exit)
