"""`vd.predict` on lazy maps of soils and of columns: its cost over plain batches, and its memory."""

import subprocess
import sys
import time
from pathlib import Path

import dask.array as da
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


def land_of(side):
    """Six layers under two years of weather, which differs from cell to cell."""
    random = da.random.default_rng(1)
    layered = {"size": (6, side, side), "chunks": (6, 50, 50)}
    daily = {"size": (730, side, side), "chunks": (730, 50, 50)}
    ranges = {"alpha": (0.2, 0.5), "n": (1.4, 2), "k_sat": (2e-6, 1e-5), "thickness": (0.1, 0.4)}
    land = xr.Dataset(
        {name: (("layer", "y", "x"), random.uniform(*ends, **layered)) for name, ends in ranges.items()}
    )
    land["rain"] = (("time", "y", "x"), da.maximum(random.exponential(6, **daily) - 6, 0))
    return land.assign_coords(year=[2021, 2022])


def make_run(alpha, n, k_sat, thickness, rain):
    soils = vd.VanGenuchten(alpha=alpha, n=n, theta_s=0.43, theta_r=0.07, k_sat=k_sat)
    column = vd.Column([(thickness[..., i], soils[..., i]) for i in range(6)])
    weather = vd.Weather(rain=rain, evaporation=1.5, start="2021-01-01")
    return column.simulate(weather, initial_suction=10, progress=False)


def recharge_of(land):
    outputs = {"recharge": lambda run: run.by_year.drainage}
    found = vd.predict(make_run, land, outputs=outputs, core=["layer", "time"], dims={"recharge": "year"})
    return found["recharge"].compute(num_workers=2)


def test_a_map_of_columns_costs_little_more_than_a_batch(race):
    land = land_of(16)
    arrays = {name: each.transpose("y", "x", ...).values for name, each in land.items()}
    ours, theirs = race(
        "`vd.predict`, yearly recharge on a lazy map of 256 columns of six layers",
        lambda: recharge_of(land),
        "the same columns as a plain batch",
        lambda: make_run(**arrays).by_year.drainage,
        within=1.3,
        rounds=3,
    )
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
def test_a_lazy_map_of_90_000_columns(note, long):
    code = "from bench_maps import land_of, recharge_of; assert recharge_of(land_of(300)).notnull().all()"
    start = time.perf_counter()
    command = [sys.executable, "-c", PEAK, sys.executable, "-c", code]
    peak = subprocess.check_output(command, cwd=Path(__file__).parent)
    work = "Yearly recharge on a lazy map of 300 by 300 columns of six layers, under two years of weather"
    note(work, time.perf_counter() - start, "s")
    note(f"{work}: peak memory", int(peak) * 1024 / 1e6, "MB", at_most=1000)
