"""A model's own exact points must give back the model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import vadose as vd
from vadose.models.declared import parameters

SUCTION = np.geomspace(0.1, 1e5, 25)
TRUTH = {"alpha": 0.7, "n": 3, "theta_s": 0.45, "theta_r": 0.3}
EXACT = vd.PDI(**TRUTH).water_content(SUCTION)
SECOND_MODE = ["alpha_2", "n_2", "weight"]


def random_soils(kind, names, count, **more):
    """Soils from all over the usual ranges. Up to nine tenths of their water is theta_r."""
    rng = np.random.default_rng(1)
    values = {name: np.exp(rng.uniform(*np.log(parameters(kind)[name].usual), count)) for name in names}
    theta_s = rng.uniform(0.3, 0.6, count)
    return kind(**values, theta_s=theta_s, **{"theta_r": theta_s * rng.uniform(0, 0.9, count)} | more)


def points(soils, suction, method="water_content"):
    return np.tile(suction, (len(soils), 1)), getattr(soils, method)(suction, outer=True)


def assert_same(found, truth, names=tuple(TRUTH)):
    for name in names:
        assert_allclose(getattr(found, name), getattr(truth, name), rtol=1e-5, err_msg=name)


@pytest.mark.parametrize(
    "options",
    [
        {"water_content": EXACT},
        {"water_content": EXACT, "bounds": {"theta_r": (0.25, 0.5), "theta_s": (0.1, 0.6)}},
        {"water_content": EXACT, "fixed": {"theta_s": 0.45}},
        {"saturation": EXACT / 0.5, "fixed": {"porosity": 0.5}},
        {"gravimetric_water_content": EXACT / 1.4, "dry_density": 1.4},
    ],
)
def test_adsorbed_water_above_the_mean_of_the_points(options):
    fitted = vd.fit(vd.PDI, SUCTION, **options)
    assert_same(fitted.model, vd.PDI(**TRUTH))
    assert fitted.converged
    assert not any(fitted.at_bound.values())


@pytest.mark.parametrize("count", [25, 150])
def test_random_pdi_curves(count):
    soils = random_soils(vd.PDI, ["alpha", "n"], 100)
    assert_same(vd.fit(vd.PDI, *points(soils, np.geomspace(0.1, 1e5, count))).model, soils)


def test_random_pdi_curves_with_conductivity():
    soils = random_soils(vd.PDI, ["alpha", "n"], 8, k_sat=1e-6)
    fitted = vd.fit(vd.PDI, *points(soils, SUCTION), conductivity=points(soils, SUCTION[:16], "conductivity"))
    assert_same(fitted.model, soils, [*TRUTH, "k_sat"])


def test_random_pdi_curves_with_two_modes():
    soils = random_soils(vd.PDI, ["alpha", "n", *SECOND_MODE], 12)
    assert vd.fit(vd.PDI, *points(soils, SUCTION), free=SECOND_MODE).rmse.max() < 1e-8


def test_a_further_parameter_on_many_points():
    soil = vd.FredlundXing(a=2680, n=9.62, m=3.21, psi_r=16.6, theta_s=0.439)
    suction = np.geomspace(0.1, 1e5, 150)
    fitted = vd.fit(vd.FredlundXing, suction, soil.water_content(suction), free="psi_r")
    assert_same(fitted.model, soil, fitted.parameters)


def test_conductivities_too_small_for_the_kernels_are_skipped():
    soil = vd.Kosugi(psi_m=3.28, sigma=0.203, theta_s=0.379, theta_r=0.15, k_sat=1e-6)
    suction = np.geomspace(0.1, 1e3, 80)
    measured = (suction, soil.conductivity(suction))
    fitted = vd.fit(vd.Kosugi, SUCTION, soil.water_content(SUCTION), conductivity=measured)
    assert_same(fitted.model, soil, fitted.parameters)


def test_the_true_model_ranks_first():
    fits = [vd.fit(each, SUCTION, EXACT) for each in (vd.FredlundXing, vd.PDI, vd.VanGenuchten)]
    ranking = vd.compare(fits)
    assert ranking.fits[ranking.best] is fits[1]


def test_noisy_points_against_scipy():
    noisy = EXACT + np.random.default_rng(1).normal(0, 0.005, SUCTION.size)

    def curve(suction, *values):
        return vd.PDI(**dict(zip(TRUTH, values, strict=True))).water_content(suction)

    best, covariance = optimize.curve_fit(curve, SUCTION, noisy, list(TRUTH.values()))
    fitted = vd.fit(vd.PDI, SUCTION, noisy)
    assert_allclose([getattr(fitted.model, name) for name in TRUTH], best, rtol=1e-4)
    assert_allclose([fitted.standard_errors[name] for name in TRUTH], np.diag(covariance) ** 0.5, rtol=1e-3)


def test_draws_keep_theta_r_below_theta_s():
    soil = vd.PDI(**TRUTH | {"theta_r": 0.43})
    noisy = soil.water_content(SUCTION) + np.random.default_rng(2).normal(0, 0.01, SUCTION.size)
    fitted = vd.fit(vd.PDI, SUCTION, noisy, fixed={"n": 3})
    intervals = fitted.confidence_intervals(0.9999)
    assert intervals["theta_r"][1] < intervals["theta_s"][0]
    vd.monte_carlo(vd.PDI, fitted.inputs(), suction=[10], outputs=["water_content"], samples=512, seed=1)


@pytest.mark.parametrize(
    ("kind", "names", "more", "options"),
    [
        (vd.PDI, ["alpha", "n"], {}, {}),
        (vd.PDI, ["alpha", "n"], {}, {"free": ["theta_s"]}),
        (vd.PDI, ["alpha", "n"], {}, {"conductivity_weight": 0.04}),
        (vd.PDI, ["alpha", "n"], {"k_sat": 1e-6}, {"conductivity_weight": 0.04}),
        (vd.Durner, ["alpha_1", "n_1", *SECOND_MODE], {}, {}),
        (vd.FredlundXing, ["a", "n", "m", "psi_r"], {"theta_r": 0}, {"free": ["psi_r"]}),
    ],
)
def test_a_soil_converts_to_itself(kind, names, more, options):
    soils = random_soils(kind, names, 16, **more)
    assert vd.convert(soils, kind, **options).water_content_rmse.max() < 1e-8
