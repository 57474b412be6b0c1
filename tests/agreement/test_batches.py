"""A batch and a loop. Each batch is as long as another axis, so that a mix-up of the two raises nothing."""

import warnings

import numpy as np
import pytest
from agreement.pairs import (
    COUNT,
    CURVES,
    SUCTION,
    answers,
    assert_same,
    batch,
    drawn,
    every_model,
    maker,
    or_refused,
    singles,
    stacked,
)

import vadose as vd
from vadose.models import declared, driver

TERMS = ["rain", "runoff", "evaporation", "transpiration", "drainage", "storage_change"]
LOAM = vd.VanGenuchten.texture_class("loam")
WEATHER = vd.Weather([30, 0, 5, 0], evaporation=2, transpiration=1)


@every_model
def test_every_soil_at_every_suction(name):
    assert_same(answers(batch(name)), stacked([answers(soil) for soil in singles(name)]))


@every_model
def test_each_soil_at_its_own_suction(name):
    soils = batch(name)
    pairs = list(zip(singles(name), SUCTION, strict=True))
    for curve in CURVES:
        expected = [getattr(soil, curve)(suction) for soil, suction in pairs]
        np.testing.assert_allclose(
            getattr(soils, curve)(SUCTION), expected, rtol=1e-6, atol=1e-26, err_msg=curve
        )


@every_model
def test_one_argument_as_an_array(name):
    first = {key: values[0] for key, values in drawn(name, COUNT).items()}
    for key, value in first.items():
        values = value * np.linspace(1, 0.97, COUNT)
        with or_refused():
            loop = [answers(maker(name)(**first | {key: each})) for each in values]
            assert_same(answers(maker(name)(**first | {key: values})), stacked(loop))


def derived(soil):
    found = {
        "available_water": vd.derived.available_water(soil),
        "suction_stress": vd.derived.suction_stress(soil, SUCTION, outer=True),
        "oxygen_diffusivity": vd.derived.oxygen_diffusivity(soil, SUCTION, outer=True),
        "pore_sizes": soil.pore_size_distribution(0.1 / SUCTION, outer=True),
        "suction_of_a_flux": soil.suction(conductivity=1e-9),
    }
    for quantity, band in declared.bands(soil).items():
        found[f"{quantity}_low"], found[f"{quantity}_high"] = band(SUCTION, 0.9, outer=True)
    return found


@every_model
def test_derived_quantities(name):
    assert_same(derived(batch(name)), stacked([derived(soil) for soil in singles(name)]))


def test_a_batch_of_several_chunks():
    count = 2 * driver.MOST_SOILS + 3
    soils = batch("van-genuchten")
    index = np.arange(count) % COUNT
    assert_same(answers(soils[index]), {key: values[index] for key, values in answers(soils).items()})


def test_histories_of_suction():
    history = [30, 1, 10, 3]
    each = singles("van-genuchten")
    for method in ("follow", "conductivity"):
        found = getattr(vd.Hysteresis(batch("van-genuchten")), method)(history)
        np.testing.assert_allclose(found, [getattr(vd.Hysteresis(soil), method)(history) for soil in each])


def test_fits_of_as_many_curves_as_points():
    suction = np.geomspace(0.3, 1500, 8)
    noise = np.random.default_rng(0).normal(0, 0.002, (8, 8))
    alpha = np.geomspace(0.05, 0.5, 8)
    theta = vd.VanGenuchten(alpha=alpha, n=1.6, theta_s=0.4, theta_r=0.05).water_content(suction, outer=True)
    theta += noise
    weights = np.linspace(1, 5, 8)
    together = vd.fit(vd.VanGenuchten, suction, theta, weights=weights)
    apart = [vd.fit(vd.VanGenuchten, suction, row, weights=weights) for row in theta]
    np.testing.assert_allclose(together.rmse, [each.rmse for each in apart], rtol=1e-6)
    np.testing.assert_allclose(together.model.n, [each.model.n for each in apart], rtol=1e-5)


def totals(run):
    return {term: getattr(run, term) for term in TERMS}


CONDITIONS = {
    "initial_suction": [1, 5, 20, 100],
    "ponding": [0, 1, 5, 20],
    "surface_limit": [50, 100, 500, 1500],
    "root_depth": [0.1, 0.2, 0.3, 0.4],
}


@pytest.mark.parametrize("keyword", CONDITIONS)
def test_a_condition_for_each_column(keyword):
    def run(value):
        conditions = {"initial_suction": 10, "root_depth": 0.3, keyword: value}
        return totals(vd.Column([(0.5, LOAM)]).simulate(WEATHER, **conditions))

    loop = stacked([run(value) for value in CONDITIONS[keyword]])
    with or_refused(), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        # Roots shape the grid, which a batch may share.
        assert_same(run(CONDITIONS[keyword]), loop, atol=1e-9)


def test_a_water_table_for_each_column():
    def run(level, suction):
        column = vd.Column([(0.5, LOAM)])
        return totals(column.simulate(WEATHER, water_table=level, initial_suction=suction, root_depth=0.3))

    levels = [0.5, 1, 2, 3]
    suctions = [1, 5, 10, 20]
    loop = stacked([run(level, suction) for level, suction in zip(levels, suctions, strict=True)])
    with or_refused():
        assert_same(run(levels, suctions), loop)


def test_as_many_columns_as_intervals_layers_and_depths():
    soils = vd.VanGenuchten.texture_class(["loam", "sand", "silt", "sandy loam"])
    thickness = np.array([0.1, 0.2, 0.3, 0.4])
    rain = np.random.default_rng(0).gamma(1, 8, (COUNT, COUNT))
    flux = np.geomspace(1e-9, 1e-7, COUNT)
    depth = [0, 0.1, 0.3, 0.5]

    def results(index):
        column = vd.Column([(thickness[index], soils[index]), (0.2, LOAM), (0.1, soils[index]), (0.2, LOAM)])
        weather = vd.Weather(rain[index], evaporation=2)
        profile = column.steady(flux[index], bottom="water-table", depth=depth)
        run = column.simulate(weather, initial=profile, bottom="water-table", depth=depth, extremes=True)
        return totals(run) | {
            "steady": profile.suction,
            "series": run.series.water_content,
            "extremes": run.extremes.least_saturation,
            "oxygen": vd.derived.oxygen_flux(column, profile),
            "lift": column.greatest_evaporation(),
        }

    assert_same(results(slice(None)), stacked([results(i) for i in range(COUNT)]))


@every_model
def test_the_draws_of_a_study(name):
    arguments = {key: values[0] for key, values in drawn(name, COUNT).items()}
    varied = list(arguments)[1]
    values = arguments[varied] * np.linspace(1, 0.99, COUNT)
    outputs = ["water_content", "conductivity", "air_entry"]

    def loop(values):
        found = stacked([answers(maker(name)(**arguments | {varied: value})) for value in values])
        return {output: found[output] for output in outputs}

    swept = vd.sweep(maker(name), arguments | {varied: values}, suction=SUCTION, outputs=outputs)
    assert_same({output: np.asarray(swept[output]) for output in outputs}, loop(values))
    inputs = arguments | {varied: vd.Samples(values)}
    study = vd.monte_carlo(
        maker(name), inputs, suction=SUCTION, outputs=outputs, samples=COUNT, seed=1, keep_draws=True
    )
    expected = loop(study.draws[varied])
    assert_same({output: study[output].draws for output in outputs}, expected)
    means = {output: draws.mean(axis=0) for output, draws in expected.items()}
    assert_same({output: study[output].mean for output in outputs}, means)
