"""The ways to compile: `inline` and `routine` for pieces of kernels, and `kernel` for what Python calls.

All take closures, which is how a generic kernel is specialised for a model. No fast-math flag is set and
`fma` is always spelled out, so a value has the same bits whichever loop computed it.
"""

import functools
import gc
from collections.abc import Callable
from types import FunctionType
from typing import Generic, ParamSpec, TypeVar, cast

import numba
from numba import types

from vadose.errors import InputError
from vadose.kernels.simd.cache import keep_on_disk
from vadose.kernels.simd.dependencies import digest
from vadose.kernels.simd.internals import UNCOUNTED, QuickCompiler

P = ParamSpec("P")
R = TypeVar("R")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": QuickCompiler}


def reads(dimensions: int, dtype: types.Type = types.float64, layout: str = "A") -> types.Array:
    """The type of an array that a kernel only reads. Layout "A" takes any strides."""
    return types.Array(dtype, dimensions, layout, readonly=True)


def writes(dimensions: int, dtype: types.Type = types.float64, layout: str = "A") -> types.Array:
    """The type of an array that a kernel fills."""
    return types.Array(dtype, dimensions, layout)


def _identified(function: Callable[P, R]) -> FunctionType:
    """The function, which if it is a closure is renamed after what it captured.

    Machine code from different processes meets in one linker, where equal names must mean equal code.
    """
    named = cast(FunctionType, function)
    captured = [cell.cell_contents for cell in named.__closure__ or ()]
    callees = [each.py_func for each in captured if hasattr(each, "py_func")]
    if captured:
        plain = [getattr(each, "py_func", each) for each in captured]
        names = [(each.__module__, each.__qualname__) if each in callees else each for each in plain]
        named.__qualname__ = f"{named.__name__}_{digest(named.__qualname__, names)}"
    return named


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function into the kernels that call it, with a copy at each call. Python cannot call it."""
    return numba.njit(_identified(function), forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """Like `inline`, with one copy for all of a kernel's calls. A long function compiles sooner so."""
    return numba.njit(_identified(function), forceinline=False, no_cpython_wrapper=True, **_OPTIONS)


def uncounted(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a part of a kernel that allocates nothing, so that its arrays need no reference counts."""
    return numba.njit(_identified(function), no_cpython_wrapper=True, **UNCOUNTED, **_OPTIONS)


class Kernel(Generic[P, R]):
    """A serial loop that releases the GIL. It is loaded from disk, or compiled, when first called."""

    def __init__(self, function: Callable[P, R], signature: tuple[types.Type, ...]):
        self.function = _identified(function)
        self.signature = signature

    @functools.cached_property
    def compiled(self) -> Callable[P, R]:
        """Numba's dispatcher, which takes no other signature."""
        if numba.config.DISABLE_JIT:
            raise InputError("vadose runs only as compiled code: unset the variable NUMBA_DISABLE_JIT.")
        dispatcher = numba.njit(self.function, nogil=True, **_OPTIONS)
        keep_on_disk(dispatcher, self.function)
        collecting = gc.isenabled()
        gc.disable()  # searching the compiler's many objects for garbage would take a twentieth of its time
        try:
            dispatcher.compile(self.signature)
        finally:
            if collecting:
                gc.enable()
        dispatcher.disable_compile()
        return dispatcher

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        return self.compiled(*arguments, **keywords)


def kernel(*signature: types.Type) -> Callable[[Callable[P, R]], Kernel[P, R]]:
    """Decorate a function as a `Kernel` with these argument types."""
    return lambda function: Kernel(function, signature)
