"""Problems on which a grid that knows only the depths is far off: liners, ring tests and dry starts."""

import numpy as np
import pytest
from column_soils import G
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import vadose as vd
from vadose.flow.transient.passes import run_pass

V = vd.VanGenuchten.texture_class
SAND = V("sand")
LINER = vd.VanGenuchten(alpha=0.02, n=1.2, theta_s=0.4, theta_r=0.05, k_sat=3e-11)
MM_A_DAY = 86400e3  # in 1 m/s


def steady_leakage(layers, pond):
    """The flux in m/s that SciPy finds under a pond, over a base that drains freely."""

    def k(soil, head):
        return soil.conductivity(max(head, 0.0) * G)

    def surface_head(log_flux):
        flux = np.exp(log_flux)
        head = layers[-1][1].suction(conductivity=flux) / G
        for thickness, soil in reversed(layers[:-1]):
            found = solve_ivp(
                lambda z, h, soil=soil: [1 - flux / k(soil, h[0])], (0, thickness), [head], "LSODA", rtol=1e-7
            )
            head = found.y[0, -1]
        return head + pond

    return np.exp(brentq(surface_head, np.log(1e-11), np.log(1e-6), xtol=1e-5))


@pytest.mark.parametrize(("thickness", "pond"), [(0.007, 0.0), (0.001, 0.3), (0.3, 0.3)])
def test_leakage_through_a_liner(thickness, pond):
    layers = [(0.3, SAND), (thickness, LINER), (0.3, SAND)]
    years = vd.Column(layers).simulate(head=pond, days=365 * 30, initial_suction=1).by_year
    assert years.drainage[-1] == pytest.approx(steady_leakage(layers, pond) * MM_A_DAY * 365, rel=0.003)


def test_a_film_between_two_sands_follows_darcy():
    column = vd.Column([(0.3, SAND), (1e-4, LINER.replace(k_sat=1e-11)), (0.3, SAND)])
    resistance = 0.6 / SAND.k_sat + 1e-4 / 1e-11
    run = column.simulate(head=0.5, water_table=0, days=100)
    assert run.drainage == pytest.approx(0.5 / resistance * MM_A_DAY * 100, rel=1e-4)


def test_short_runs_into_dry_soil():
    """The expected values are from HYDRUS-1D 4.08, on 601 nodes or more."""
    column = vd.Column([(2, V("silt loam"))])
    assert column.simulate(head=0.05, days=0.01, initial_suction=1500).rain == pytest.approx(
        10.575, rel=0.002
    )
    storm = column.simulate(vd.Weather([20], days=1 / 48), initial_suction=1500)
    assert storm.runoff == pytest.approx(8.45, abs=0.002 * 20)


def test_dry_soil_over_a_water_table_takes_up_what_rest_needs():
    column = vd.Column([(0.5, V("loam"))])
    run = column.simulate(flux=0, days=3000, bottom="water-table", initial_suction=1500)
    at_rest = column.steady(0, bottom="water-table").storage
    assert -run.drainage == pytest.approx(at_rest - 500 * V("loam").water_content(1500), rel=0.002)


def test_no_suction_passes_the_surface_limit():
    run = vd.Column([(2, SAND)]).simulate(vd.Weather([0] * 60, 5), initial_suction=30, extremes=True)
    assert run.extremes.greatest_suction == pytest.approx(1471)


def test_a_run_that_misses_the_tolerance_says_so(monkeypatch):
    monkeypatch.setattr("vadose.flow.transient.refining.DOUBTFUL", 1e-9)
    with pytest.warns(vd.ConvergenceWarning, match="could not be shown to keep the tolerance"):
        assert vd.Column([(1, SAND)]).simulate(head=0, days=0.01, initial_suction=10).converged


def test_a_balance_that_does_not_close_says_so(monkeypatch):
    def leaking(*arguments):
        found = run_pass(*arguments)
        found.results.outcomes["storage"][found.chunk.columns == 1] -= 1e-3
        return found

    monkeypatch.setattr("vadose.flow.transient.refining.run_pass", leaking)
    with pytest.warns(vd.ConvergenceWarning, match=r"1 of 2 columns .* index \(1,\)"):
        run = vd.Column([([1, 2], SAND)]).simulate(flux=1e-6, days=1, initial_suction=1)
    assert run.balance_error == pytest.approx([0, 1], abs=1e-6)


def test_progress_moves_within_one_long_interval(monkeypatch):
    monkeypatch.setattr("vadose.flow.transient.passes.NODES_IN_A_CALL", 2000)
    shares = []
    column = vd.Column([(2, V("loam"))])
    column.simulate(
        flux=1e-7, days=300, initial_suction=100, progress=lambda done, all: shares.append(done / all)
    )
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert len({round(each, 1) for each in shares}) > 4


@pytest.mark.parametrize("suction", [3, 6])
def test_a_front_that_sits_on_a_step_of_the_curve_does_not_chatter(suction):
    """Saturated beads on a closed base give the air and the roots all they want, out of their store."""
    beads = vd.SpherePacking.uniform(diameter=[0.07, 0.085, 0.09], void_ratio=0.463, k_sat=3.5e-5)
    weather = vd.Weather([0, 0, 0], 0.012, 0.03, days=0.011)
    run = vd.Column([(2.5, beads)]).simulate(
        weather, bottom="closed", initial_suction=suction, root_depth=0.3
    )
    assert run.transpiration == pytest.approx([0.09] * 3, rel=1e-3)
    assert run.storage_change == pytest.approx([-0.126] * 3, rel=1e-3)
    assert run.iterations.max() < 50_000
