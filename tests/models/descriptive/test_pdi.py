"""PDI and van Genuchten's entry suction, against the papers' equations written out in their own units."""

import numpy as np
import pytest
from scipy import integrate, optimize

import vadose as vd
from vadose.models import declared

CM = 0.0980665  # kPa
H_0 = 10**6.8
HEADS = np.geomspace(0.1, 3e6, 40)
ONE = {"alpha": 0.2, "n": 1.6, "theta_s": 0.45, "theta_r": 0.15}
TWO = {"alpha": 0.02, "n": 1.3, "alpha_2": 1.5, "n_2": 2.4, "weight": 0.7, "theta_s": 0.5, "theta_r": 0.2}


def published(h, *, alpha, n, theta_s, theta_r, alpha_2=1e-9, n_2=2.0, weight=1.0):
    """theta, S_c, the capillary k_r and the films' k in m/s, at heads in cm (Peters et al. 2021)."""
    modes = [(weight, alpha * CM, n), (1 - weight, alpha_2 * CM, n_2)]

    def gamma(h):
        return sum(w * (1 + (a * h) ** n) ** (1 / n - 1) for w, a, n in modes)

    def mualem(h):
        return sum(w * a * -np.expm1((1 / n - 1) * np.log1p((a * h) ** -n)) for w, a, n in modes)

    def capillary(h):
        return (gamma(h) - gamma(H_0)) / (1 - gamma(H_0))

    x_a = optimize.brentq(lambda x: capillary(10**x) - 0.75, -3, 6.8, xtol=1e-14)
    b = 0.1 + 0.2 / (n if alpha > alpha_2 else n_2) ** 2 * (
        1 - np.exp(-((theta_r / (theta_s - theta_r)) ** 2))
    )

    def adsorbed(h):
        return 1 + (np.log10(h) - x_a + b * np.log1p(np.exp((x_a - np.log10(h)) / b))) / (x_a - 6.8)

    def theta(h):
        return (theta_s - theta_r) * capillary(h) + theta_r * adsorbed(h)

    ratio = (mualem(h) - mualem(H_0)) / (sum(w * a for w, a, _ in modes) - mualem(H_0))
    film = 1.35e-8 * theta(1e5) * (10**x_a / 100) ** -1.5 * (H_0 / 10**x_a) ** (-1.5 * (1 - adsorbed(h)))
    return theta(h), capillary(h), capillary(h) ** 0.5 * ratio**2, film


@pytest.mark.parametrize("given", [ONE, TWO])
def test_pdi_follows_the_papers(given):
    soil, psi = vd.PDI(**given, k_sat=2e-6), HEADS * CM
    theta, capillary, k_r, film = published(HEADS, **given)
    np.testing.assert_allclose(soil.water_content(psi), theta, rtol=1e-8)
    np.testing.assert_allclose(soil.capillary_saturation(psi), capillary, rtol=1e-9)
    parts = (soil.theta_s - soil.theta_r) * capillary + soil.theta_r * soil.adsorbed_saturation(psi)
    np.testing.assert_allclose(parts, theta, rtol=1e-8)
    k_capillary = 2e-6 - published(1e-9, **given)[3]
    np.testing.assert_allclose(soil.conductivity(psi), k_capillary * k_r + film, rtol=1e-8)
    np.testing.assert_allclose(soil.relative_conductivity(psi) * 2e-6, soil.conductivity(psi), rtol=1e-13)
    np.testing.assert_allclose(soil.replace(film_flow=False).relative_conductivity(psi), k_r, rtol=1e-9)
    assert (soil.conductivity(0), soil.water_content(1.001 * H_0 * CM)) == (2e-6, 0)


def test_without_k_sat_the_curve_itself_weighs_the_films():
    soil = vd.PDI(**ONE)
    k_capillary = 3.04e-4 * 0.062 * (0.3 * 0.2 * 100 * CM) ** 2  # Peters et al. (2023), with alpha in 1/m
    expected = soil.replace(k_sat=k_capillary).relative_conductivity([1, 1e4])
    np.testing.assert_allclose(soil.relative_conductivity([1, 1e4]), expected, rtol=3e-3)
    with pytest.raises(vd.InputError, match="no k_sat"):
        soil.conductivity(1)


def test_half_a_second_mode_is_refused():
    with pytest.raises(vd.InputError, match="needs n_2 and weight"):
        vd.PDI(**ONE, alpha_2=0.01)


@pytest.mark.parametrize("m", [None, 0.4])
def test_an_entry_suction_rescales_the_curve_and_its_integral(m):
    plain = vd.VanGenuchten(alpha=0.08, n=1.09, m=m, theta_s=0.38, theta_r=0.068)
    soil, psi = plain.replace(entry_suction=0.2), np.array([0.1, 0.2, 0.3, 10, 1e4])
    expected = np.minimum(plain.effective_saturation(psi) / plain.effective_saturation(0.2), 1)
    np.testing.assert_allclose(soil.effective_saturation(psi), expected, rtol=1e-13)

    def mualem(low):
        return integrate.quad(lambda t: plain.capacity(np.exp(t)), np.log(max(low, 0.2)), 50, epsabs=0)[0]

    k_r = expected**0.5 * (np.array([mualem(each) for each in psi]) / mualem(0)) ** 2
    np.testing.assert_allclose(soil.relative_conductivity(psi), k_r, rtol=1e-6)
    none = plain.replace(entry_suction=0)
    np.testing.assert_allclose(none.relative_conductivity(psi), plain.relative_conductivity(psi), rtol=1e-9)


def test_exporters_are_told_what_is_not_plain_van_genuchten():
    plain = vd.VanGenuchten(**ONE, k_sat=1e-6)
    assert (declared.formula(plain), declared.further_parts(plain)) == ("van-genuchten", [])
    assert declared.formula(plain.replace(entry_suction=0.2)) == "van-genuchten-entry"
    assert declared.further_parts(plain.replace(film_flow=True, macropores=0.5)) == [
        "macropores",
        "film_flow",
    ]
    assert (declared.formula(vd.PDI(**ONE)), declared.further_parts(vd.PDI(**ONE))) == (None, ["film_flow"])


def test_the_size_of_the_older_rule_that_the_manual_states():
    soil = vd.PDI(alpha=0.02 / CM, n=1.1, theta_s=0.55, theta_r=0.35)
    x, x_a, x_0 = np.log10([33 / CM, 1 / 0.02, H_0])
    b = 0.1 + 0.2 / 1.1**2 * (1 - np.exp(-((0.35 / 0.2) ** 2)))
    adsorbed = 1 + (x - x_a + b * np.log1p(np.exp((x_a - x) / b))) / (x_a - x_0)
    older = 0.2 * soil.capillary_saturation(33) + 0.35 * adsorbed
    assert [soil.water_content(33), older] == pytest.approx([0.480, 0.440], abs=5e-4)
