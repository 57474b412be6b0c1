"""`vd.predict` on a lazy map: its cost over the bare model, and its memory on 1e8 cells."""

import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from bench_command import PEAK

import vadose as vd

MAP = """
import dask.array as da, numpy as np, xarray as xr, vadose as vd

random, shape = da.random.default_rng(1), {"size": (10_000, 10_000), "chunks": 1000}
ranges = {"sand": (10, 60), "clay": (5, 35), "dry_density": (1.2, 1.6)}
data = xr.Dataset({name: (("y", "x"), random.uniform(*ends, **shape)) for name, ends in ranges.items()})
data = data.where(xr.DataArray(da.arange(10_000, chunks=1000), dims="x") >= 2500)  # the rest is sea
water = vd.predict(vd.ModifiedKovacs.from_texture, data, outputs=["available_water"])["available_water"]
found = xr.Dataset({"land": water.count(), "mean": water.mean()}).compute(num_workers=2)
assert found["land"] == 75_000_000 and 0.05 < found["mean"] < 0.3
"""


def test_labels_cost_little(race):
    random = np.random.default_rng(1)
    ranges = {"sand": (10, 60), "clay": (5, 35), "dry_density": (1.2, 1.6)}
    arrays = {name: random.uniform(*ends, (1000, 1000)) for name, ends in ranges.items()}
    data = xr.Dataset({name: (("y", "x"), values) for name, values in arrays.items()})
    ours, theirs = race(
        "`vd.predict`, available water on a map of 1e6 cells",
        lambda: vd.predict(vd.ModifiedKovacs.from_texture, data, outputs=["available_water"]),
        "the same model on plain arrays",
        lambda: vd.derived.available_water(vd.ModifiedKovacs.from_texture(**arrays)),
        within=1.5,
        rounds=3,
    )
    np.testing.assert_allclose(ours["available_water"], theirs, rtol=1e-12)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
def test_a_lazy_map_of_1e8_cells(note, long):
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", PEAK, sys.executable, "-c", MAP])
    work = "Available water on a lazy map of 1e8 cells, a quarter of them sea, on two threads"
    note(work, time.perf_counter() - start, "s")
    note(f"{work}: peak memory", int(peak) * 1024 / 1e6, "MB", at_most=1000)
