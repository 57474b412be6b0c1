"""The disk cache of compiled kernels.

Numba's own cache misses for closures, overlooks a change to a callee in another file, and shares an index
between processes. Here each kernel is one file, replaced atomically. It starts with a digest of its content
and of all the source that went into it, so a stale or damaged file is simply compiled again.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

# Constants are frozen into machine code as callees are, so a kernel depends on all that its file imports.
_IMPORT = re.compile(rb"^from (vadose[\w.]*) import", re.MULTILINE)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _root() -> Path:
    if chosen := os.environ.get("VADOSE_CACHE_DIR"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "vadose" / "Cache"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "vadose"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vadose"


@functools.cache
def sources(module: str) -> frozenset[str]:
    """Digests of a module's source and of the vadose modules that it imports, however indirectly."""
    text = Path(sys.modules[module].__file__ or "").read_bytes()
    imported = (sources(name.decode()) for name in _IMPORT.findall(text))
    return frozenset([digest(module, text)]).union(*imported)


@functools.cache
def _announce() -> None:
    logging.getLogger("vadose").warning("vadose: compiling for this processor, once; later runs skip this.")


class DiskCache(NullCache):
    """What a Numba dispatcher with one signature asks before it compiles, and tells afterwards."""

    def __init__(self, name: str, source_digests: Iterable[str] | None):
        self._name = name
        self._source = None if source_digests is None else digest(sorted(source_digests)).encode()

    def _path(self, codegen: Any) -> Path:
        tools = (sys.version, numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK)
        return _root() / digest(__file__, tools, codegen.magic_tuple()) / self._name

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256((self._source or b"") + content).digest()

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: there is no home directory
            stored = self._path(target_context.codegen()).read_bytes()
            seal, content = stored[:32], stored[32:]
            if seal == self._seal(content):
                # Finished code needs only the allocator. Numba's own cache sets up its whole compiler
                # here, which takes longer than all the rest of a short command.
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        _announce()
        return None

    def save_overload(self, sig: Any, result: CompileResult) -> None:
        if self._source is None or result.library.has_dynamic_globals:
            return
        content = serialize.dumps(result._reduce())
        # Without a writable cache everything still works, but compiles in each process.
        with contextlib.suppress(OSError, RuntimeError):
            path = self._path(result.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                draft = Path(scratch) / "draft"
                draft.write_bytes(self._seal(content) + content)
                draft.replace(path)
