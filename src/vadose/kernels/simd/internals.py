"""All our use of Numba's private interface. Look here first if a new Numba breaks something.

If the parts that shorten compiling or keep its results are not as expected, kernels compile in the usual way.
"""

import contextlib
import copy
import functools
import pickle
from collections.abc import Callable, Iterator
from typing import Protocol

import numba
from llvmlite import binding
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.typing import Signature
from numba.core.typing.templates import AttributeTemplate
from numba.cpython.unsafe.numbers import trailing_zeros

__all__ = [
    "UNCOUNTED",
    "AttributeTemplate",
    "BaseContext",
    "QuickCompiler",
    "Signature",
    "Store",
    "cgutils",
    "options_of",
    "trailing_zeros",
    "use_store",
]

UNCOUNTED = {"_nrt": False}  # the option that compiles a function without reference counts
# These fuse expressions on whole arrays, and annotate the source for Numba's own reports.
_NEEDLESS_PASSES = ("nopython_rewrites", "annotate_types")


def options_of(dispatcher: object) -> dict[str, object]:
    """The options that a function is compiled with."""
    return vars(dispatcher)["targetoptions"]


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


class Store(Protocol):
    """Where the machine code of one kernel is kept, by the processor and the signature that it is for."""

    def read(self, processor: object, signature: str) -> bytes | None: ...
    def write(self, processor: object, signature: str, content: bytes) -> None: ...
    def give_up(self) -> None: ...


def use_store(dispatcher: "numba.core.dispatcher.Dispatcher", store: Store) -> None:
    """Make a dispatcher look in the store before it compiles, and put there what it compiles."""

    @contextlib.contextmanager
    def guarded() -> Iterator[None]:
        try:
            yield
        except Exception:
            store.give_up()

    def load(signature: object, context: BaseContext) -> object:
        with guarded():
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if content := store.read(context.codegen().magic_tuple(), str(signature)):
                # Finished code needs only the allocator. Numba's own cache sets up its whole compiler here,
                # which takes longer than all the rest of a short command.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save(signature: object, result: "numba.core.compiler.CompileResult") -> None:
        with guarded():
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:
                store.write(result.codegen.magic_tuple(), str(signature), dumps(result._reduce()))

    with guarded():
        if not all(hasattr(dispatcher._cache, each) for each in ("load_overload", "save_overload")):
            raise AttributeError("load_overload")
        # The dispatcher keeps its own empty cache, so whatever else Numba asks of that is still answered.
        dispatcher._cache.load_overload = load
        dispatcher._cache.save_overload = save
