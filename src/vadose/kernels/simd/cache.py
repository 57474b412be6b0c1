"""The disk cache of compiled kernels. All that vadose uses of Numba's private interface is here.

Numba's own cache misses for closures, overlooks a change to a callee in another file, and shares an index
between processes. Here each kernel is one file, replaced atomically. Its name holds a digest of all that went
into it, and it starts with a digest of its content, so a stale file is never found and a damaged one is
compiled again. If the private interface is not as expected, kernels compile in every process.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba

from vadose.common.writing import atomic
from vadose.errors import InputError
from vadose.kernels.simd.dependencies import UnknownDependencyError, code_digest, digest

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


@contextlib.contextmanager
def _private_numba() -> Iterator[None]:
    """Go on without the cache if a private part of Numba is missing or has changed."""
    try:
        yield
    except Exception:
        _say_once(f"the kernel cache does not work with Numba {numba.__version__}, so every run compiles.")


def keep_on_disk(dispatcher: Any, function: FunctionType) -> None:
    """Make a dispatcher with one signature look on disk before it compiles, and store what it compiles."""
    try:
        name = f"{function.__module__}.{function.__name__}-{code_digest(function)}"
    except UnknownDependencyError:
        return
    with _private_numba():
        if not all(hasattr(dispatcher._cache, each) for each in ("load_overload", "save_overload")):
            raise AttributeError("load_overload")
        # The dispatcher keeps its own empty cache, so whatever else Numba asks of that is still answered.
        stored = _StoredKernel(name)
        dispatcher._cache.load_overload, dispatcher._cache.save_overload = stored.load, stored.save


class _StoredKernel:
    """One kernel's file. Numba calls `load` with a signature and a context, and `save` with the result."""

    def __init__(self, name: str):
        self._name = name

    def _path(self, codegen: Any, signature: object) -> Path:
        tools = (sys.version, numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK)
        return _root() / digest(tools, codegen.magic_tuple()) / f"{self._name}-{digest(str(signature))[:8]}"

    def load(self, *arguments: Any) -> object:
        with _private_numba():
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            signature, context = arguments
            with contextlib.suppress(*_NO_ROOM):
                stored = self._path(context.codegen(), signature).read_bytes()
                seal, content = stored[:32], stored[32:]
                if seal == hashlib.sha256(content).digest():
                    # Finished code needs only the allocator. Numba's own cache sets up its whole compiler
                    # here, which takes longer than all the rest of a short command.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(content))
            _say_once("compiling for this processor, once; later runs skip this.")
        return None

    def save(self, *arguments: Any) -> None:
        with _private_numba():
            from numba.core.serialize import dumps

            signature, result = arguments
            if result.library.has_dynamic_globals:
                return
            content = dumps(result._reduce())
            with contextlib.suppress(*_NO_ROOM):
                path = self._path(result.codegen, signature)
                path.parent.mkdir(parents=True, exist_ok=True)
                with atomic(path) as draft:
                    draft.write_bytes(hashlib.sha256(content).digest() + content)
