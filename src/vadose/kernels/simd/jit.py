"""The two ways to compile: `inline` for pieces of kernels, and `kernel` for what Python calls.

Both take closures, which is how a generic kernel is specialised for a model. No fast-math flag is set and
`fma` is always spelled out, so a value has the same bits whichever loop computed it.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba import types

from vadose.errors import InputError
from vadose.kernels.simd.cache import keep_on_disk
from vadose.kernels.simd.dependencies import digest


def reads(dimensions: int, dtype: types.Type = types.float64, layout: str = "A") -> types.Array:
    """The type of an array that a kernel only reads. Layout "A" takes any strides."""
    return types.Array(dtype, dimensions, layout, readonly=True)


def writes(dimensions: int, dtype: types.Type = types.float64, layout: str = "A") -> types.Array:
    """The type of an array that a kernel fills."""
    return types.Array(dtype, dimensions, layout)


def _identify(function: Any) -> None:
    """Name a closure after what it captured.

    Machine code from different processes meets in one linker, where equal names must mean equal code.
    """
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    callees = [each.py_func for each in captured if hasattr(each, "py_func")]
    if captured:
        plain = [getattr(each, "py_func", each) for each in captured]
        names = [(each.__module__, each.__qualname__) if each in callees else each for each in plain]
        function.__qualname__ = f"{function.__name__}_{digest(function.__qualname__, names)}"


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Python cannot call it."""
    _identify(function)
    return numba.njit(
        function, forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )


class Kernel:
    """A serial loop that releases the GIL. It is loaded from disk, or compiled, when first called."""

    def __init__(self, function: Any, signature: tuple[types.Type, ...]):
        _identify(function)
        self.function = function
        self.signature = signature

    @functools.cached_property
    def compiled(self) -> Any:
        if numba.config.DISABLE_JIT:
            raise InputError("vadose runs only as compiled code: unset the variable NUMBA_DISABLE_JIT.")
        dispatcher = numba.njit(self.function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        keep_on_disk(dispatcher, self.function)
        dispatcher.compile(self.signature)
        dispatcher.disable_compile()
        return dispatcher

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def kernel(*signature: types.Type) -> Callable[[Callable[..., Any]], Kernel]:
    """Decorate a function as a `Kernel` with these argument types."""
    return lambda function: Kernel(function, signature)
