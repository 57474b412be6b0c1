"""van Genuchten, Fredlund-Xing, Brooks-Corey, Kosugi and Gardner against their equations."""

import dataclasses
import pickle
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import vadose as vd

SUCTION = np.geomspace(1e-4, 9e5, 41)
WATER = {"theta_s": 0.43, "theta_r": 0.05}
LOAM = vd.VanGenuchten(alpha=0.37, n=1.56, **WATER)
SAND = vd.BrooksCorey(psi_b=2, lam=0.7, **WATER)
LOGNORMAL = vd.Kosugi(psi_m=12, sigma=1.3, **WATER)


def plain(psi):
    return mp.log(mp.e + (psi / 10) ** 2) ** -1.25


CASES = {
    "tied": (LOAM, lambda psi: (1 + (0.37 * psi) ** 1.56) ** (1 / mp.mpf(1.56) - 1)),
    "free": (LOAM.replace(n=3, m=0.2), lambda psi: (1 + (0.37 * psi) ** 3) ** -0.2),
    "brooks-corey": (SAND, lambda psi: min(mp.mpf(1), (2 / psi) ** 0.7)),
    "kosugi": (LOGNORMAL, lambda psi: mp.ncdf(-mp.log(psi / 12) / 1.3)),
    "gardner": (vd.Gardner(alpha=0.1, n=2.5, **WATER), lambda psi: 1 / (1 + (0.1 * psi) ** 2.5)),
    "eq. 42": (vd.FredlundXing(a=10, n=2, m=1.25, psi_r=None, **WATER), plain),
    "eq. 36": (
        vd.FredlundXing(a=10, n=2, m=1.25, psi_r=3000, theta_s=0.4),
        lambda psi: plain(psi) * (1 - mp.log1p(psi / 3000) / mp.log1p(mp.mpf(10**6) / 3000)),
    ),
}
every_model = pytest.mark.parametrize(("soil", "equation"), CASES.values(), ids=CASES)


def exactly(function, suctions=SUCTION):
    with mp.workdps(120):
        return np.array([float(function(mp.mpf(psi))) for psi in suctions])


@every_model
def test_retention_and_capacity_follow_the_equation(soil, equation):
    span = soil.theta_s - soil.theta_r
    assert_allclose(soil.effective_saturation(SUCTION), exactly(equation), rtol=1e-13)
    assert_allclose(soil.water_content(SUCTION), soil.theta_r + span * exactly(equation), rtol=1e-13)
    assert_allclose(soil.capacity(SUCTION), -span * exactly(lambda psi: mp.diff(equation, psi)), rtol=1e-12)
    ends = soil.water_content([-1, 0, np.inf, np.nan])
    assert_allclose(ends, [soil.theta_s, soil.theta_s, soil.theta_r, np.nan], rtol=0)


@every_model
def test_the_inverse_undoes_the_curve(soil, equation):
    targets = np.array([0.999999, 0.9, 0.5, 0.3, 0.03])
    suction = soil.replace(theta_r=0).suction(saturation=targets)
    assert_allclose(exactly(equation, suction), targets, rtol=1e-12)


def test_the_kosugi_inverse_holds_far_into_both_tails():
    saturation = np.concatenate([np.geomspace(1e-300, 0.5, 200), 1 - np.geomspace(1e-15, 0.5, 50)])
    soil = LOGNORMAL.replace(theta_r=0, theta_s=1)
    assert_allclose(
        soil.suction(saturation=saturation), 12 * np.exp(-1.3 * special.ndtri(saturation)), rtol=1e-12
    )


@pytest.mark.parametrize(
    ("soil", "method"),
    [(LOAM, "mualem"), (LOGNORMAL, "mualem"), (LOGNORMAL, "burdine")]
    + [(SAND, method) for method in ("mualem", "burdine", "fredlund")],
)
@pytest.mark.parametrize("tortuosity", [None, -0.8])
def test_closed_forms_agree_with_the_quadrature(soil, method, tortuosity):
    soil = soil.replace(conductivity_method=method, tortuosity=tortuosity)
    quadrature = dataclasses.replace(soil._conduction, closed_form=lambda *_: None).evaluate(
        soil, SUCTION, False, None, relative=True
    )
    assert_allclose(soil.relative_conductivity(SUCTION), quadrature, rtol=1e-6)


@pytest.mark.parametrize("tortuosity", [0.5, -5.0])
def test_mualem_is_exact_at_the_dry_end(tortuosity):
    def equation(psi):
        s, m = CASES["tied"][1](psi), 1 - 1 / mp.mpf(1.56)
        return s**tortuosity * (1 - (1 - s ** (1 / m)) ** m) ** 2

    suction = np.geomspace(1e-12, 1e40, 53)
    assert_allclose(
        LOAM.relative_conductivity(suction, tortuosity=tortuosity), exactly(equation, suction), 1e-12
    )


@pytest.mark.parametrize(("name", "alpha", "n", "m"), [("free", 0.37, 3, 0.2), ("gardner", 0.1, 2.5, 1)])
def test_mualem_for_any_m_is_an_incomplete_beta_function(name, alpha, n, m):
    x = 1 / (1 + (alpha * SUCTION) ** n)
    expected = x ** (m / 2) * special.betainc(m + 1 / n, 1 - 1 / n, x) ** 2
    assert_allclose(CASES[name][0].relative_conductivity(SUCTION), expected, rtol=1e-6)


def test_a_lower_limit_beyond_the_air_entry_leaves_the_closed_form():
    s, at_limit = (2 / 50) ** 0.7, (2 / 5) ** 0.7
    expected = s**2 * (s / at_limit) ** (1 + 2 / 0.7)
    assert SAND.relative_conductivity(50, lower_limit=5) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["fredlund", "mualem", "burdine"])
def test_fredlund_xing_matches_the_reference(method):
    rows = np.genfromtxt(Path(__file__).parents[2] / "reference/fredlund_xing.csv", delimiter=",", names=True)
    soils = vd.FredlundXing(a=rows["a_kPa"], n=rows["n"], m=rows["m"], psi_r=rows["psi_r_kPa"], theta_s=0.4)
    assert_allclose(soils.saturation(rows["suction_kPa"]), rows["saturation"], rtol=1e-12)
    k_r = soils.relative_conductivity(rows["suction_kPa"], method, rows["lower_limit_kPa"])
    assert_allclose(k_r, rows[f"kr_{method}"], rtol=1e-6)


def test_air_entries_match_their_closed_forms():
    assert SAND.air_entry() == 2
    assert LOGNORMAL.air_entry() == pytest.approx(12 * np.exp(-1.3 * np.sqrt(np.pi / 2)))
    assert CASES["gardner"][0].air_entry() == pytest.approx(10 * np.exp(-2 / 2.5))
    m = LOAM.m
    s = (1 + 1 / m) ** -m
    assert LOAM.air_entry() == pytest.approx(
        m ** (-1 / 1.56) / 0.37 * np.exp((s - 1) * (1 + m) / (1.56 * m * s))
    )
    assert CASES["eq. 36"][0].air_entry() == CASES["eq. 42"][0].air_entry()


@pytest.mark.parametrize("psi_r", [None, 3000])
def test_graphical_estimates_recover_a_curve_from_its_own_tangent(psi_r):
    soil = vd.FredlundXing(a=300, n=2, m=1.25, psi_r=psi_r, theta_s=0.4)
    theta = soil.water_content(300)
    run = theta / soil.capacity(300)
    foot = 300 + run if psi_r is None else 300 * np.exp(run / 300)
    drawn = vd.FredlundXing.graphical(psi_i=300, theta_i=theta, psi_p=foot, theta_s=0.4, psi_r=psi_r)
    assert_allclose([drawn.a, drawn.n, drawn.m], [300, 2, 1.25], rtol=0.01)  # the constants have three digits


def test_the_residual_point_is_where_the_two_lines_cross():
    soils = vd.FredlundXing(a=[10, 1e5], n=[4, 0.5], m=[1, 0.3], psi_r=3000, theta_s=0.4)
    t = np.linspace(0, 6, 600_001)
    steepest = t[np.gradient(np.log(np.e + (np.exp(t) / 10) ** 4) ** -1.0, t).argmin()]
    near = steepest + np.array([-1e-4, 1e-4])
    tangent = np.polyfit(near, soils[0].water_content(np.exp(near)), 1)
    ends = np.array([(np.roots(tangent)[0] + np.log(1e6)) / 2, np.log(1e6)])
    crossing = np.roots(tangent - np.polyfit(ends, soils[0].water_content(np.exp(ends)), 1))[0]
    expected = [[np.exp(crossing), np.nan], [np.polyval(tangent, crossing), np.nan]]
    assert_allclose(soils.residual_point(), expected, rtol=1e-4)


@every_model
def test_a_model_survives_pickling_and_replacing(soil, equation):
    for copy in (pickle.loads(pickle.dumps(soil)), soil.replace(k_sat=1e-6)):
        assert copy.water_content(7.0) == soil.water_content(7.0)
    assert soil.replace(porosity=0.5).saturation(0) == soil.theta_s / 0.5


def test_a_tied_m_follows_n():
    assert LOAM.replace(n=2).m == 0.5


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: LOAM.replace(n=[2, 0.9]), "n = 0.9 at index 1 must exceed 1"),
        (lambda: LOAM.replace(theta_s=43), "percent"),
        (lambda: CASES["eq. 42"][0].replace(psi_r=3000), "psi_r=None"),
        (lambda: LOAM.relative_conductivity(1, "burdine"), "lower_limit"),
        (lambda: CASES["gardner"][0].replace(n=0.8).relative_conductivity(1), "lower_limit"),
        (lambda: CASES["eq. 36"][0].relative_conductivity(1, lower_limit=0), "lower_limit"),
        (lambda: LOAM.relative_conductivity(1, tortuosity=-6), "could rise"),
    ],
)
def test_the_impossible_is_refused(attempt, message):
    with pytest.raises(vd.InputError, match=message):
        attempt()


@given(st.floats(-4, 4), st.floats(-2, 1.5), st.floats(-1.5, 1))
def test_water_and_conductivity_never_rise(log_scale, log_n, log_m):
    scale, n, m = 10**log_scale, 10**log_n, 10**log_m
    suction = np.concatenate([[0, 1e-100], np.geomspace(1e-6, 1e8, 60), [1e100]])
    for soil in (
        LOAM.replace(alpha=scale, n=1 + n),
        SAND.replace(psi_b=scale, lam=n),
        LOGNORMAL.replace(psi_m=scale, sigma=m),
        CASES["eq. 36"][0].replace(a=scale, n=0.2 + n, m=m),
    ):
        for values in (soil.saturation(suction), soil.relative_conductivity(suction)):
            assert values[0] == 1 and values[-1] >= 0
            assert np.all(values[1:] <= values[:-1] * (1 + 1e-9))
