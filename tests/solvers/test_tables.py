import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_soils import MAKERS

import vadose as vd

PROBES = np.geomspace(1e-6, 1e6, 20_011)


def errors(table, floor=1e-12):
    """Of linear interpolation, leaving out the ramps of steps."""
    row = np.searchsorted(table.suction, PROBES).clip(1, len(table) - 1)
    psi = PROBES[table.suction[row] > 1.0003 * table.suction[row - 1]]
    theta = np.interp(psi, table.suction, table.water_content) - table.soil.water_content(psi)
    k = np.interp(psi, table.suction, table.relative_conductivity), table.soil.relative_conductivity(psi)
    return np.abs(theta).max(), np.abs(np.diff(np.log10(np.maximum(k, floor)), axis=0)).max()


def assert_orderly(table):
    assert table.suction[0] == 0 and table.relative_conductivity[0] == 1
    assert (np.diff(table.suction.astype(np.float32)) > 0).all()
    assert (np.diff([table.water_content, table.saturation, table.relative_conductivity]) <= 0).all()


@pytest.mark.parametrize("name", MAKERS)
def test_meets_its_tolerances(name):
    table = vd.tabulate(MAKERS[name](), theta_tolerance=1e-3, log_k_tolerance=0.01)
    assert_orderly(table)
    theta, log_k = errors(table)
    assert theta <= 1e-3 and log_k <= 0.01
    assert table.theta_error == pytest.approx(theta, abs=1e-4)
    assert table.log_k_error == pytest.approx(log_k, abs=1e-3)
    assert len(table) < 150


@given(st.floats(-3, 1), st.floats(1.02, 15), st.integers(2, 120))
def test_keeps_a_budget_and_reports_its_error(log_alpha, n, rows):
    table = vd.tabulate(vd.VanGenuchten(alpha=10**log_alpha, n=n, theta_s=0.4), rows=rows)
    assert_orderly(table)
    assert len(table) <= rows and table.suction[-1] == 1e6
    theta, log_k = errors(table)
    assert theta <= table.theta_error + 1e-5 and log_k <= table.log_k_error + 1e-3


@pytest.mark.parametrize("rows", [None, 100])
@pytest.mark.parametrize("name", MAKERS)
def test_rows_lie_at_most_half_as_far_again_as_the_last(name, rows):
    suction = vd.tabulate(MAKERS[name](), rows=rows).suction
    assert (suction[2:] <= 1.5 * suction[1:-1]).all() and len(suction) <= (rows or np.inf)


def test_error_falls_with_the_square_of_the_rows():
    coarse, fine = (vd.tabulate(MAKERS["loam"](), rows=rows).log_k_error for rows in (40, 80))
    assert coarse / fine == pytest.approx(4, rel=0.15)


def test_floors():
    soil = MAKERS["loam"]()
    table = vd.tabulate(soil, k_floor=1e-12, max_suction=1500)
    assert table.conductivity[-1] == pytest.approx(1e-12, rel=1e-12, abs=0) and table.suction[-1] == 1500
    table = vd.tabulate(soil, kr_floor=1e-4)
    assert table.relative_conductivity.min() == 1e-4 and errors(table, 1e-4)[1] <= 0.002


def test_a_batch_gives_a_table_for_each_soil():
    tables = vd.tabulate(vd.VanGenuchten(alpha=0.1, n=[[1.5], [2]], theta_s=[0.3, 0.4]))
    assert [(table.soil.n, table.water_content[0]) for table in tables] == [
        (1.5, 0.3),
        (1.5, 0.4),
        (2, 0.3),
        (2, 0.4),
    ]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"rows": 1}, "rows must be a whole number of at least 2"),
        ({}, {"theta_tolerance": 0}, "theta_tolerance = 0"),
        ({}, {"k_floor": 1e-3}, "not below k_sat"),
        ({"k_sat": None}, {"k_floor": 1e-12}, "no k_sat"),
        ({"k_sat": np.nan}, {"k_floor": 1e-12}, "no k_sat"),
        ({"n": np.nan}, {}, "NaN"),
    ],
)
def test_refusals(changes, options, message):
    with pytest.raises(vd.InputError, match=message):
        vd.tabulate(MAKERS["loam"]().replace(**changes), **options)


def assert_same(table, other):
    for name in ("suction", "water_content", "relative_conductivity", "theta_error", "log_k_error"):
        np.testing.assert_array_equal(getattr(table, name), getattr(other, name), err_msg=name)


@pytest.mark.parametrize("options", [{}, {"rows": 50, "k_floor": 1e-13}])
def test_a_table_is_the_same_alone_and_in_a_batch(options):
    rng = np.random.default_rng(1)
    alpha, n, k_sat = 10 ** rng.uniform([[-3], [0.02], [-9]], [[2], [1], [-3]], (3, 67))
    soils = vd.VanGenuchten(alpha=alpha, n=n, theta_s=0.4, k_sat=k_sat)
    for soil, table in zip(soils, vd.tabulate(soils, **options), strict=True):
        assert_same(table, vd.tabulate(soil, **options))


@pytest.mark.parametrize("driest", [1e-3, 1, 1 + 1e-12, 1e12])
def test_any_last_row(driest):
    table = vd.tabulate(MAKERS["loam"](), max_suction=driest)
    assert_orderly(table)
    assert table.suction[-1] == driest


def test_a_batch_names_its_unknown_soil():
    with pytest.raises(vd.InputError, match=r"NaN.*alpha=0\.2, n=nan"):
        vd.tabulate(vd.VanGenuchten(alpha=[0.1, 0.2], n=[2, np.nan], theta_s=0.4))
