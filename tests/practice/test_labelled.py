import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose

import vadose as vd
from vadose.practice import labelled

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
    monkeypatch.setattr(labelled, "CELLS_AT_A_TIME", 4)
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
    monkeypatch.setattr(labelled, "CELLS_AT_A_TIME", 2)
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
