"""A matrix that the workers keep."""

import json
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NoReturn, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array
from ._errors import warn
from ._floats import standard_floats
from ._lease import Lease
from ._options import CommonOptions, check_options
from ._pandas import claim_matmul
from ._product import Product
from ._query import query_operand, store_options, stored_operand
from ._report import Report
from ._types import dtype_named
from ._values import StrPath, flag
from ._values import path as check_path
from ._wording import reword, reword_reasons


@dataclass(frozen=True, kw_only=True)
class StoredStatus:
    """Who holds the shares of a stored matrix."""

    holders: list[str]
    """Workers whose shares are all there and whole."""
    problems: dict[str, str]
    """A sentence for each other worker that was given a share."""
    recovery_threshold: int
    """How many holders a query needs."""
    spare: int | None
    """How many more holders can be lost. None if too few are left."""


@dataclass(frozen=True, kw_only=True)
class Dropped:
    """The outcome of removing a stored matrix."""

    freed: list[str]
    """Workers that now hold no share of it."""
    unreached: dict[str, str]
    """Workers that may still hold one, each with the reason."""


class Stored:
    """A matrix whose shares the workers keep, from `Cluster.store` or `Cluster.open`.

    Use it as `x @ stored`, or as `stored @ x` if its side is "left". Each query is masked afresh
    and verified. Threads may share it.

    Shares that were never saved are removed when the cluster closes, when this object is
    garbage-collected, or when Python exits.
    """

    # NumPy and pandas then leave their operators to this class.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    _lease: Lease
    # Of a transpose: the original, which must not be collected first.
    _base: Self | None
    _shape: tuple[int, ...]
    _dtype: np.dtype[Any]
    _side: Literal["left", "right"]
    _public: bool
    _options: dict[str, Any]
    _read_options: _native.ReadOptions

    def __init__(self) -> None:
        raise TypeError("a Stored comes from Cluster.store or Cluster.open")

    @classmethod
    def _of(cls, lease: Lease) -> Self:
        stored, handle = cls.__new__(cls), lease.handle
        weakref.finalize(stored, lease.abandon).atexit = False
        stored._lease, stored._base = lease, None
        stored._shape = handle.shape[:1] if handle.is_vector else handle.shape
        stored._dtype, stored._public = dtype_named(handle.dtype), handle.is_public
        stored._side = "left" if handle.is_left else "right"
        stored._options = check_options({"colluding": handle.colluding})
        stored._read_options = _native.ReadOptions(stored._options)
        claim_matmul(Stored)
        return stored

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the matrix, with all that was appended."""
        return self._base.shape[::-1] if self._base else self._shape

    @property
    def ndim(self) -> int:
        """2, or 1 for a vector."""
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the matrix's entries."""
        return self._dtype

    @property
    def side(self) -> Literal["left", "right"]:
        """Where it stands in a product. A vector serves on either side."""
        return self._side

    @property
    def public(self) -> bool:
        """Whether the workers were given the matrix without masks."""
        return self._public

    @property
    def colluding(self) -> int:
        """How many workers together learn nothing."""
        return int(self._options["colluding"])

    @property
    def T(self) -> Self:
        """The transpose, which serves on the other side from the same shares."""
        if self._base or self.ndim == 1:
            return self._base or self
        view = type(self).__new__(type(self))
        vars(view).update(vars(self), _base=self, _side="left" if self.side == "right" else "right")
        return view

    # These two only move floats, apart from `query_operand`, which sets the mode where it must.
    def __matmul__(self, other: ArrayLike) -> Array:
        return self._multiply(other, True, None, False)[0]

    def __rmatmul__(self, other: ArrayLike) -> Array:
        return self._multiply(other, False, None, False)[0]

    def matvec(self, x: ArrayLike) -> Array:
        """`self @ x`, for SciPy's solvers. The side must be "left"."""
        return self @ x

    def rmatvec(self, x: ArrayLike) -> Array:
        """The conjugate transpose times `x`, for SciPy's solvers. The side must be "right"."""
        if self.dtype.kind == "c":
            return (self.T @ np.conj(x)).conj()
        return self.T @ x

    matmat = matvec
    rmatmat = rmatvec

    @standard_floats
    def append(self, more: ArrayLike, **options: Unpack[CommonOptions]) -> None:
        """Adds columns, or rows if the side is "left". A vector is one of them.

        They take this matrix's secrecy, precision and modulus. A file learns of them when `save`
        is called again. If the call fails, nothing has changed.
        """
        base, handle = self._base or self, self._lease.live()
        given = {"colluding": self.colluding, "modulus": handle.modulus, **options}
        checked = store_options(given, self.public, base.side, self is not base, None)
        try:
            notices = self._lease.append(stored_operand(more, checked), checked)
        finally:
            if (handle := self._lease.handle).is_whole and not handle.is_vector:
                base._shape = handle.shape
        warn(notices)

    @standard_floats
    def save(self, path: StrPath, *, overwrite: bool = False) -> None:
        """Writes the handle for `Cluster.open` or the command line, so that the shares stay.

        The file is as confidential as the matrix, and secret for a public one too.

        Raises:
            FileExistsError: Another file is there, and `overwrite` is not set. An earlier state of
                this very handle is replaced without it.
        """
        if self._base:
            raise ValueError("a file cannot hold a transpose; save .T, which is the original")
        self._lease.save(check_path("path", path), flag("overwrite", overwrite))

    def status(self) -> StoredStatus:
        """Asks the workers whether their shares are there and whole."""
        fields = json.loads(self._lease.cluster.stored_status(self._lease.live()))
        problems = {x["worker"]: x["problem"] for x in fields.pop("holders")}
        return StoredStatus(
            holders=[worker for worker, problem in problems.items() if problem is None],
            problems={worker: reword(problem) for worker, problem in problems.items() if problem},
            **fields,
        )

    def drop(self) -> Dropped:
        """Removes the shares, saved or not. Once all are gone, its files are emptied too.

        Warns:
            SgpdWarning: Some workers could not be reached. Call it again when they are back.
        """
        fields = self._lease.drop()
        fields["unreached"] = reword_reasons(fields["unreached"])
        dropped = Dropped(**fields)
        if dropped.unreached:
            workers = ", ".join(dropped.unreached)
            warn([f"shares may be left on {workers}; call stored.drop() again when they are back"])
        return dropped

    def __repr__(self) -> str:
        secrecy = "public" if self.public else "secret"
        state = ", dropped" if self._lease.dropped else ""
        return (
            f"<sgpd.Stored {'×'.join(map(str, self.shape))} {self.dtype}, {self.side}, {secrecy}, "
            f"{self.colluding} colluding{state}>"
        )

    def __array__(self, dtype: object = None, copy: object = None) -> NoReturn:
        raise TypeError(
            "a stored matrix is no array, since its entries are on the workers; multiply by it "
            "with sgpd.matmul(x, stored)"
        )

    def __reduce__(self) -> str:
        raise TypeError("a Stored cannot be pickled or copied; save it, and open the file there")

    def _multiply(
        self,
        other: object,
        on_left: bool,
        given: Mapping[str, object] | None,
        with_report: bool,
        cluster: _native.Cluster | None = None,
    ) -> tuple[Array, Report | None]:
        """The product with `other`, on the handle's cluster unless another is given."""
        if isinstance(other, Stored):
            raise TypeError("both operands are stored; give one of them as an array")
        handle, options = self._lease.live(), self._options
        if given:
            options = check_options({"colluding": self.colluding, **given})
        key = "transpose_a" if on_left else "transpose_b"
        is_misplaced = (self._side == "left") != (on_left != options[key])
        if is_misplaced and handle.is_whole and not handle.is_vector:
            self._refuse_side()
        if self._base:
            options = options | {key: not options[key]}
        query = query_operand(other, not on_left, handle, options)
        a, b = (handle, query) if on_left else (query, handle)
        cluster = cluster or self._lease.cluster
        read = self._read_options if options is self._options else _native.ReadOptions(options)
        product, notices, report = cluster.multiply(a, b, read, Product, with_report)
        if notices:
            warn(notices)
        return product, report

    def _refuse_side(self) -> NoReturn:
        side = (self._base or self).side
        serves = "x @ M and M.T @ x" if side == "right" else "M @ x and x @ M.T"
        other = "left" if side == "right" else "right"
        raise ValueError(
            f'the stored matrix M serves {serves}; for the other side, store it with side="{other}"'
        )
