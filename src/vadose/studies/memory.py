"""Refusing at once what would not fit in memory."""

import contextlib
import math
import os
import re
from pathlib import Path

from vadose.errors import InputError


def available() -> float:
    """The bytes that this process can hope for. On Windows it is unknown, and allocation itself fails."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, IndexError):
        limits.append(1024 * int(re.findall(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())[0]))
    with contextlib.suppress(OSError, ValueError):  # no container, or no limit
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def size(count: float) -> str:
    """A number of bytes in words."""
    power = min(int(math.log10(max(count, 1)) // 3), 5)
    return f"{count / 1000**power:,.1f} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def check_memory(needed: int, what: str, remedy: str = "") -> None:
    if needed > (limit := available()):
        raise InputError(
            f"{what} would take {size(needed)} of memory, and {size(limit)} is free. {remedy}".strip()
        )
