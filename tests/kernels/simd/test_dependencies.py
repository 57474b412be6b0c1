"""A kernel is found on disk only while all that it was compiled from is unchanged."""

import importlib
import inspect
import os
import pkgutil
import subprocess
import sys

import pytest

import vadose.kernels
from vadose.kernels.simd.dependencies import UnknownDependencyError, code_digest
from vadose.kernels.simd.jit import Kernel, inline

KERNEL = """
import numpy as np
from vadose.kernels.simd.jit import kernel, writes
{imports}

@kernel(writes(1))
def fill(out):
    out[0] = {value}

out = np.zeros(1)
fill(out)
print(out[0])
"""


def run(folder, **variables):
    settings = {"VADOSE_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1", **variables}
    command = [sys.executable, "own_model.py"]
    return subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, text=True)


def test_a_constant_from_a_users_module_is_never_stale(tmp_path):
    script = KERNEL.format(imports="import constants\nfrom constants import A", value="A + constants.B[0]")
    (tmp_path / "own_model.py").write_text(script)
    for a, b, compiles in [(1, 10, True), (1, 10, False), (2, 10, True), (2, 30, True)]:
        (tmp_path / "constants.py").write_text(f"import numpy\nA, B = {a}, numpy.array([{b}])")
        done = run(tmp_path)
        assert (float(done.stdout), "compiling" in done.stderr) == (a + b, compiles)


def test_a_change_in_numbas_private_interface_costs_only_the_cache(tmp_path):
    damage = "from numba.core.compiler import CompileResult\ndel CompileResult._reduce"
    (tmp_path / "own_model.py").write_text(KERNEL.format(imports=damage, value=3))
    done = run(tmp_path)
    assert float(done.stdout) == 3
    assert done.stderr.count("every run compiles") == 1


def test_disabling_the_compiler_is_explained(tmp_path):
    script = "import vadose\nvadose.VanGenuchten(alpha=1, n=2, theta_s=0.4).saturation(1)"
    (tmp_path / "own_model.py").write_text(script)
    assert "unset the variable NUMBA_DISABLE_JIT" in run(tmp_path, NUMBA_DISABLE_JIT="1").stderr


def test_what_cannot_be_followed_is_not_cached():
    def plain():
        return 1.0

    with pytest.raises(UnknownDependencyError):
        code_digest(lambda: plain())


def test_a_value_that_changes_after_compiling_is_not_cached():
    value = 1.0
    callee = inline(lambda: value)
    code_digest(lambda: callee())
    value = 2.0
    with pytest.raises(UnknownDependencyError):
        code_digest(lambda: callee())


def test_every_kernel_of_ours_can_be_cached():
    digests = {}
    for found in pkgutil.walk_packages(vadose.kernels.__path__, "vadose.kernels."):
        for _, member in inspect.getmembers(importlib.import_module(found.name)):
            function = member.function if isinstance(member, Kernel) else getattr(member, "py_func", None)
            if function:
                digests[function] = code_digest(function)
    assert len(set(digests.values())) == len(digests) > 100
