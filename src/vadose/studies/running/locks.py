"""One owner at a time for a store. The system holds the lock, so it ends with its process, however killed."""

import contextlib
import errno
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from vadose.errors import InputError

_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_held: set[Path] = set()  # by this process, whose threads a POSIX lock does not tell apart
_guard = threading.Lock()


def _take(descriptor: int) -> bool:
    """Lock a file if nobody else has. A file system that has no locks cannot object."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _BUSY
    return True


def _open_locked(lock: Path) -> int | None:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        taken = _take(descriptor)
        with contextlib.suppress(FileNotFoundError):  # the last owner has just removed the file
            if taken and os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)
        if not taken:
            return None


@contextlib.contextmanager
def owning(path: Path) -> Iterator[None]:
    """Own `path` through a hidden file beside it, or refuse because another run does."""
    real = path.resolve()
    lock = real.with_name(f".{real.name}.lock")
    with _guard:
        if lock in _held or (descriptor := _open_locked(lock)) is None:
            raise InputError(
                f"Another run is writing {path}. Wait until it ends, or choose another name.", "store"
            )
        _held.add(lock)
    try:
        yield
    finally:
        with _guard:
            _held.remove(lock)
            # POSIX must remove the file while it is locked. Windows can only once nobody has it open.
            if sys.platform != "win32":
                lock.unlink(missing_ok=True)
            os.close(descriptor)
            if sys.platform == "win32":
                with contextlib.suppress(OSError):
                    lock.unlink()
