"""Refusing at once what would not fit in memory, and reusing what does."""

import contextlib
import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vadose.errors import InputError

CACHE_LINE = 64  # bytes

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # options of glibc's mallopt


@contextlib.contextmanager
def reusing() -> Iterator[None]:
    """Let the allocator keep freed arrays for a while, even in a Dask worker.

    Dask tells glibc to hand all freed memory back. Every temporary array then costs page faults, which take
    half as long again as the study itself.
    """
    setting = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt is None or not setting.isdigit():
        yield
        return
    mallopt(_TRIM_THRESHOLD, 2**26)
    mallopt(_MMAP_THRESHOLD, 2**25)
    try:
        yield
    finally:
        mallopt(_TRIM_THRESHOLD, min(int(setting), 2**31 - 1))
        mallopt(_MMAP_THRESHOLD, 2**17)


class _WindowsMemory(ctypes.Structure):
    """MEMORYSTATUSEX, whose sizes are in bytes."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("others", 5 * ctypes.c_uint64),
    )


def available() -> float:
    """The bytes that this process can hope for: what is free, or on macOS all that the machine has."""
    limits = [math.inf]
    if (windows := getattr(ctypes, "windll", None)) is not None:
        status = _WindowsMemory(ctypes.sizeof(_WindowsMemory))
        if windows.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status)):
            limits.append(status.free_physical)
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, IndexError):
        limits.append(1024 * int(re.findall(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())[0]))
    with contextlib.suppress(OSError, ValueError):  # no container, or no limit
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)  # sysconf gives -1 for what it does not know


def aligned(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """An empty array that starts a line of the cache, so that no vector in it lies across two."""
    count = math.prod(shape)
    spare = np.empty(count + CACHE_LINE // 8)
    return spare[-spare.ctypes.data % CACHE_LINE // 8 :][:count].reshape(shape)


def size(count: float) -> str:
    """A number of bytes in words."""
    power = min(int(math.log10(max(count, 1)) // 3), 5)
    return f"{count / 1000**power:,.1f} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def check_memory(needed: int, what: str, remedy: str = "") -> None:
    if needed > (limit := available()):
        raise InputError(
            f"{what} would take {size(needed)} of memory, and {size(limit)} is free. {remedy}".strip()
        )
