"""The disk cache of kernels, and shortcuts in compiling them: all that uses Numba's private interface.

Numba's own cache misses for closures, overlooks a change to a callee in another file, and shares an index
between processes. Here each kernel is one file, replaced atomically. Its name holds a digest of all that went
into it, and it starts with a digest of its content, so a stale file is never found and a damaged one is
compiled again. If the private interface is not as expected, kernels compile in every process.
"""

import contextlib
import copy
import functools
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType

import llvmlite
import numba
from llvmlite import binding
from numba.core.compiler import CompilerBase, DefaultPassBuilder

from vadose.common.writing import atomic
from vadose.errors import InputError
from vadose.kernels.simd.dependencies import UnknownDependencyError, code_digest, digest

# No home directory is a RuntimeError, and a file that cannot be written is an InputError.
_NO_ROOM = (OSError, RuntimeError, InputError)
# These fuse expressions on whole arrays, and annotate the source for Numba's own reports.
_NEEDLESS_PASSES = ("nopython_rewrites", "annotate_types")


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


class QuickCompiler(CompilerBase):
    """Numba's compiler, without work that our kernels do not need.

    Numba optimises each function twice and makes machine code of it, and does so again in every caller.
    Here a piece of a kernel stays as raw LLVM code, and only the whole kernel is optimised.
    """

    def define_pipelines(self) -> list[object]:
        """Numba calls this once for each function that it compiles."""
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        # Whatever is missing, as in an older Numba, the usual way gives the same results.
        with contextlib.suppress(AttributeError, NameError, TypeError):
            manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS_PASSES]
            _take_shortcuts(self.state)
        return [manager]


def _take_shortcuts(state: "numba.core.compiler.StateDict") -> None:
    codegen = state.targetctx.codegen()
    library = codegen.create_library(state.func_id.func_qualname)
    library.enable_object_caching()
    layout, module, context = codegen._data_layout, library._final_module, state.targetctx
    changes: dict[str, object] = {"_optimize_functions": lambda part: setattr(part, "data_layout", layout)}
    if state.flags.no_cpython_wrapper:
        changes |= {"_optimize_final_module": lambda *_: None}
        changes |= {"_finalize_final_module": lambda *_: setattr(library, "_finalized", True)}
        # With no machine code there is no entry point. Any distinct built-in function can stand for one.
        context = context.subtarget(get_executable=lambda *_: [].copy)
    else:
        # Inlining comes first, so that the counts of references to arrays cancel before loops are optimised.
        tidy, (full, builder) = binding.create_new_module_pass_manager(), codegen._module_pass_manager(opt=2)
        for name in ("sroa", "simplify_cfg", "always_inliner", "sroa", "simplify_cfg", "refprune"):
            getattr(tidy, f"add_{name}_pass")()
        changes |= {"_optimize_final_module": lambda *_: [each.run(module, builder) for each in (tidy, full)]}
    if all(hasattr(library, name) for name in (*changes, "_finalized")):
        vars(library).update(changes)
        state.library, state.targetctx, state.typingctx = library, context, _remembering(state.typingctx)


def _remembering(typing: "numba.core.typing.Context") -> object:
    """A typing context that works out each call's signature only once."""
    resolve, quick = typing.resolve_function_type, copy.copy(typing)
    quick.resolve_function_type = lambda function, kinds, keywords: (
        resolve(function, kinds, keywords)
        if keywords or isinstance(function, str)  # indexing goes by a name, and may come with a slice
        else _signature(resolve, function, tuple(kinds))
    )
    return quick


@functools.cache
def _signature(resolve: Callable[..., object], function: object, kinds: tuple[object, ...]) -> object:
    # Numba would compile a function anew for each integer constant that it is passed. Few need that.
    if isinstance(function, numba.types.Dispatcher):
        with contextlib.suppress(numba.TypingError):
            return resolve(function, tuple(map(numba.types.unliteral, kinds)), {})
    return resolve(function, kinds, {})


def keep_on_disk(dispatcher: "numba.core.dispatcher.Dispatcher", function: FunctionType) -> None:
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

    def _path(self, codegen: "numba.core.codegen.Codegen", signature: object) -> Path:
        tools = (sys.version, numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK)
        return _root() / digest(tools, codegen.magic_tuple()) / f"{self._name}-{digest(str(signature))[:8]}"

    def load(self, *arguments: "numba.core.base.BaseContext") -> object:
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

    def save(self, *arguments: "numba.core.compiler.CompileResult") -> None:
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
