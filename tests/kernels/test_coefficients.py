import importlib
import runpy
from pathlib import Path

import pytest


def test_the_script_makes_the_polynomials_that_the_kernels_use():
    made = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "coefficients.py")["polynomials"]()
    used = {key: getattr(importlib.import_module(f"vadose.kernels.{key[0]}"), key[1]) for key in made}
    cosine = ("fields.modes", "COSINE_SERIES")  # good to 1e-6, and so solved for in plain floats
    assert used.pop(cosine) == pytest.approx(made.pop(cosine), rel=1e-10)
    assert len(made) == 4 and made == used
