"""Flow along a slope, against Giroud et al. (2000), Ross (1990) and a direct integration."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import vadose as vd

G = vd.units.KPA_PER_M
DRAIN = vd.VanGenuchten(alpha=10, n=4, theta_s=0.35, k_sat=1e-3)
FINE = vd.VanGenuchten(alpha=0.3, n=3, theta_s=0.4, k_sat=2e-5)


def k(soil, head):
    return float(soil.conductivity(max(head, 0) * G))


@pytest.mark.parametrize(("angle", "length"), [(5, 30), (18, 80)])
def test_a_drain_fills_to_girouds_depth(angle, length):
    flux = 6e-7
    cosine = np.cos(np.radians(angle))
    giroud = flux * length / (1e-3 * np.sin(np.radians(angle)) * cosine)
    fringe = quad(lambda head: k(DRAIN, head) / 1e-3, 0, 0.2)[0] / cosine**2
    cap = vd.Column([(0.5, DRAIN)], slope=angle, slope_length=length)
    run = cap.simulate(flux=flux, days=200, initial_suction=1, bottom="closed", depth=[0.5], tolerance=1e-4)
    depth = -run.series.suction[-1, 0] / G / cosine**2
    assert depth == pytest.approx(giroud - fringe, rel=0.01)
    assert run.lateral == pytest.approx(run.rain - run.storage_change)


@pytest.mark.parametrize(("lengths", "drained"), [(0.5, 0), (2, 0.5), (4, 0.75)])
def test_a_capillary_barrier_diverts_up_to_rosss_length(lengths, drained):
    flux = 1e-8
    at_contact = brentq(lambda head: k(DRAIN, head) - flux, 1e-4, 5)
    far_above = brentq(lambda head: k(FINE, head) - flux, 1e-4, 5)
    ross = np.tan(np.radians(10)) * quad(lambda head: k(FINE, head), at_contact, far_above)[0] / flux
    barrier = vd.Column([(2.0, FINE), (0.3, DRAIN)], slope=10, slope_length=lengths * ross)
    profile = barrier.steady(flux=flux, bottom="free-drainage")
    assert profile.drainage / flux == pytest.approx(drained, abs=0.03)
    assert (profile.drainage + profile.lateral) / flux == pytest.approx(1, abs=1e-3)


def test_a_steady_profile_agrees_with_an_integration():
    angle = np.radians(20)
    leak = np.sin(angle) * np.cos(angle) / 20

    def upward(_, state):
        head, flux = state
        return [np.cos(angle) ** 2 * (1 - flux / k(FINE, head)), k(FINE, head) * leak]

    found = solve_ivp(upward, (0, 1), [0, 1e-7], t_eval=[0.3, 1], rtol=1e-9, atol=1e-18, method="Radau")
    column = vd.Column([(1.0, FINE)], slope=20, slope_length=20)
    profile = column.steady(flux=found.y[1, -1], bottom="water-table", depth=[0.7, 0])
    assert profile.suction == pytest.approx(G * found.y[0], rel=2e-3)
    assert profile.drainage == pytest.approx(1e-7, rel=2e-3)


def test_a_run_from_a_steady_profile_stays_there():
    cap = vd.Column([(0.5, FINE), (0.3, DRAIN)], slope=8, slope_length=60)
    profile = cap.steady(flux=3e-7, bottom="free-drainage")
    run = cap.simulate(flux=3e-7, days=10, initial=profile)
    assert run.lateral == pytest.approx(profile.lateral * 864e6, abs=2e-3 * run.rain)
    assert abs(run.storage_change) < 2e-3 * run.rain


def test_slopes_make_a_batch_whose_level_member_is_an_ordinary_column():
    storm = {"flux": [1e-6, 0], "days": [1, 3], "initial_suction": 5}
    caps = vd.Column([(0.5, FINE)], slope=[0, 10], slope_length=10)
    run = caps.simulate(**storm)
    assert run.lateral[0] == 0
    assert run.drainage[0] == pytest.approx(vd.Column([(0.5, FINE)]).simulate(**storm).drainage, rel=1e-3)
    assert pickle.loads(pickle.dumps(caps))[1].simulate(**storm).lateral == run.lateral[1] > 0


@pytest.mark.parametrize(
    ("slope", "named"),
    [
        ({"slope": 5}, "slope_length"),
        ({"slope": 75, "slope_length": 9}, "slope"),
        ({"slope": 5, "slope_length": 0}, "slope_length"),
    ],
)
def test_bad_slopes_are_refused_by_name(slope, named):
    with pytest.raises(vd.InputError, match=named):
        vd.Column([(1.0, FINE)], **slope)


@pytest.mark.parametrize(
    ("slope", "length", "bottom", "doubt"),
    [(0.087, 30, "closed", "radians"), (30, 3, "closed", "too short"), (5, 30, "water-table", "from below")],
)
def test_slopes_that_a_column_cannot_stand_for_are_questioned(slope, length, bottom, doubt):
    column = vd.Column([(1.0, FINE)], slope=slope, slope_length=length)
    with pytest.warns(UserWarning, match=doubt):
        column.simulate(flux=0, days=0.1, initial_suction=5, bottom=bottom)


def test_a_length_needs_a_slope():
    with pytest.raises(vd.InputError, match="without a slope"):
        vd.Column([(1.0, FINE)], slope_length=30)
