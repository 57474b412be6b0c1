import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import vadose as vd
from vadose.plot.studies import bands, family, indices

GRANULAR = vd.ModifiedKovacs.granular
INPUTS = {"d10": stats.lognorm(0.3, scale=0.1), "cu": 3, "void_ratio": stats.uniform(0.6, 0.2)}
OPTIONS = {"suction": [3, 0, 1e6, 1], "outputs": ["saturation", "conductivity", "air_entry"]}
SHOWN = [3, 0, 2]  # in order, and without the suction that a logarithmic axis cannot show


def axes():
    return Figure().add_subplot()


def test_bands_are_the_quantiles():
    study = vd.monte_carlo(GRANULAR, INPUTS, samples=500, seed=1, **OPTIONS)
    ax = bands(study, ax=axes(), levels=[0.8])
    np.testing.assert_array_equal(
        ax.lines[0].get_data(), [[1, 3, 1e6], study["saturation"].quantile(0.5)[SHOWN]]
    )
    for line, extreme in zip(
        ax.lines[1:], (study["saturation"].minimum, study["saturation"].maximum), strict=True
    ):
        np.testing.assert_array_equal(line.get_ydata(), extreme[SHOWN])  # failures lie outside the band
    corners = ax.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(
        np.unique(corners[corners[:, 0] == 3, 1]), study["saturation"].quantile([0.1, 0.9])[:, 0]
    )
    low, high = bands(study, "conductivity", ax=axes()).get_ylim()
    assert high / 1e16 < low < study["conductivity"].maximum.max() < high
    assert bands(study, "air_entry", ax=axes()).get_xlabel() == "Air-entry suction (kPa)"
    with pytest.raises(vd.InputError, match="takes the result of sensitivity"):
        indices(study)


def test_indices_are_left_out_where_nothing_varies():
    result = vd.sensitivity(GRANULAR, INPUTS, samples=256, seed=1, **OPTIONS)
    drawn = indices(result, ax=axes()).lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, [*result["saturation"].total[0, [3, 0]], np.nan])
    bars = [bar.get_height() for bar in indices(result, "air_entry", ax=axes()).patches]
    assert bars == [*result["air_entry"].total, *result["air_entry"].first_order]


def test_a_large_sweep_stays_legible():
    result = vd.sweep(GRANULAR, {"d10": np.linspace(0.1, 0.2, 500), "cu": 3, "void_ratio": 0.6}, **OPTIONS)
    ax = family(result, ax=axes())
    assert (len(ax.lines), len(ax.get_legend().texts)) == (60, 10)
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), result["saturation"][-1, SHOWN])
    np.testing.assert_array_equal(
        family(result, "air_entry", ax=axes()).lines[0].get_ydata(), result["air_entry"]
    )
