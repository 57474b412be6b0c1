"""A model's exact points and its fit to them; a model and its conversion to its own kind."""

import numpy as np
import pytest
from agreement.pairs import CONSTANTS, MODELS, batch, drawn, or_refused, usual_ranges

import vadose as vd
from vadose.models import catalog, declared

COUNT = 12
POINTS = np.geomspace(0.01, 1e5, 36)
CLOSE = 1e-3  # in water content, which is less than a laboratory resolves


def is_free(name, argument):
    search = declared.parameters(catalog.constructor(name))[argument].search
    return search is not None and search.free


def held(name):
    """The drawn arguments that a fit does not look for."""
    found = drawn(name, COUNT).items()
    return {key: values for key, values in found if key != "theta_s" and not is_free(name, key)}


FITTED = [name for name in MODELS if any(is_free(name, key) for key in usual_ranges(name))]


def assert_close_or_flagged(found, soils, suction):
    gap = np.abs(found.model.water_content(suction, outer=True) - soils.water_content(suction, outer=True))
    wrong = np.flatnonzero(found.converged & ~(gap.max(axis=1) < CLOSE))
    assert not wrong.size, [(soils[i], found.model[i], gap[i].max()) for i in wrong]


@pytest.mark.parametrize("name", FITTED)
def test_a_fit_to_exact_points(name):
    soils = batch(name, COUNT)
    fixed = CONSTANTS.get(name, {}) | {key: dict(enumerate(values)) for key, values in held(name).items()}
    if name == "fredlund-xing":
        fixed["psi_r"] = dict(enumerate(soils.psi_r))
    fitted = vd.fit(catalog.constructor(name), POINTS, soils.water_content(POINTS, outer=True), fixed=fixed)
    assert_close_or_flagged(fitted, soils, POINTS)
    assert fitted.converged.any()


@pytest.mark.parametrize("name", FITTED)
def test_a_conversion_to_its_own_kind(name):
    soils = batch(name, COUNT)
    near = vd.convert(soils, catalog.constructor(name), fixed=CONSTANTS.get(name, {}) | held(name))
    assert_close_or_flagged(near, soils, POINTS[POINTS <= 1500])
    np.testing.assert_allclose(near.model.conductivity(0), soils.conductivity(0), rtol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_a_conversion_states_its_own_error(name):
    soils = batch(name)
    suction = np.geomspace(0.1, 1500, 200)
    with or_refused():
        near = vd.convert(soils, vd.VanGenuchten, suction=suction)
        gap = near.model.water_content(suction, outer=True) - soils.water_content(suction, outer=True)
        np.testing.assert_allclose(near.water_content_error, np.abs(gap).max(axis=1), atol=1e-12)


@pytest.mark.parametrize("theta_r", [0.2, 0.3, 0.4])
@pytest.mark.parametrize("name", [name for name in FITTED if set(usual_ranges(name)) >= {"theta_r", "n"}])
def test_a_fit_to_a_soil_with_much_residual_water(name, theta_r):
    soils = batch(name, COUNT).replace(theta_s=0.5, theta_r=theta_r)
    fitted = vd.fit(catalog.constructor(name), POINTS, soils.water_content(POINTS, outer=True))
    assert_close_or_flagged(fitted, soils, POINTS)


def test_every_measure_of_water_gives_one_fit():
    theta = vd.VanGenuchten(alpha=0.3, n=1.8, theta_s=0.4, theta_r=0.05).water_content(POINTS)
    order = np.random.default_rng(0).permutation(len(POINTS))
    fits = [
        vd.fit(vd.VanGenuchten, POINTS[order], theta[order]),
        vd.fit(vd.VanGenuchten, np.tile(POINTS, 9), np.tile(theta, 9)),
        vd.fit(vd.VanGenuchten, POINTS, saturation=theta / 0.4, fixed={"porosity": 0.4}),
        vd.fit(vd.VanGenuchten, POINTS, gravimetric_water_content=theta / 1.5, dry_density=1.5),
    ]
    for fitted in fits:
        np.testing.assert_allclose(fitted.model.water_content(POINTS), theta, atol=1e-7)
