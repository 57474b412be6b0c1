"""The kernels that work in lanes, against NumPy, at sizes that do not fill them."""

import numpy as np
import pytest

from vadose.kernels.studies.tally import AT, BELOW, MARK
from vadose.studies import summaries
from vadose.uncertainty.sampling import Piecewise


@pytest.mark.parametrize("size", [0, 1, 15, 16, 17, 255, 256, 1023, 1024, 5000])
def test_watched_draws_are_ranked_among_any_number_of_cuts(size):
    rng = np.random.default_rng(size)
    rows = [np.append(np.sort(rng.normal(mean, size=size)), np.inf) for mean in (1, -1)]
    values = np.array([np.append(rng.normal(size=601), [*rng.choice(row, 99), -np.inf]) for row in rows])
    frame = summaries.first_summary([values], False)["frame"]
    summary = {"frame": frame, **summaries.no_cuts(frame), "cuts": np.concatenate(rows)}
    summary["watched"][:] = True
    summary["starts"] *= size + 1
    summary["cut_counts"] = np.zeros((2 * size + 2, 2), int)
    summary["open"] = np.zeros(2 * size + 2, bool)
    bins = summaries.Bins.of(summary, False)
    part = summaries.Tally(bins, 1)
    part.add(bins, 0, 0, values)
    for cuts, draws, found in zip(rows, values, np.split(part.cut_counts % MARK, 2), strict=True):
        expected = np.zeros_like(found)
        places = cuts.searchsorted(draws)
        np.add.at(expected, (places, np.where(cuts[places] == draws, AT, BELOW)), 1)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("size", [0, 1, 7, 17, 1000])
def test_quintics_give_their_function_within_and_beyond_their_cells(size):
    x = np.append(np.random.default_rng(size).uniform(-3, 3, size), [np.nan, np.inf, -np.inf][:size])
    np.testing.assert_allclose(Piecewise(np.exp, -2, 2, 128).value(x), np.exp(x), rtol=2e-11)
