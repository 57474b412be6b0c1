"""The headline kernels stay vectorised, and give the same answers on a processor without extensions."""

import copy
import json
import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

from vadose.kernels.descriptive import fredlund_xing, van_genuchten
from vadose.kernels.generic import conductivity, evaluation
from vadose.kernels.kovacs import modified_kovacs as kovacs

LIBRARY_CALL = re.compile(r"\b_?(exp|log|pow|log1p|expm1)\b")
ARITHMETIC = {
    "x86_64": (r"\bv?(?:mul|div|fn?m(?:add|sub)\d+)pd\b", r"\bv?(?:mul|div|fn?m(?:add|sub)\d+)sd\b"),
    "arm64": (r"\bf(?:mul|div|ml[as])(?:\.2d\b|\s+v\d+\.2d)", r"\bf(?:mul|div|n?madd|n?msub)\s+d\d"),
}


def retention(curve):
    return evaluation.evaluation(curve, evaluation.saturation_of(curve), (1.0, 0.0), True)


@pytest.mark.parametrize(
    "kernel",
    [
        retention(kovacs.CURVE).by_soil,
        retention(kovacs.CURVE).by_point,
        retention(kovacs.CURVE).paired,
        retention(van_genuchten.TIED).by_soil,
        conductivity.conductivity(fredlund_xing.CORRECTED).kernel,
    ],
)
def test_arithmetic_is_on_vectors(kernel, monkeypatch, tmp_path):
    monkeypatch.setenv("VADOSE_CACHE_DIR", str(tmp_path))  # code that comes from the cache cannot be read
    fresh = copy.copy(kernel)
    vars(fresh).pop("compiled", None)
    fresh = fresh.compiled
    assembly = fresh.inspect_asm(fresh.signatures[0])
    family = "x86_64" if platform.machine().lower() in ("x86_64", "amd64") else "arm64"
    packed, scalar = (len(re.findall(pattern, assembly)) for pattern in ARITHMETIC[family])
    assert packed > 20 * (scalar + 1)
    assert not LIBRARY_CALL.search(assembly)


def test_a_generic_processor_agrees():
    code = (
        "import json, numpy as np, vadose as vd\n"
        "soil = vd.ModifiedKovacs.granular(d10=[0.004, 0.3], cu=[9.8, 2], void_ratio=0.72)\n"
        "psi = np.geomspace(0.1, 1e5, 90)\n"
        "results = [f(psi, outer=True).tolist() for f in (soil.saturation, soil.relative_conductivity)]\n"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.check_output(
        [sys.executable, "-c", code + "print(json.dumps(results))"], env=generic
    )
    here = {}
    exec(code, here)
    for theirs, ours, tolerance in zip(json.loads(printed), here["results"], (1e-13, 1e-7), strict=True):
        np.testing.assert_allclose(theirs, ours, rtol=tolerance)
