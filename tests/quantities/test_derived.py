import numpy as np
import pytest
from scipy.integrate import quad

import vadose as vd
from vadose import derived

LOAM = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=2.9e-6)
SILT = vd.VanGenuchten(alpha=0.05, n=2, theta_s=0.44, k_sat=1e-6)
SAND = vd.VanGenuchten(alpha=1.5, n=2.7, theta_s=0.36, theta_r=0.03, k_sat=8e-5)
KPA_PER_M = 9.80665


def effective(alpha, n, suction):
    return (1 + (alpha * suction) ** n) ** (1 / n - 1)


def aachib(porosity, theta):
    return (1.8e-5 * max(porosity - theta, 0) ** 3.4 + 0.03 * 2.5e-9 * theta**3.4) / porosity**2


def test_available_water():
    wet, dry = effective(0.37, 1.56, np.array([[10, 33], [1500, 1500]]))
    np.testing.assert_allclose(derived.available_water(LOAM, [10, 33]), 0.352 * (wet - dry), 1e-12)
    assert derived.available_water(LOAM) == derived.available_water(LOAM, 33, 1500)
    for suctions, words in (((1500, 33), "higher suction than the wilting_point"), ((-33,), "negative")):
        with pytest.raises(vd.InputError, match=words):
            derived.available_water(LOAM, *suctions)


def test_suction_stress_is_the_closed_form_of_lu_godt_and_wu():
    suction = np.array([0, 1, 30, 1e4])
    np.testing.assert_allclose(
        derived.suction_stress(LOAM, suction), suction * effective(0.37, 1.56, suction)
    )
    assert derived.suction_stress(LOAM, -20) == -20


def test_adsorbed_water_gives_no_suction_stress():
    sand = vd.ModifiedKovacs.granular(d10=[0.1, 0.2], cu=3, void_ratio=0.6)
    x = (sand.h_co[:, None] / np.array([5, 1000])) ** 2
    capillary = 1 - (x + 1) ** (1 / 3) * np.exp(-x / 3)  # Aubertin et al. (2003), eq. 15
    stress = derived.suction_stress(sand, [5, 1000], outer=True)
    np.testing.assert_allclose(stress, capillary * [5, 1000], 1e-5)
    assert np.all(stress[:, 1] < 1e-6) and np.all(1000 * sand.saturation(1000) > 5)


def test_oxygen_diffusivity():
    soils, suction = vd.VanGenuchten(alpha=0.1, n=2, theta_s=[0.3, 0.4], porosity=0.42), [0, 10, 1e5]
    expected = np.vectorize(aachib)(0.42, soils.water_content(suction, outer=True))
    np.testing.assert_allclose(derived.oxygen_diffusivity(soils, suction, outer=True), expected, 1e-12)
    clay = vd.ShrinkingClay(liquid_limit=60, plastic_limit=25, void_ratio=1.5)
    e = clay.void_ratio_at(3e4)
    shrunk = aachib(e / (1 + e), clay.water_content(3e4))
    assert derived.oxygen_diffusivity(clay, 3e4) == pytest.approx(shrunk, rel=1e-9, abs=0)


@pytest.mark.parametrize("water_table", [3.0, 1.5, 1.2])
def test_the_oxygen_flux_through_a_cover_at_rest(water_table):
    def resistance(soil, top, bottom):
        def slowness(z):
            return 1 / aachib(soil.porosity, soil.water_content((water_table - z) * KPA_PER_M))

        return quad(slowness, top, bottom, points=[np.clip(water_table, top, bottom)], limit=200)[0]

    cover = vd.Column([(0.3, SAND), (0.8, SILT), (0.4, SAND)])
    expected = 0.276 / (resistance(SAND, 0, 0.3) + resistance(SILT, 0.3, 1.1) + resistance(SAND, 1.1, 1.5))
    flux = derived.oxygen_flux(cover, cover.steady(0, water_table=water_table))
    assert flux == pytest.approx(expected, rel=1e-4, abs=0)


def test_the_oxygen_flux_of_a_run_comes_to_the_steady_one():
    cover = vd.Column([(0.3, LOAM), ([0.5, 0.8], SILT)])
    options = {
        "flux": 2e-8,
        "days": 2000,
        "times": [1, 2000],
        "bottom": "water-table",
        "initial_suction": 100,
    }
    run = cover.simulate(depth=np.linspace(0, cover.thickness, 101, axis=-1), **options)
    flux = derived.oxygen_flux(cover, run)
    np.testing.assert_allclose(
        flux[:, 1], derived.oxygen_flux(cover, cover.steady(2e-8, bottom="water-table")), 0.01
    )
    assert np.all(flux[:, 0] > flux[:, 1])
    np.testing.assert_array_equal(derived.oxygen_flux(cover, cover.simulate(depth=[0.1], **options)), flux)
    with pytest.raises(vd.InputError, match="other layers"):
        derived.oxygen_flux(vd.Column([(2, LOAM)]), run)
    with pytest.raises(vd.InputError, match="a run with a series"):
        derived.oxygen_flux(cover, cover.simulate(**options | {"times": None}))
