import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vadose as vd
from vadose.flow.strata import curves_at
from vadose.flow.tables import fill_tables, pieces_at
from vadose.kernels.flow.walk import CBRT_K, CURVES, HEAD, POTENTIAL, THETA

SPREAD = np.geomspace(0.2, 5, 20)
SOILS = {
    "smooth": lambda: vd.ModifiedKovacs.granular(d10=0.05 * SPREAD, cu=8, void_ratio=0.7),
    "kinked": lambda: vd.ModifiedKovacs.from_texture(sand=10 * SPREAD, clay=30, dry_density=1.4),
    "sharp": lambda: vd.BrooksCorey(psi_b=SPREAD, lam=SPREAD[::-1], theta_s=0.4, k_sat=1e-5),
    "steep at saturation": lambda: vd.VanGenuchten(alpha=SPREAD, n=1.1, theta_s=0.4, k_sat=1e-6),
}


def tables_of(soils, fineness=1.0):
    tables = np.empty((len(soils), pieces_at(fineness) + 2, CURVES))
    fill_tables(soils, np.arange(len(soils)), tables)
    return tables


def check_monotone(tables):
    steps = np.diff(tables, axis=1)
    assert (steps[..., HEAD] >= 0).all() and (steps[..., THETA] < 0).all()
    assert (steps[..., [CBRT_K, POTENTIAL]] <= 0).all()


@pytest.mark.parametrize("fineness", [1, 0.25])
@pytest.mark.parametrize("name", SOILS)
def test_rows_lie_on_the_curves(name, fineness):
    soils = SOILS[name]()
    tables = tables_of(soils, fineness)
    check_monotone(tables)
    head = tables[:, 1:, HEAD]
    k, theta = curves_at(soils, np.arange(len(soils)), head)
    found = tables[:, 1:, CBRT_K] ** 3 / (86400 * soils.k_sat[:, None])
    matters = (head > 1e-6) & (head < 1e4) & (k > 1e-12)
    of_theta, of_k = 1e-4 * fineness**2, 4e-3 * fineness**2
    if name == "sharp":  # a row that cuts a sharp corner may be off by a fraction of a stride
        of_theta, of_k = 2e-3 * fineness, 0.02 * fineness
    np.testing.assert_allclose(tables[:, 1:, THETA][matters], theta[matters], atol=of_theta)
    np.testing.assert_allclose(found[matters], k[matters], rtol=of_k)


def test_the_potential_is_the_integral_of_k():
    soils = vd.BrooksCorey(
        psi_b=9.80665 * SPREAD, lam=0.5, theta_s=0.4, k_sat=1 / 86400, conductivity_method="burdine"
    )
    wettest = tables_of(soils)[:, 1]  # beyond the air entry, k falls as the head to the power 2 + 3 lam
    np.testing.assert_allclose(wettest[:, HEAD] + wettest[:, POTENTIAL], SPREAD * (1 + 1 / 2.5), rtol=2e-3)


def test_a_step_is_narrow():
    soils = vd.SpherePacking.uniform(diameter=[0.1, 0.4], void_ratio=0.7, k_sat=1e-4)
    for soil, table in zip(soils, tables_of(soils), strict=True):
        step = soil.suction(saturation=0.99) / 9.80665
        theta = np.interp(step * np.array([0.9999, 1.0001]), table[:, HEAD], table[:, THETA])
        np.testing.assert_allclose(
            theta, soil.water_content(9.80665 * step * np.array([0.9999, 1.0001])), atol=2e-3
        )


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e3), st.floats(1.02, 30))
def test_a_table_is_monotone_and_the_same_beside_any_soil(alpha, n):
    soils = vd.VanGenuchten(alpha=[0.1, alpha, np.nan], n=[2, n, 2], theta_s=0.4, k_sat=1e-6)
    together = tables_of(soils)
    check_monotone(together[:2])
    assert np.isnan(together[2]).all()
    np.testing.assert_array_equal(together[1], tables_of(soils[1:2])[0])
