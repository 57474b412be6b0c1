"""A field reaches a stack the right way up."""

import pickle

import gstools
import numpy as np
import pytest

import vadose as vd

pytestmark = pytest.mark.filterwarnings("error:These soils follow boreholes")

INPUTS = {"d10": vd.lognormal(0.02, 0.5), "cu": 8, "void_ratio": 0.7}
Z = np.linspace(0.05, 0.95, 10)
D10 = [0.01, 0.04]


def soils(dim=1, **options):
    covariance = gstools.Exponential(dim=dim, len_scale=0.5)
    return vd.random_soil(vd.ModifiedKovacs.granular, INPUTS, covariance=covariance, seed=1, **options)


@pytest.mark.parametrize("key", ["depth", "points"])
def test_the_shallowest_sample_is_the_top_stratum(key):
    field = soils(depth=Z, boreholes={key: Z[[0, -1]], "d10": D10})
    top, *_, base = vd.Column([vd.Column.stack(1, field)]).strata
    assert [top.soil.d10, base.soil.d10] == pytest.approx(D10)
    with pytest.warns(vd.RangeWarning, match="upside down"):
        vd.Column.stack(1, field[::-1])


def test_depths_sample_the_same_waves_as_points():
    assert np.array_equal(soils(depth=Z).d10, soils(points=Z).d10)


@pytest.mark.parametrize("place", [{"axes": [Z]}, {"points": Z}, {"axes": [[0, 0.1], Z], "dim": 2}])
def test_conditioned_soils_that_run_upward_are_questioned(place):
    sites = np.array([[0, 0.05], [0, 0.95]])[:, -place.get("dim", 1) :]
    field = pickle.loads(pickle.dumps(soils(**place, boreholes={"points": sites, "d10": D10})))
    for size in ({"thickness": 1}, {"thicknesses": [0.1] * 10}):
        with pytest.warns(vd.RangeWarning, match="upside down.*depth="):
            vd.Column.stack(soils=field, **size)
    column = vd.Column([vd.Column.stack(1, field[..., ::-1])])
    assert np.isfinite(column.steady(flux=1e-9, bottom="water-table").travel_time).all()
    vd.Column.stack(1, soils(**place))


@pytest.mark.parametrize("depth", [Z[::-1], -Z, [Z], [], 1, [0.1, 0.1], [0.1, np.nan]])
def test_bad_depths_are_named(depth):
    with pytest.raises(vd.InputError, match="depth"):
        soils(depth=depth)


def test_elevations_given_for_depths_are_questioned():
    with pytest.warns(vd.RangeWarning, match="a depth, not an elevation"):
        soils(depth=Z, boreholes={"depth": [101, 102], "d10": D10})


@pytest.mark.parametrize("shape", [(6, 6), (1, 6), (6,)])
def test_a_thickness_for_each_stratum_is_questioned(shape):
    batch = vd.ModifiedKovacs.granular(**INPUTS | {"d10": np.full(shape, 0.02)})
    with pytest.warns(vd.RangeWarning, match="thicknesses="):
        assert vd.Column([vd.Column.stack(Z[:6], batch)]).thickness == pytest.approx(Z[:6])
