import pickle

import numpy as np
import pytest

import vadose as vd

laws = vd.laws
PSI, S = np.geomspace(0.2, 300, 24), np.linspace(0.2, 1, 24)
CASES = [
    (laws.averjanov, S, {"k_sat": 1e-5, "n": 3.5}, 1e-5 * S**3.5),
    (laws.campbell, 0.4 * S, {"k_sat": 1e-5, "theta_s": 0.4, "n": 11}, 1e-5 * S**11),
    (laws.davidson, 0.4 * S, {"k_sat": 1e-5, "theta_s": 0.4, "alpha": 50}, 1e-5 * np.exp(20 * (S - 1))),
    (
        laws.brooks_corey,
        PSI,
        {"k_sat": 1e-5, "psi_aev": 3, "n": 2.6},
        1e-5 * np.minimum((PSI / 3) ** -2.6, 1),
    ),
    (laws.gardner_exponential, PSI, {"k_sat": 1e-5, "alpha": 0.05}, 1e-5 * np.exp(-0.05 * PSI)),
    (laws.gardner_rational, PSI, {"k_sat": 1e-5, "alpha": 0.02, "n": 3}, 1e-5 / (0.02 * PSI**3 + 1)),
    (laws.richards, PSI, {"a": -3e-8, "b": 1e-5}, 1e-5 - 3e-8 * PSI),
    (
        laws.rijtema,
        PSI,
        {"k_sat": 1e-5, "psi_aev": 1, "alpha": 0.3, "psi_1": 20, "n": 1.4},
        1e-5
        * np.select([PSI < 1, PSI < 20], [1, np.exp(-0.3 * (PSI - 1))], np.exp(-5.7) * (PSI / 20) ** -1.4),
    ),
    (laws.wind, PSI, {"alpha": 2e-7, "n": 1.5}, 2e-7 * PSI**-1.5),
    (laws.vanapalli, S, {"k_sat": 1e-5, "gamma": 0.6}, 1e-5 * S**4.74),
]


@pytest.mark.parametrize(("law", "x", "parameters", "k"), CASES)
def test_each_law_and_its_fit(law, x, parameters, k):
    np.testing.assert_allclose(law(x, **parameters), k, rtol=1e-12)
    fitted = laws.fit(law, np.append(x[::-1], np.nan), np.append(k[::-1], 1e-9))
    assert (fitted.converged, fitted.skipped) == (True, 1)
    assert fitted.parameters == pytest.approx(parameters, rel=1e-5, abs=0)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitted))(x), k, rtol=1e-5)


def test_standard_error_is_that_of_linear_regression():
    k = 2e-7 * PSI**-1.5 * np.random.default_rng(0).lognormal(0, 0.5, PSI.size)
    (slope, _), covariance = np.polyfit(np.log(PSI), np.log(k), 1, cov=True)
    fitted = laws.fit(laws.wind, PSI, k)
    assert (fitted.parameters["n"], fitted.standard_errors["n"]) == pytest.approx(
        (-slope, covariance[0, 0] ** 0.5), rel=1e-5
    )


def test_an_undetermined_parameter_is_not_called_converged():
    assert not laws.fit(laws.gardner_exponential, PSI, 1e-7 * PSI).converged


def test_vanapallis_gamma():
    assert laws.vanapalli_gamma(clay=0.02, silt=0.1, porosity=0.4) == pytest.approx(0.012 * 20 + 0.38)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: laws.campbell(0.3, k_sat=1, n=3), "k_sat, theta_s, n"),
        (lambda: laws.averjanov(80, k_sat=1, n=3), "percent"),
        (lambda: laws.fit(laws.wind, [0, 1, 2], [3, 2, 1]), "no logarithm"),
        (lambda: laws.fit(laws.wind, [1, 2, 3], [3, 2, 0]), "conductivity = 0"),
        (lambda: laws.fit(laws.rijtema, [1, 2, 3], [3, 2, 1]), "5 free parameters"),
        (lambda: laws.fit(laws.wind, [1, 2, 3], [3, 2, 1], fixed={"alfa": 1}), "Did you mean 'alpha'"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(vd.InputError, match=cause):
        call()
