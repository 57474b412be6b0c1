import ctypes
import os
import types

import numpy as np
import pytest

import vadose as vd
from vadose.common import memory


@pytest.mark.parametrize("system", ["windows", "macos"])
def test_a_sweep_of_14_tib_is_refused_on_any_system(system, monkeypatch, tmp_path):
    def status(address):
        assert address.contents.length == 64
        ctypes.cast(address, ctypes.POINTER(ctypes.c_uint64))[2] = 8 * 10**9  # ullAvailPhys
        return 1

    monkeypatch.setattr(memory, "Path", lambda name: tmp_path / "none")
    if system == "windows":
        kernel = types.SimpleNamespace(kernel32=types.SimpleNamespace(GlobalMemoryStatusEx=status))
        monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
        monkeypatch.delattr(os, "sysconf", raising=False)
    else:
        monkeypatch.delattr(ctypes, "windll", raising=False)
        monkeypatch.setattr(
            os, "sysconf", {"SC_PAGE_SIZE": 16_000, "SC_PHYS_PAGES": 500_000}.get, raising=False
        )
    grid = dict.fromkeys(("d10", "cu", "void_ratio"), np.linspace(1, 2, 2_500))
    with pytest.raises(vd.InputError, match=r"15.2 TB of memory, and 8.0 GB is free"):
        vd.sweep(vd.ModifiedKovacs.granular, grid)
