import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose

import vadose as vd
from vadose.maps import prediction

ALPHA = np.array([0.1, nan, 0.3])


def theta(alpha, suction):
    return 0.4 / np.sqrt(1 + np.multiply.outer(alpha, suction) ** 2)


def test_a_frame_keeps_its_index_and_gets_units():
    data = pd.DataFrame({"alpha (1/cm)": ALPHA * 0.0980665, "n": 2, "site": "x"}, index=["a", "b", "c"])
    found = vd.predict(
        vd.VanGenuchten, data, suction=[10, 33], outputs=["water_content", "alpha"], theta_s=0.4
    )
    assert found.index.tolist() == ["a", "b", "c"]
    assert_allclose(found["water_content"], theta(ALPHA, [10, 33]))
    assert_allclose([found["water_content"][33], found["alpha"]], [theta(ALPHA, 33), ALPHA])
    assert found.attrs["units"] == {"water_content": "m3/m3", "alpha": "1/kPa", "suction": "kPa"}
    own = {"twice": lambda soils, suction: 2 * soils.water_content(suction)}
    found = vd.predict("van-genuchten", data, suction=10, outputs=own, theta_s=0.4)
    assert_allclose(found["twice"], 2 * theta(ALPHA, 10))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_dataset_broadcasts_by_name_and_stays_lazy(lazy, monkeypatch):
    monkeypatch.setattr(prediction, "CELLS_AT_A_TIME", 4)
    variables = {"alpha": ("x", ALPHA / 10, {"units": "hPa-1"}), "theta_s": ("y", [40, 20], {"units": "%"})}
    data = xr.Dataset(variables, {"x": ("x", [5, 6, 7], {"units": "km"}), "y": [1, 2]})
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        outputs = ["water_content", "air_entry"]
        found = vd.predict(
            vd.VanGenuchten, data.chunk(x=2) if lazy else data, suction=[10, 33], outputs=outputs, n=2
        )
    assert (found.water_content.dims, found.air_entry.dims) == (("x", "y", "suction"), ("x", "y"))
    assert (found.water_content.chunks is not None) == lazy
    assert [found[each].units for each in ("x", "suction", "air_entry")] == ["km", "kPa", "kPa"]
    assert_allclose(found.water_content.sel(y=2), theta(ALPHA, [10, 33]) / 2)


def test_an_unusual_soil_in_any_part_warns_once(monkeypatch):
    monkeypatch.setattr(prediction, "CELLS_AT_A_TIME", 2)
    data = pd.DataFrame({"d10": [0.1, 0.1, 0.9, 0.1, 0.8], "cu": 3, "void_ratio": 0.6})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vd.predict(vd.ModifiedKovacs.granular, data, suction=1)
    assert ["d10 reaches 0.9" in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"alpha": 0.1, "n": [2, 0.5]}, {}, "Row b: n = 0.5 must exceed 1"),
        ({"alpha": 0.1}, {}, "no 'n'"),
        ({"alpha (furlong)": 0.1, "n": 2}, {}, "cannot be converted"),
        ({"alpha": "big", "n": 2}, {}, "column of numbers"),
        ({"alpha": 0.1, "n": 2}, {"suction": None}, "needs a suction"),
        ({"alpha": 0.1, "n": 2}, {"outputs": "water"}, "Unknown output"),
        ({"alpha": 0.1}, {"n": [2, 3]}, "one value for all"),
    ],
)
def test_refusals_name_the_cause(columns, options, message):
    with pytest.raises(vd.InputError, match=message):
        vd.predict(
            vd.VanGenuchten, pd.DataFrame(columns, ["a", "b"]), **{"suction": 1, "theta_s": 0.4} | options
        )


def test_available_water_from_a_map_in_other_units():
    variables = {"sand": [400, nan], "clay": [200, 100], "dry_density": [140, 150]}
    units = {"sand": "g/kg", "clay": "g kg-1", "dry_density": "cg/cm³"}
    data = xr.Dataset({name: ("x", values, {"units": units[name]}) for name, values in variables.items()})
    found = vd.predict(vd.ModifiedKovacs.from_texture, data.chunk(x=1), outputs="available_water")
    wet, dry = vd.ModifiedKovacs.from_texture(sand=40, clay=20, dry_density=1.4).water_content([33, 1500])
    assert_allclose(found.available_water, [wet - dry, nan])


BEADS = {"diameter": 0.2, "void_ratio": 0.6}
LOAM = {"sand": 40, "clay": 20, "dry_density": 1.4}
CURVE = {"alpha": 0.1, "n": 2.5, "theta_s": 0.4, "k_sat": 1e-5}


@pytest.mark.parametrize(
    ("make", "numbers", "name", "values"),
    [
        (vd.SpherePacking.uniform, BEADS, "path", ["wetting", "drying"]),
        (vd.SpherePacking.graded, {"d50": 0.2, "cu": 3, "void_ratio": 0.6}, "classes_per_decade", [2, 4]),
        (vd.ModifiedKovacs.from_texture, LOAM, "system", ["iso", "usda"]),
        (vd.VanGenuchten, CURVE, "film_flow", [True, False]),
        (vd.VanGenuchten, CURVE, "conductivity_method", ["burdine", "mualem"]),
    ],
)
def test_a_column_of_settings_acts_as_the_keyword(make, numbers, name, values):
    cells = [*values, None, values[0]]
    data = pd.DataFrame({**numbers, name: cells})
    soils = [make(**numbers, **({} if each is None else {name: each})) for each in cells]
    expected = [soil.conductivity([3, 100]) for soil in soils]
    options = {"suction": [3, 100], "outputs": "conductivity"}
    assert_allclose(vd.predict(make, data, **options), expected, rtol=1e-9)
    assert_allclose(
        vd.predict(make, data.to_xarray().chunk(2), **options)["conductivity"], expected, rtol=1e-9
    )


def test_a_column_that_only_shares_the_name_of_a_setting_is_ignored_but_a_slip_is_refused():
    data = pd.DataFrame({**BEADS, "path": ["a.csv", "b.csv"]})
    with pytest.warns(vd.RangeWarning, match="'path' is ignored"):
        found = vd.predict(vd.SpherePacking.uniform, data, suction=3)
    assert_allclose(found, vd.SpherePacking.uniform(**BEADS).water_content(3))
    with pytest.raises(vd.InputError, match="Row 1: Unknown path 'weting'"):
        vd.predict(vd.SpherePacking.uniform, data.assign(path=["wetting", "weting"]), suction=3)


def test_other_spellings_are_read_and_those_of_other_programs_need_a_unit():
    data = pd.DataFrame({"alpha": [0.1], "n": 2, "ThetaS": 0.4, "thetar": 0.1})
    assert_allclose(vd.predict(vd.VanGenuchten, data, suction=10), 0.1 + 0.3 / np.sqrt(2))
    with pytest.raises(vd.InputError, match="'alfa' may be alpha, but has no unit"):
        vd.predict(vd.VanGenuchten, data.rename(columns={"alpha": "alfa"}), suction=10)


@pytest.mark.parametrize("model", ["texture-class", "texture_class", vd.VanGenuchten.texture_class])
def test_texture_classes_give_the_means_of_carsel_and_parrish(model):
    data = pd.DataFrame({"name": list("abcd"), "texture_class": ["silt loam", None, "Sand", ""]})
    assert_allclose(vd.predict(model, data, outputs="n")["n"], [1.41, nan, 2.68, nan])
    assert_allclose(vd.predict(model, data.to_xarray().chunk(2), outputs="n")["n"], [1.41, nan, 2.68, nan])
