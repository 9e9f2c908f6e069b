"""Which of a stored operand's shares a file names, and the removal of the others."""

import errno
import hashlib
import json
import os
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from . import _native
from ._arrays import Operand

_LEASES: set["Lease"] = set()


class Lease:
    """A handle, as it changes. The shares that were never saved last until it ends."""

    def __init__(
        self, cluster: _native.Cluster, handle: _native.Handle, saved: bool = False
    ) -> None:
        self.cluster = cluster
        self.handle = handle
        self.dropped = False
        self._saved = handle if saved else None
        # The digest of each file that it read or wrote. `handle` names all that those do.
        self._files: dict[Path, bytes] = {}
        self._pid = os.getpid()
        self._lock = threading.RLock()
        _LEASES.add(self)

    @classmethod
    def open(cls, cluster: _native.Cluster, path: str) -> Self:
        """Reads a saved handle, all of whose shares outlast the lease."""
        cluster.check()
        data = Path(path).read_bytes()
        try:
            handle = _native.Handle(data)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if handle.is_emptied:
            raise ValueError(f"{path}: this matrix's shares were dropped; store it again")
        lease = cls(cluster, handle, saved=True)
        lease._files[Path(path).absolute()] = _digest(data)
        return lease

    def live(self) -> _native.Handle:
        """The handle, if it can still serve."""
        self.cluster.check()
        if self.dropped:
            raise ValueError("this matrix's shares were dropped; store it again")
        if self not in _LEASES:
            raise ValueError(
                "this stored matrix was let go of, as its cluster or Python closes; store it "
                "again, or open its saved file on a new Cluster"
            )
        return self.handle

    def append(self, matrix: Operand, options: Mapping[str, object]) -> list[str]:
        """Returns the notices."""
        self.cluster.check()
        with self._lock:
            self.handle, notices = self.cluster.store(matrix, options, self.live())
        return notices

    def save(self, path: str, overwrite: bool) -> None:
        """Writes the handle. From then on, only `drop` removes the shares that it names."""
        self.cluster.check()
        with self._lock:
            # After a drop that missed a worker, a file lets it be tried again later.
            handle = self.handle if self.dropped and not self.handle.is_emptied else self.live()
            file = Path(path).absolute()
            exists = os.path.lexists(file)
            if exists and not overwrite and not self._supersedes(file):
                why = "the file exists; choose another name, or pass overwrite=True"
                raise FileExistsError(errno.EEXIST, why, path)
            # Noted first, so that Ctrl-C cannot leave a file whose shares are then removed.
            earlier, self._saved = self._saved, handle
            try:
                handle.save(path, exists)
            except (ValueError, OSError):
                if not _holds(file, _digest(handle.to_bytes())):
                    self._saved = earlier
                raise
            self._files[file] = _digest(handle.to_bytes())

    def drop(self) -> dict[str, Any]:
        """Removes every share, and returns the fields of a `Dropped`."""
        self.cluster.check()
        with self._lock:
            self.dropped = True
            outcome: dict[str, Any] = json.loads(self.cluster.drop_stored(self.handle))
            if not outcome["unreached"]:
                self.handle = self.handle.without(self.handle)
                # What the files knew of the matrix is of no use now, and still confidential.
                for file, digest in self._files.items():
                    with suppress(ValueError, OSError):
                        if _holds(file, digest):
                            self.handle.save(str(file), True)
            return outcome

    def end(self, timeout: float = -1) -> list[_native.Handle]:
        """The shares to remove, the first time. It waits so long for another thread's change."""
        if self._pid != os.getpid() or not self._lock.acquire(timeout=timeout):
            return []
        try:
            if self not in _LEASES:
                return []
            _LEASES.remove(self)
            return [self.handle.without(self._saved) if self._saved else self.handle]
        finally:
            self._lock.release()

    def abandon(self) -> None:
        """Ends it, and has its unsaved shares removed in the background."""
        for handle in self.end(timeout=1):
            self.cluster.discard(handle)

    def _supersedes(self, file: Path) -> bool:
        """Whether writing over `file` loses no share's name."""
        if not _native.Handle.is_at(str(file)):
            return False
        data = file.read_bytes()
        with suppress(ValueError):
            return _digest(data) in self._files.values() or _native.Handle(data).is_emptied
        return False


def end_leases(cluster: _native.Cluster) -> list[_native.Handle]:
    """The unsaved shares on a cluster that is about to close."""
    return [x for lease in _LEASES.copy() if lease.cluster is cluster for x in lease.end()]


def prepare_exit() -> None:
    """Removes all unsaved shares, and keeps background threads out of the interpreter."""
    try:
        for lease in _LEASES.copy():
            lease.abandon()
    finally:
        _native.prepare_exit()


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _holds(file: Path, digest: bytes) -> bool:
    return _native.Handle.is_at(str(file)) and _digest(file.read_bytes()) == digest
