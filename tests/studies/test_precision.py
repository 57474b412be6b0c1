"""No events is not convergence."""

import numpy as np
import pytest
from scipy import stats

import vadose as vd

INPUTS = {"d10": 0.004, "cu": 9.8, "void_ratio": vd.normal(0.7, 0.05)}


def run(output, precision, **options):
    options = {"samples": 10**8, "seed": 9} | options
    return vd.monte_carlo(
        vd.ModifiedKovacs.granular, INPUTS, outputs={"y": output}, precision=precision, **options
    )


@pytest.mark.parametrize("size", [True, 1000.0])
def test_a_study_goes_on_until_it_meets_a_rare_event(size):
    study = run(lambda soils: size * (soils.void_ratio > 0.83), 1e-5 * size if size is True else 0.03)
    assert study.converged
    assert study["y"].mean / size == pytest.approx(stats.norm.sf(0.13 / 0.035), rel=0.3)


def test_an_event_that_never_happens_ends_once_it_could_not_matter():
    study = run(lambda soils: soils.void_ratio > 2, 5e-5)
    assert study.converged and 3 / 5e-5 <= study.samples < 6 / 5e-5
    with pytest.warns(UserWarning, match="an event that no draw has met"):
        assert run(lambda soils: soils.void_ratio > 2, 5e-5, samples=20_000).converged is False


def test_nan_is_not_convergence():
    with pytest.warns(UserWarning, match="NaN or infinite"), pytest.warns(UserWarning, match="gave NaN"):
        assert (
            run(lambda soils: np.where(soils.void_ratio > 0.8, np.nan, 1 / soils.void_ratio), 0.01).converged
            is False
        )
