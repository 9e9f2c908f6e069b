"""Lets `frame @ stored` reach the stored operand.

pandas yields every operator to an operand of a higher `__pandas_priority__`, except `@`.
"""

import sys
from functools import cache, wraps
from typing import Any


def claim_matmul(kind: type) -> None:
    """Makes pandas, if it is loaded, yield `@` to this one type. Other operands see no change."""
    for name in ("DataFrame", "Series"):
        if table := getattr(sys.modules.get("pandas"), name, None):
            _yield_matmul(table, kind)


@cache
def _yield_matmul(table: Any, kind: type) -> None:
    own = table.__matmul__

    @wraps(own)
    def matmul(self: object, other: object) -> Any:
        return NotImplemented if isinstance(other, kind) else own(self, other)

    table.__matmul__ = matmul
