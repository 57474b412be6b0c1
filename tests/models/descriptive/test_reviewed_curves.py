"""The further curves of Fredlund and Xing's review, and Gallipoli's, against their printed equations."""

import numpy as np
import pytest
from scipy import special, stats

import vadose as vd

PSI = np.geomspace(0.01, 3e3, 60)
CASES = [
    (
        vd.Williams,
        {"a": -2.0, "b": -4.0, "theta_s": 0.4},
        np.minimum(np.exp((np.log(PSI) + 2) / -4) / 0.4, 1),
    ),
    (vd.McKeeBumb1984, {"a": 5.0, "b": 40.0, "theta_s": 0.4}, np.minimum(np.exp(-(PSI - 5) / 40), 1)),
    (
        vd.McKeeBumb1987,
        {"a": 50.0, "b": 20.0, "theta_s": 0.4},
        (1 + np.exp(-2.5)) / (1 + np.exp((PSI - 50) / 20)),
    ),
    (vd.StretchedExponential, {"b": 0.05, "m": 0.7, "theta_s": 0.4}, np.exp(-((0.05 * PSI) ** 0.7))),
    (
        vd.Gallipoli,
        {"phi": 0.027, "n": 3.7, "m": 0.036, "psi": 8.4, "void_ratio": 1.1},
        (1 + (0.027 * 1.1**8.4 * PSI) ** 3.7) ** -0.036,
    ),
]


@pytest.mark.parametrize(("kind", "arguments", "expected"), CASES)
def test_equations(kind, arguments, expected):
    np.testing.assert_allclose(kind(**arguments).saturation(PSI), expected, rtol=1e-12)


def test_clapp_hornberger_joins_a_parabola_to_the_power_law():
    soil, inflection = vd.ClappHornberger(psi_s=4.7, b=5.39, theta_s=0.45), 0.92
    joint = 4.7 * inflection**-5.39
    a = joint / (1 - inflection) ** 2 - joint * 5.39 / (inflection * (1 - inflection))
    b = 2 * inflection - joint * 5.39 / (a * inflection) - 1
    s = np.linspace(0.2, 0.999, 200)
    np.testing.assert_allclose(
        soil.saturation(np.where(s < inflection, 4.7 * s**-5.39, -a * (s - b) * (s - 1))), s
    )
    with pytest.raises(vd.InputError, match="raise the inflection"):
        soil.replace(b=25)


@pytest.mark.parametrize(("kind", "arguments", "expected"), [CASES[0], CASES[4]])
def test_a_fit_recovers_the_curve(kind, arguments, expected):
    soil = kind(**arguments)
    fixed = {name: arguments[name] for name in ("psi", "void_ratio") if name in arguments}
    assert vd.fit(kind, PSI, expected * soil.theta_s, fixed=fixed).rmse < 1e-7


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        (stats.norm(30, 20), special.erfc((PSI - 30) / 20 / 2**0.5) / special.erfc(-1.5 / 2**0.5)),
        (stats.Normal(mu=300, sigma=10), special.erfc((PSI - 300) / 10 / 2**0.5) / 2),
        (stats.gamma(3, scale=40), np.exp(-PSI / 40) * (1 + PSI / 40 + (PSI / 40) ** 2 / 2)),
        (stats.beta(2, 3, scale=500), (1 + 3 * PSI / 500) * np.maximum(1 - PSI / 500, 0) ** 3),
        (stats.uniform(10, 90), np.clip((100 - PSI) / 90, 0, 1)),
        (
            stats.rv_histogram(([1, 0, 3], [1, 2, 50, 60]), density=False),
            np.interp(PSI, [1, 2, 50, 60], [1, 0.75, 0.75, 0]),
        ),
    ],
)
def test_curves_from_distributions_of_suction(distribution, expected):
    soil = vd.PoreSizeCurve.from_suctions(distribution, theta_s=0.4)
    np.testing.assert_allclose(soil.saturation(PSI), expected, rtol=1e-8, atol=1e-20)


def test_lognormal_radii_give_kosugis_curve_and_back(tmp_path):
    radii = stats.lognorm(1.2, scale=0.01)
    soil = vd.PoreSizeCurve.from_radii(radii, theta_s=0.4, lower_limit=0)
    z = np.log(PSI / 14.56) / 1.2
    np.testing.assert_allclose(soil.saturation(PSI), special.ndtr(-z), rtol=1e-8)
    mualem = special.ndtr(-z) ** 0.5 * special.ndtr(-z - 1.2) ** 2
    np.testing.assert_allclose(soil.relative_conductivity(PSI, "mualem"), mualem, rtol=1e-6)
    r = np.geomspace(1e-4, 1, 30)
    np.testing.assert_allclose(soil.pore_size_distribution(r), 0.4 * radii.pdf(r), rtol=1e-6)
    vd.save_model(soil.replace(scale=[1, 2]), tmp_path / "pores.json")
    assert np.array_equal(vd.load_model(tmp_path / "pores.json")[1].saturation(2 * PSI), soil.saturation(PSI))


@pytest.mark.parametrize(
    "distribution", [3.0, stats.poisson(3), stats.norm(-100, 1), stats.gamma([1, 2]), stats.gamma]
)
def test_unusable_distributions(distribution):
    with pytest.raises(vd.InputError, match="distribution"):
        vd.PoreSizeCurve.from_suctions(distribution, theta_s=0.4)


def test_filter_paper_reproduces_table_3_of_fattah_et_al():
    total = vd.filter_paper.suction([0.103, 0.116, 0.147, 0.153, 0.165, 0.18])
    np.testing.assert_allclose(np.log10(total), [4.5246, 4.4233, 4.1819, 4.1351, 4.0413, 3.9248], atol=4e-4)
    assert vd.filter_paper.suction(0.86) == pytest.approx(10 ** (2.412 - 0.0135 * 86))
    with pytest.raises(vd.InputError, match="percent"):
        vd.filter_paper.suction(25.3)
