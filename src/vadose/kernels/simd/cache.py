"""The disk cache of kernels.

Numba's own cache misses for closures, overlooks a change to a callee in another file, and shares an index
between processes. Here each kernel is one file, replaced atomically. Its name holds a digest of all that went
into it, and it starts with a digest of its content, so a stale file is never found and a damaged one is
compiled again.
"""

import contextlib
import functools
import hashlib
import logging
import os
import sys
from pathlib import Path
from types import FunctionType

import llvmlite
import numba

from vadose.common.writing import atomic
from vadose.errors import InputError
from vadose.kernels.simd.dependencies import UnknownDependencyError, code_digest, digest
from vadose.kernels.simd.internals import use_store

# No home directory is a RuntimeError, and a file that cannot be written is an InputError.
_NO_ROOM = (OSError, RuntimeError, InputError)


def _root() -> Path:
    if chosen := os.environ.get("VADOSE_CACHE_DIR"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "vadose" / "Cache"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "vadose"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vadose"


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("vadose").warning(f"vadose: {message}")


def keep_on_disk(dispatcher: object, function: FunctionType) -> None:
    """Make a dispatcher with one signature look on disk before it compiles, and store what it compiles."""
    try:
        name = f"{function.__module__}.{function.__name__}-{code_digest(function)}"
    except UnknownDependencyError:
        return
    use_store(dispatcher, _Files(name))


class _Files:
    """One kernel's files."""

    def __init__(self, name: str):
        self._name = name

    def _path(self, processor: object, signature: str) -> Path:
        tools = (sys.version, numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK)
        return _root() / digest(tools, processor) / f"{self._name}-{digest(signature)[:8]}"

    def read(self, processor: object, signature: str) -> bytes | None:
        with contextlib.suppress(*_NO_ROOM):
            stored = self._path(processor, signature).read_bytes()
            content = stored[32:]
            if stored[:32] == hashlib.sha256(content).digest():
                return content
        _say_once("compiling for this processor, once; later runs skip this.")
        return None

    def write(self, processor: object, signature: str, content: bytes) -> None:
        with contextlib.suppress(*_NO_ROOM):
            path = self._path(processor, signature)
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as draft:
                draft.write_bytes(hashlib.sha256(content).digest() + content)

    def give_up(self) -> None:
        _say_once(f"the kernel cache does not work with Numba {numba.__version__}, so every run compiles.")
