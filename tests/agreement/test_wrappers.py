"""A soil, and whatever wraps it at rest."""

import numpy as np
import pytest
from agreement.pairs import MODELS, batch, every_model, singles

import vadose as vd
from vadose import compiled

DRYING = np.geomspace(0.013, 1.3e4, 19)
KPA_PER_M = vd.units.convert(1, "m", "kPa")
DRYING_MODELS = [name for name in MODELS if name != "wetting-branch"]
every_drying_model = pytest.mark.parametrize("name", DRYING_MODELS)
KEYWORDS = {"plain": {}, "macropores": {"macropores": 0.9}, "films": {"film_flow": True}}
every_part = pytest.mark.parametrize("keywords", KEYWORDS.values(), ids=KEYWORDS)


@every_drying_model
@every_part
def test_first_drying(name, keywords):
    soils = batch(name).replace(**keywords)
    history = np.array([0, *DRYING])
    wrapped = vd.Hysteresis(soils)
    np.testing.assert_allclose(wrapped.follow(history), soils.water_content(history, outer=True), atol=1e-12)
    expected = soils.conductivity(history, outer=True)
    np.testing.assert_allclose(wrapped.conductivity(history), expected, rtol=1e-4, atol=1e-20)


@every_drying_model
@every_part
def test_first_wetting(name, keywords):
    soils = batch(name).replace(**keywords)
    history = DRYING[::-1]
    wrapped = vd.Hysteresis(soils)
    branch = soils.wetting()
    expected = branch.water_content(history, outer=True)
    np.testing.assert_allclose(wrapped.follow(history, start="wetting"), expected, atol=1e-12)
    expected = branch.conductivity(history, outer=True)
    np.testing.assert_allclose(
        wrapped.conductivity(history, start="wetting"), expected, rtol=1e-4, atol=1e-20
    )


@every_drying_model
@every_part
def test_a_wetting_branch_without_hysteresis(name, keywords):
    soils = batch(name).replace(**keywords)
    branch = soils.wetting(ratio=1, trapped_air=0)
    for curve in ("water_content", "capacity", "conductivity"):
        expected = getattr(soils, curve)(DRYING, outer=True)
        found = getattr(branch, curve)(DRYING, outer=True)
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-20, err_msg=curve)


@every_model
@every_part
def test_a_packed_soil(name, keywords):
    soils = batch(name).replace(**keywords)
    packed = compiled.pack(soils)
    for curve, rtol, atol in [
        ("water_content", 0, 2e-6),
        ("saturation", 0, 2e-6),
        ("conductivity", 1e-3, 1e-20),
    ]:
        found = [[getattr(compiled, curve)(packed, i, each) for each in DRYING] for i in range(len(soils))]
        expected = getattr(soils, curve)(DRYING, outer=True)
        np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol, err_msg=curve)


@every_model
@every_part
def test_a_table(name, keywords):
    soils = batch(name).replace(**keywords)
    for soil, table in zip(soils, vd.tabulate(soils), strict=True):
        theta = np.interp(DRYING, table.suction, table.water_content)
        np.testing.assert_allclose(theta, soil.water_content(DRYING), rtol=0, atol=2e-4)
        k = np.interp(DRYING, table.suction, table.conductivity)
        np.testing.assert_allclose(k, soil.conductivity(DRYING), rtol=10**0.002 - 1, atol=1e-12 * soil.k_sat)


@every_model
def test_a_column_in_equilibrium(name):
    depth = np.array([0.0, 0.33, 0.71, 0.97])
    suction = (1.5 - depth) * KPA_PER_M
    base = {"bottom": "water-table", "water_table": 1.5, "depth": depth}
    soil = singles(name)[0]
    column = vd.Column([(1.0, soil)])
    profile = column.steady(0, **base)
    np.testing.assert_allclose(profile.suction, suction, rtol=1e-5)
    np.testing.assert_allclose(profile.water_content, soil.water_content(suction), atol=1e-5)
    run = column.simulate(flux=0, days=10, **base)
    assert run.drainage == pytest.approx(0, abs=1e-6)
    np.testing.assert_allclose(run.series.suction[-1], suction, rtol=1e-3)
    np.testing.assert_allclose(run.series.water_content[-1], profile.water_content, atol=1e-3)
    np.testing.assert_allclose(run.series.saturation[-1], profile.saturation, atol=3e-3)


@every_model
def test_a_column_that_drains_under_gravity(name):
    soil = singles(name)[0]
    flux = 0.01 * soil.k_sat
    profile = vd.Column([(1.0, soil)]).steady(flux, bottom="free-drainage")
    np.testing.assert_allclose(profile.suction, soil.suction(conductivity=flux), rtol=1e-3)


def test_packing_takes_what_the_exporters_take():
    soils = batch("van-genuchten")
    for given in (list(soils), dict(zip("abcd", soils, strict=True))):
        packed = compiled.pack(given)
        found = [compiled.water_content(packed, i, 10.0) for i in range(len(soils))]
        np.testing.assert_allclose(found, soils.water_content(10), atol=2e-6)
