"""An object, and the same one after indexing, pickling and saving."""

import copy
import pickle

import numpy as np
import pytest
from agreement.pairs import SUCTION, answers, assert_same, batch, drawn, every_model, maker, or_refused

import vadose as vd

pd = pytest.importorskip("pandas")


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def indexed(value):
    return value[:]


VARIANTS = {
    "plain": lambda soil: soil,
    "with keywords": lambda soil: soil.replace(
        conductivity_method="burdine", tortuosity=2.5, lower_limit=1e-3, macropores=0.5, film_flow=True
    ),
    "estimated": lambda soil: soil.with_estimated_conductivity(),
}


@every_model
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model(name, variant, tmp_path):
    soils = VARIANTS[variant](batch(name))
    expected = answers(soils)
    vd.save_model(soils, tmp_path / "soils.json")
    loaded = vd.load_model(tmp_path / "soils.json")
    for same in (indexed(soils), pickled(soils), copy.deepcopy(soils), soils.replace(), loaded):
        assert_same(answers(same), expected)
    for index in (-1, [2, 0, 2], np.array([True, False, False, True]), slice(None, None, -2)):
        part = {key: values[index] for key, values in expected.items()}
        assert_same(answers(soils[index]), part)
        assert_same(answers(pickled(soils[index]).replace()), part)


@every_model
def test_a_replaced_argument_and_a_new_model(name):
    arguments = drawn(name, len(SUCTION))
    estimating = {key: values for key, values in arguments.items() if key != "k_sat"}
    for key, values in estimating.items():
        change = {key: values * 0.99}
        with or_refused():
            expected = maker(name)(**estimating | change)
            found = maker(name)(**estimating).replace(**change)
            np.testing.assert_array_equal(found.k_sat, expected.k_sat, err_msg=key)
            assert_same(answers(found.replace(k_sat=1e-6)), answers(expected.replace(k_sat=1e-6)))


@pytest.mark.parametrize("again", [indexed, pickled])
def test_labels_outlive_a_copy(again):
    soils = vd.VanGenuchten(alpha=pd.Series({"a": 0.1, "b": 1.0}), n=2, theta_s=0.4)
    suction = pd.Series({"b": 1.0, "a": 30.0})
    with pytest.raises(vd.InputError):
        soils.water_content(suction)
    with pytest.raises(vd.InputError):
        again(soils).water_content(suction)


def test_a_column_its_weather_and_its_results():
    soils = vd.VanGenuchten.texture_class(["loam", "sand", "silt"])
    columns = vd.Column([([0.2, 0.3, 0.4], soils), (0.3, soils[0])])
    weather = vd.Weather([[9, 0, 3], [0, 20, 0], [5, 5, 5]], evaporation=2, start="2020-01-01")
    first = columns.simulate(weather, initial_suction=5)
    expected = columns.simulate(weather, initial=first).drainage
    for again in (pickled, copy.deepcopy):
        found = again(columns).simulate(again(weather), initial=again(first)).drainage
        np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(pickled(weather).dates, weather.dates)
    storage = columns.steady(1e-8).storage
    for index in (slice(None), 1, [2, 0]):
        np.testing.assert_array_equal(columns[index].steady(1e-8).storage, storage[index])


def test_hysteresis_and_gradings():
    history = [0, 30, 3, 10, 0.5]
    soils = vd.Hysteresis(batch("van-genuchten"))
    np.testing.assert_array_equal(pickled(soils).follow(history), soils.follow(history))
    np.testing.assert_array_equal(soils[[2, 0]].follow(history), soils.follow(history)[[2, 0]])
    each = [
        vd.Grading([0.01, 0.1, 1], [0.05, 0.5, 1]),
        vd.Grading([0.002, 0.06, 0.2, 2], [0.02, 0.3, 0.8, 1]),
    ]
    both = vd.Grading.stack(each)
    for i, one in enumerate(each):
        for same in (both[i], pickled(both)[i], pickled(one)):
            assert same.diameter(60) == pytest.approx(one.diameter(60), rel=1e-12)


STUDIES = {
    "monte_carlo": (
        {"alpha": vd.lognormal(0.3, 0.3)},
        {"samples": 500, "seed": 1},
        lambda found: [found.mean, found.std, found.quantile(0.1), found.exceedance(0.5)],
    ),
    "sensitivity": (
        {"alpha": vd.lognormal(0.3, 0.3), "n": vd.normal(2, 0.05)},
        {"samples": 256, "seed": 1},
        lambda found: [found.first_order, found.total, *found.total_interval(0.9)],
    ),
    "sweep": ({"alpha": [0.1, 0.2, 0.3, 0.4]}, {}, np.asarray),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_a_study(kind, tmp_path):
    inputs, options, numbers = STUDIES[kind]
    study = getattr(vd, kind)(vd.VanGenuchten, {"n": 2, "theta_s": 0.4} | inputs, suction=SUCTION, **options)
    vd.save_study(study, tmp_path / "study.npz")
    for same in (pickled(study), vd.load_study(tmp_path / "study.npz")):
        np.testing.assert_array_equal(numbers(same["saturation"]), numbers(study["saturation"]))
