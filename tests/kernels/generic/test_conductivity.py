from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import betainc, expit

import vadose as vd

METHODS = ["fredlund", "mualem", "burdine"]
MAKERS = {
    "kovacs_granular": lambda r: vd.ModifiedKovacs.granular(
        d10=r["d10_mm"], cu=r["cu"], void_ratio=r["void_ratio"]
    ),
    "kovacs_plastic": lambda r: vd.ModifiedKovacs.plastic(
        liquid_limit=r["liquid_limit"], void_ratio=r["void_ratio"], specific_gravity=r["specific_gravity"]
    ),
    "fredlund_xing": lambda r: vd.FredlundXing(
        a=r["a_kPa"], n=r["n"], m=r["m"], psi_r=r["psi_r_kPa"], lower_limit=r["lower_limit_kPa"], theta_s=0.4
    ),
}
TAILINGS = vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", MAKERS)
def test_reference_values_however_they_are_asked_for(name, method):
    rows = np.genfromtxt(Path(__file__).parents[2] / "reference" / f"{name}.csv", delimiter=",", names=True)
    soils, psi, expected = MAKERS[name](rows), rows["suction_kPa"], rows[f"kr_{method}"]
    np.testing.assert_allclose(soils.saturation(psi), rows["saturation"], rtol=1e-12)
    np.testing.assert_allclose(soils.relative_conductivity(psi, method), expected, rtol=1e-6)
    alone = [soil.relative_conductivity(each, method) for soil, each in zip(soils, psi, strict=True)]
    np.testing.assert_allclose(alone, expected, rtol=1e-6)
    for count in (0, 60, 1000):
        crowd = np.concatenate([psi, np.geomspace(1e-3, 2e6, count)])
        among = soils.relative_conductivity(crowd, method, outer=True)
        np.testing.assert_allclose(among.diagonal(), expected, rtol=1e-6)
        order = np.random.default_rng(count).permutation(crowd.size)
        assert np.array_equal(soils.relative_conductivity(crowd[order], method, outer=True), among[:, order])


@pytest.mark.parametrize("method", METHODS)
def test_steep_curves_against_quadrature_of_the_derivative_form(method):
    soil = vd.FredlundXing(a=30, n=20, m=2.5, psi_r=40, theta_s=0.4, lower_limit=3)

    def integral(psi):
        level = soil.water_content(psi)

        def integrand(t):
            y = np.exp(t)
            weight = {"fredlund": (level - soil.water_content(y)) / y, "mualem": 1.0, "burdine": 1 / y}[
                method
            ]
            return weight * soil.capacity(y)

        breaks = np.log(np.unique(np.clip([0, 20, 27, 30, 33, 40, 100, 1e3, 1e6], max(psi, 3), None)))
        return sum(quad(integrand, *ends, epsabs=0, epsrel=1e-10)[0] for ends in pairwise(breaks))

    psi = np.geomspace(0.03, 9e5, 64)
    chosen = [5, 20, 23, 24, 25, 26, 27, 40]
    expected = np.array([integral(each) for each in psi[chosen]]) / integral(0.0)
    expected **= 2 if method == "mualem" else 1
    np.testing.assert_allclose(
        soil.relative_conductivity(psi, method, tortuosity=0)[chosen], expected, rtol=1e-6
    )


@pytest.mark.parametrize("n", [3, 11, 30, 1000])
def test_sharp_bends_against_the_incomplete_beta_function(n):
    alpha, m, psi = np.geomspace(0.5, 2, 200), 5 / n, np.geomspace(0.3, 30, 100)
    u = n * np.log(alpha[:, None] * psi)
    a, b = m + 1 / n, 1 - 1 / n
    exact = np.where(u > 0, betainc(a, b, expit(-u)), 1 - betainc(b, a, expit(u))) ** 2
    k = vd.VanGenuchten(alpha=alpha, n=n, m=m, theta_s=0.4).relative_conductivity(
        psi, "mualem", 1e-9, 0, outer=True
    )
    np.testing.assert_allclose(k[u < 600], exact[u < 600], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_limits(method):
    psi = [-5, 0, 1e-300, 980665, 1e9, np.inf, np.nan]
    np.testing.assert_array_equal(TAILINGS.relative_conductivity(psi, method), [1, 1, 1, 0, 0, 0, np.nan])
    assert [TAILINGS.relative_conductivity(each, method) for each in psi[:-1]] == [1, 1, 1, 0, 0, 0]


def test_nan_does_not_disturb_its_neighbours():
    psi = np.geomspace(0.1, 1e5, 200)
    holed = np.where(np.arange(200) % 7 == 3, np.nan, psi)
    expected = TAILINGS.relative_conductivity(psi) + 0 * holed
    np.testing.assert_allclose(TAILINGS.relative_conductivity(holed), expected, rtol=1e-7)


def test_tortuosity_and_k_sat_are_factors():
    psi = np.array([20.0, 200.0])
    expected = 3e-6 * TAILINGS.saturation(psi) ** 1.5 * TAILINGS.relative_conductivity(psi)
    np.testing.assert_allclose(TAILINGS.conductivity(psi, k_sat=3e-6, tortuosity=1.5), expected, rtol=1e-13)
    np.testing.assert_allclose(
        TAILINGS.replace(k_sat=3e-6, tortuosity=1.5).conductivity(psi), expected, rtol=1e-13
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "mualen"}, "Did you mean 'mualem'"),
        ({"lower_limit": -1}, "lower_limit = -1"),
        ({"lower_limit": 2e6}, "no water to conduct"),
        ({"tortuosity": -5}, "could rise"),
    ],
)
def test_impossible_settings(options, cause):
    with pytest.raises(vd.InputError, match=cause):
        TAILINGS.relative_conductivity(10, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("soil", "limit", "psi", "bends"),
    [
        (
            vd.McKeeBumb1987(a=17738.65, b=1.7496, theta_s=0.4),
            8378,
            17722.9,
            17738.65 + 1.7496 * np.arange(-60, 61, 5),
        ),
        (
            vd.ClappHornberger(psi_s=0.17936, b=0.0506, theta_s=0.4),
            0.07445,
            0.4055,
            0.17936 * 0.92**-0.0506 * np.array([0.99, 0.9999, 1, 1.2, 2, 4, 10]),
        ),
    ],
)
def test_bends_too_sharp_for_a_polynomial_against_quadrature(soil, limit, psi, bends, method):
    def integral(start):
        level = soil.water_content(start if start > limit else 0)

        def integrand(y):
            weights = {
                "fredlund": (level - soil.water_content(y)) / y**2,
                "mualem": 1 / y,
                "burdine": 1 / y**2,
            }
            return weights[method] * soil.capacity(y)

        breaks = np.unique(np.clip([0, *bends], start, None))
        return sum(quad(integrand, *ends, epsabs=0, epsrel=1e-9)[0] for ends in pairwise(breaks))

    expected = (integral(psi) / integral(limit)) ** (2 if method == "mualem" else 1)
    assert soil.relative_conductivity(psi, method, limit, 0) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_table_that_outgrows_its_memory_is_made_again():
    packing = vd.SpherePacking.graded(d50=0.2, cu=4, void_ratio=0.6, classes_per_decade=128)
    suction, falls = packing.steps()
    assert 4 * suction.size > 2**11  # two rows for each step
    assert 0 < packing.relative_conductivity(suction[falls.argmax()] * 1.001) < 1
