"""What follows for every model from its declaration."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import vadose as vd
from vadose.models import catalog, declared

SUCTION = np.array([0, 0.05, 0.2, 3, 100, 1e4])
LOAM = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=3e-6)
SAND = vd.BrooksCorey(psi_b=[2, 5], lam=2, theta_s=0.4, k_sat=1e-4)
TAILINGS = vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72)


@pytest.mark.parametrize("name", catalog.constructors())
def test_every_argument_reads_back_and_the_conductivity_keywords_are_spelled_out(name):
    make = catalog.constructors()[name]
    arguments = inspect.signature(make).parameters
    assert {"k_sat", "conductivity_method", "lower_limit", "tortuosity", "macropores"} <= arguments.keys()
    assert [each for each in arguments if not hasattr(declared.kind_of(make), each)] == []


def test_a_wrong_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="ksat"):
        LOAM.replace(ksat=1)


@pytest.mark.parametrize("soil", [LOAM, SAND, TAILINGS])
def test_any_model_takes_macropores(soil):
    left = 1 - 0.9 * SUCTION**2 / (SUCTION**2 + 0.2**2)
    expected = soil.conductivity(SUCTION, outer=True) * left
    assert_allclose(soil.replace(macropores=0.9).conductivity(SUCTION, outer=True), expected, rtol=1e-13)


def test_suction_from_conductivity():
    k = np.array([1e-5, 1e-9, 1e-20])
    assert_allclose(
        SAND.suction(conductivity=k, outer=True), np.outer([2, 5], (1e-4 / k) ** (1 / 8)), rtol=1e-10
    )
    assert_array_equal(SAND[0].suction(conductivity=[1, 1e-4, 0, np.nan]), [0, 0, np.inf, np.nan])
    assert TAILINGS.suction(conductivity=0) == 980665
    assert_allclose(TAILINGS.conductivity(TAILINGS.suction(conductivity=k[1:])), k[1:], rtol=1e-6)
    with pytest.raises(vd.InputError, match="has no k_sat"):
        LOAM.replace(k_sat=None).suction(conductivity=1e-9)


def test_durner_against_its_equation_and_mualems_integral():
    modes = [(0.3, 2.0, 2.5), (0.7, 0.01, 1.4)]
    soil = vd.Durner(alpha_1=2, n_1=2.5, alpha_2=0.01, n_2=1.4, weight=0.3, theta_s=0.5, theta_r=0.1)

    def held(psi):
        return sum(w * (1 + (a * psi) ** n) ** (1 / n - 1) for w, a, n in modes)

    def integrand(t):  # -dS / psi, against ln(psi)
        terms = (
            w * (n - 1) * (a * np.exp(t)) ** n * (1 + (a * np.exp(t)) ** n) ** (1 / n - 2)
            for w, a, n in modes
        )
        return sum(terms) * np.exp(-t)

    def integral(start):
        return quad(integrand, start, 60, points=[start + 1, 10, 20], epsabs=0, epsrel=1e-11, limit=500)[0]

    k_r = [held(psi) ** 0.5 * (integral(np.log(psi)) / integral(-90)) ** 2 for psi in SUCTION[1:]]
    assert_allclose(soil.water_content(SUCTION), 0.1 + 0.4 * held(SUCTION), rtol=1e-13)
    assert_allclose(soil.relative_conductivity(SUCTION), [1, *k_r], rtol=1e-8)
    assert declared.units(vd.Durner)["alpha_2"] == "1/kPa"


def test_the_corrections_of_the_air_entry_are_those_of_section_5_1():
    found = [TAILINGS.corrected_air_entry(basis) for basis in ("tangent", "psi_95", "psi_90")]
    assert_allclose(found, [0.83 * TAILINGS.air_entry(), 0.74 * TAILINGS.psi_95, 0.6 * TAILINGS.psi_90])


def test_a_normal_curve_has_the_tangent_that_it_was_made_from():
    soil = vd.PoreSizeCurve.from_air_entry(air_entry=100, slope=0.02, theta_s=0.4)
    assert_allclose([soil.water_content(110), soil.capacity(110)], [0.2, 0.02], rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: vd.ShrinkingClay(liquid_limit=92, plastic_limit=18, void_ratio=2),
            r"shrinkage_limit .*13 to 32",
        ),
        (lambda: vd.shrinkage.predict(liquid_limit=92, plastic_limit=18, void_ratio=2), "shrinkage_limit"),
        (lambda: vd.ModifiedKovacs.plastic(liquid_limit=75, void_ratio=3), "slurry .* use ShrinkingClay"),
        (
            lambda: vd.SpherePacking.graded(d50=0.02, cu=10, void_ratio=0.8, path="wetting"),
            "stays unsaturated",
        ),
    ],
)
def test_doubtful_soils_say_so(make, words):
    with pytest.warns(vd.RangeWarning, match=words):
        make()
