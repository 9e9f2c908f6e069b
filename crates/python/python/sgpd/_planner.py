"""Planning without a cluster."""

import json
from collections.abc import Sequence
from typing import Literal

from . import _native
from ._floats import standard_floats
from ._options import Precision, check_options
from ._plan import Plan
from ._values import Duration, Size, StrPath, count, flag, optional, size, triple
from ._wording import for_planning, reword


@standard_floats
def plan(
    *,
    shape: Sequence[int] | None = None,
    num_workers: int | None = None,
    colluding: int = 1,
    public: Literal["a", "b"] | None = None,
    stragglers: int | None = None,
    split: Sequence[int] | str | None = None,
    code: str = "auto",
    plan: Plan | StrPath | None = None,
    precision: Precision = "double",
    worker_memory: Size | None = None,
    link_speed: float | str | None = None,
    worker_speed: float | None = None,
    delay: Duration | None = None,
    stored: bool = False,
) -> Plan:
    """Chooses the code with the least estimated time, and contacts no worker.

    Args:
        shape: (rows, inner, cols), where A is rows×inner and B is inner×cols.
        num_workers: The size of the cluster. With `split` or `plan`, this and `shape` are optional.
        plan: A plan or its file, to check and show.
        worker_memory: The memory of each worker. There is no limit by default.
        stored: B is stored on the workers, and A is one query.

    The other keywords are those of `sgpd.matmul`.

    Raises:
        ValueError: No code meets the request.
    """
    options = check_options(
        {
            "colluding": colluding,
            "public": public,
            "stragglers": stragglers,
            "split": split,
            "code": code,
            "plan": plan,
            "precision": precision,
            "link_speed": link_speed,
            "worker_speed": worker_speed,
            "delay": delay,
        }
    )
    stored = flag("stored", stored)
    given = {
        "worker_memory": worker_memory is not None,
        "delay": delay is not None,
        "stored": stored,
    }
    for name, is_given in given.items():
        if is_given and (shape is None or num_workers is None):
            raise ValueError(f"{name} needs shape and num_workers")
    try:
        text = _native.make_plan(
            options,
            optional(triple, "shape", shape),
            optional(count, "num_workers", num_workers),
            optional(size, "worker_memory", worker_memory),
            stored,
        )
    except ValueError as error:
        raise ValueError(for_planning(str(error))) from None
    fields = json.loads(text)
    fields["notices"] = [reword(notice) for notice in fields.get("notices", [])]
    return Plan(**fields | {"split": tuple(fields["split"])})
