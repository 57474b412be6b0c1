"""A quantity in `predict`, a study, a study file and a plot; and a model given by name."""

import functools
import json

import numpy as np
import pytest

import vadose as vd
from vadose.cli.main import main
from vadose.models import catalog
from vadose.quantities import table

pd = pytest.importorskip("pandas")
figure = pytest.importorskip("matplotlib.figure")

SUCTION = [3.0, 30.0, 300.0]
K_SAT = [1e-7, 1e-6]
LOAM = {"alpha": 0.3, "n": 1.6, "theta_s": 0.4, "theta_r": 0.05}
SOILS = {
    "van-genuchten": LOAM,
    "modified-kovacs.granular": {"d10": 0.02, "cu": 8.0, "void_ratio": 0.7},
    "shrinking-clay": {"liquid_limit": 60.0, "plastic_limit": 25.0, "void_ratio": 1.4},
}


def soils_of(model):
    return catalog.constructor(model)(**SOILS[model], k_sat=K_SAT)


def direct(soils, name):
    """From the soils' own methods and attributes, with a row for each soil. None if they lack it."""
    if name == "available_water":
        return soils.water_content(33) - soils.water_content(1500)
    if name in vd.derived.__all__:
        return getattr(vd.derived, name)(soils, SUCTION, outer=True)
    if name == "air_entry":
        return soils.air_entry()
    member = getattr(soils, f"{name}_at", getattr(soils, name, None))
    return member(SUCTION, outer=True) if callable(member) else member


def new_axes():
    return figure.Figure().subplots()


def heights(ax):
    return np.squeeze([line.get_ydata() for line in ax.lines])


def same(found, expected, name):
    np.testing.assert_allclose(np.asarray(found), expected, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("model", SOILS)
def test_every_name_gives_one_answer(model, tmp_path):
    soils = soils_of(model)
    expected = {name: direct(soils, name) for name in table.of_model(soils)}
    expected = {name: values for name, values in expected.items() if values is not None}
    del expected["k_sat"]  # the axis of the sweep
    names = list(expected)
    frame = vd.predict(model, pd.DataFrame({"k_sat": K_SAT}), suction=SUCTION, outputs=names, **SOILS[model])
    swept = vd.sweep(model, SOILS[model] | {"k_sat": K_SAT}, suction=SUCTION, outputs=names)
    inputs = "".join(f"{key} = {value}\n" for key, value in SOILS[model].items())
    path = tmp_path / "study.toml"
    path.write_text(
        f'version = 1\nmodel = "{model}"\nsuction = {SUCTION}\noutputs = {json.dumps(names)}\n'
        f"[inputs]\n{inputs}[sweep]\nk_sat = {K_SAT}\n"
    )
    assert main(["sweep", str(path), "--quiet", "--output", str(tmp_path / "study.npz")]) == 0
    filed = vd.load_study(tmp_path / "study.npz")
    for name, values in expected.items():
        for found in (frame, swept, filed):
            same(found[name], values, name)
        assert frame.attrs["units"][name] == swept.units[name] == filed.units[name]
        same(heights(vd.plot.family(filed, name, ax=new_axes())), values, name)
        if values.ndim == 2:
            same(heights(vd.plot.retention(soils, SUCTION, quantity=name, ax=new_axes())), values, name)


def held(soils, suction):
    return soils.water_content(suction) - soils.theta_r


def wet(soils, suction):
    return soils.saturation(suction) > 0.5


@pytest.mark.parametrize("function", [held, wet, vd.derived.suction_stress])
def test_a_function_of_suction_gives_one_answer(function):
    soils = soils_of("van-genuchten")
    expected = np.array([function(soils[i], np.array(SUCTION)) for i in range(2)], float)
    asked = {"suction": SUCTION, "outputs": {"own": function}}
    frame = vd.predict(vd.VanGenuchten, pd.DataFrame({"k_sat": K_SAT}), **asked, **LOAM)
    swept = vd.sweep(vd.VanGenuchten, LOAM | {"k_sat": K_SAT}, **asked)
    study = vd.monte_carlo(vd.VanGenuchten, LOAM | {"k_sat": vd.Samples(K_SAT)}, **asked, samples=8, seed=1)
    same(frame["own"], expected, "predict")
    same(swept["own"], expected, "sweep")
    same(study["own"].mean, expected[0], "monte_carlo")
    same(heights(vd.plot.retention(soils, SUCTION, quantity=function, ax=new_axes())), expected, "plot")


def test_a_wrapper_that_supplies_the_suction_gets_none():
    @functools.wraps(held)
    def at_30(soils):
        return held(soils, 30)

    swept = vd.sweep(vd.VanGenuchten, LOAM | {"k_sat": K_SAT}, outputs=at_30)
    same(swept["held"], held(soils_of("van-genuchten"), 30), "sweep")


def test_a_section_shows_a_derived_quantity():
    soils = vd.VanGenuchten(**LOAM | {"n": [1.5, 2.0]})
    ax = vd.plot.section(
        [[0.0, 0.0], [1.0, 1.0]] * np.ones(1), soils, quantity="available_water", ax=new_axes()
    )
    same(ax.collections[0].get_array(), direct(soils, "available_water"), "section")


UNCERTAIN = LOAM | {"alpha": vd.lognormal(0.3, 0.2), "n": vd.lognormal(1.8, 0.05)}
SAMPLED = {"outputs": "air_entry", "samples": 64, "seed": 1}


def field(model):
    covariance = pytest.importorskip("gstools").Exponential(dim=1, len_scale=5)
    return vd.random_soil(model, UNCERTAIN, covariance=covariance, axes=[np.arange(3)], seed=1).alpha


def failure(model):
    return vd.failure_probability(model, UNCERTAIN, lambda soils: soils.n - 1.8, seed=1).probability


def fitted(model):
    suction = np.geomspace(1, 1000, 8)
    return vd.fit(model, suction, vd.VanGenuchten(**LOAM).water_content(suction)).model.n


@pytest.mark.parametrize(
    "call",
    [
        lambda model: vd.monte_carlo(model, [UNCERTAIN], **SAMPLED)[0]["air_entry"].mean,
        lambda model: vd.sensitivity(model, UNCERTAIN, **SAMPLED)["air_entry"].total,
        lambda model: vd.sweep(model, LOAM | {"n": [1.5, 2]})["saturation"],
        lambda model: vd.predict(model, pd.DataFrame([LOAM]), suction=30),
        failure,
        field,
        fitted,
    ],
    ids=["monte_carlo", "sensitivity", "sweep", "predict", "failure_probability", "random_soil", "fit"],
)
def test_a_name_serves_as_a_constructor(call):
    np.testing.assert_array_equal(call("Van Genuchten"), call(vd.VanGenuchten))
    with pytest.raises(vd.InputError, match="Unknown model"):
        call("van-gogh")
    with pytest.raises(vd.InputError, match="must be a kind of model"):
        call(vd.VanGenuchten(**LOAM))
