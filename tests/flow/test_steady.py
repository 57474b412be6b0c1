"""Steady profiles, against SciPy's integration and Gardner's closed forms."""

import numpy as np
import pytest
from column_soils import CLAY, GRAVEL, LOAM, SAND, G, exponential, genuchten
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from solver_soils import MAKERS

import vadose as vd

SILT = vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72)


def integrated(layers, flux, base_head):
    """Depths within the layers, the suction at them, and the storage in mm."""
    head, water, base, depths, heads = base_head, 0.0, sum(layer[0] for layer in layers), [], []
    for thickness, soil in reversed(layers):

        def slopes(_, y, soil=soil):
            return [1 - flux / soil.conductivity(G * y[0]), soil.water_content(G * y[0])]

        heights = thickness * np.array([0.03, 0.4, 1.0])
        found = solve_ivp(slopes, (0, thickness), [head, water], "LSODA", heights, rtol=1e-9, atol=1e-11).y
        depths, heads = [*depths, *np.maximum(base - heights, 0)], [*heads, *found[0]]
        (head, water), base = found[:, -1], base - thickness
    return depths, G * np.array(heads), 1e3 * water


@pytest.mark.parametrize(
    ("layers", "flux", "base_head"),
    [
        ([(0.3, SAND), (0.8, SILT), (0.4, GRAVEL)], 3e-9, 0),
        ([(0.5, SAND), (0.2, CLAY), (1, LOAM)], 1e-7, 0),  # water perches on the clay
        ([(3, CLAY), (2, LOAM)], 1e-8, 1.5),
        ([(30, LOAM), (5, SILT)], 1e-10, -2),
        ([(0.4, SILT), (0.6, LOAM)], -5e-9, 0),
        ([(1, MAKERS["sharp"]())], 1e-8, 0),
    ],
)
def test_against_scipy(layers, flux, base_head):
    depths, suction, storage = integrated(layers, flux, base_head)
    column = vd.Column(layers)
    profile = column.steady(flux, water_table=column.thickness + base_head, depth=depths)
    np.testing.assert_allclose(profile.suction, suction, rtol=1e-5)
    assert profile.storage == pytest.approx(storage, rel=1e-5)
    assert profile.travel_time == pytest.approx(storage / 1e3 / abs(flux) / 86400, rel=1e-5)


@settings(max_examples=15)
@given(alpha=st.floats(0.5, 5), share=st.floats(-0.9, 0.9))
def test_gardners_profile(alpha, share):
    flux = 1e-6 * (share if share > 0 else share / np.expm1(2 * alpha))
    height = np.linspace(0, 2, 9)
    profile = vd.Column([(2, exponential(alpha, 1e-6))]).steady(flux, bottom="water-table", depth=2 - height)
    relative = flux / 1e-6 + (1 - flux / 1e-6) * np.exp(-alpha * height)
    np.testing.assert_allclose(profile.suction, -G * np.log(relative) / alpha, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(profile.water_content, 0.06 + 0.34 * relative, rtol=1e-5)


def test_gardners_greatest_evaporation():
    depth = np.array([0.5, 1, 3])
    column = vd.Column([(depth, exponential(2, 1e-6))])
    greatest = column.greatest_evaporation()
    np.testing.assert_allclose(greatest, 1e-6 / np.expm1(2 * depth), rtol=1e-5)
    assert np.isfinite(column.steady(-0.999 * greatest, bottom="water-table").storage).all()
    with pytest.raises(vd.InputError, match=r"flux = .* at index 1 .*cannot lift"):
        column.steady(-greatest * [0.5, 1.001, 0.5], bottom="water-table")


def test_free_drainage_is_at_the_suction_that_conducts_the_flux():
    profile = vd.Column([(1, LOAM)]).steady([1e-10, 1e-8])
    np.testing.assert_allclose(LOAM.conductivity(profile.suction).T, [[1e-10, 1e-8]] * 2, rtol=1e-6)
    np.testing.assert_allclose(profile.storage, 1e3 * LOAM.water_content(profile.suction[:, 0]), rtol=1e-6)


def test_a_flux_within_the_step_of_a_packing_agrees_with_its_table():
    soil = MAKERS["stepped"]()
    table, profile = vd.tabulate(soil), vd.Column([(1, soil)]).steady(7e-6)
    expected = np.interp(7e-6, table.conductivity[::-1], table.water_content[::-1])
    np.testing.assert_allclose([*profile.water_content, profile.storage / 1e3], expected, rtol=1e-3)


def test_a_depth_on_a_contact_is_in_the_lower_layer():
    profile = vd.Column([(0.1, SAND), (0.2, SAND), (1, LOAM)]).steady(0, bottom="water-table", depth=0.3)
    assert profile.saturation == pytest.approx(LOAM.saturation(G))
    assert profile.travel_time == np.inf


def test_the_same_bits_alone_and_in_a_batch_with_an_unknown_soil():
    soils = vd.ModifiedKovacs.granular(d10=[0.004, np.nan, 0.01], cu=9.8, void_ratio=0.72)
    columns = vd.Column([([[0.5], [0.9]], soils), (0.4, GRAVEL)])
    together = columns.steady(3e-9, bottom="water-table", depth=[0.2, 0.6])
    alone = columns[1, 2].steady(3e-9, bottom="water-table", depth=[0.2, 0.6])
    assert (together.suction[1, 2] == alone.suction).all() and together.storage[1, 2] == alone.storage
    assert np.isnan(together.storage).tolist() == [[False, True, False]] * 2


def test_a_flux_above_k_sat_needs_a_pond():
    column = vd.Column([(1, genuchten(3.6, 1.56, 1e-6))])
    with pytest.raises(vd.InputError, match="unless 500 mm of water"):
        column.steady(1.5e-6, bottom="seepage-face")
    assert column.steady(1.5e-6, bottom="seepage-face", ponding=600).suction[0] == pytest.approx(-0.5 * G)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flux": -1e-9}, "flux = -1e-09 m/s must be downward"),
        ({"flux": 1e-5}, "exceeds the lowest soil's k_sat"),
        ({"flux": 1e-9, "bottom": "closed"}, "closed base"),
        ({"flux": -1e-9, "bottom": "seepage-face"}, "lets no water in"),
        ({"flux": np.nan}, "flux = nan"),
        ({"flux": 1e-9, "depth": [0.5, 1.2]}, "depth = 1.2 m is below the base"),
        ({"flux": 1e-9, "bottom": "watertable"}, "Did you mean 'water-table'"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(vd.InputError, match=message):
        vd.Column([(1, LOAM)]).steady(**arguments)
