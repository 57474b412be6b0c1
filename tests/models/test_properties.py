"""What must hold for every model, over its whole valid range."""

import contextlib
import functools
import pickle

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy import stats

import vadose as vd
from vadose.models import catalog, declared

PORES = vd.PoreSizeCurve.from_suctions(stats.beta(2.5, 3, 1, 200), theta_s=0.4)
# Every constructor is tried on the arguments that it needs, and theta_r. These cases vary more of them, or
# hold some at a constant.
FURTHER = {
    "modified-kovacs.granular": (["d10", "cu"], {}),
    "modified-kovacs.calibrated": (["d10", "cu", "error_m"], {}),
    "modified-kovacs.from-texture": (["sand", "clay", "void_ratio"], {}),
    "van-genuchten free": (["m"], {}),
    "van-genuchten entry": (["entry_suction"], {}),
    "van-genuchten films": ([], {"film_flow": True, "macropores": 0.9, "k_sat": 1e-6}),
    "pdi two modes": (["alpha_2", "n_2", "weight"], {"k_sat": 1e-6}),
    "fredlund-xing": ([], {"theta_r": 0}),
    "fredlund-xing uncorrected": ([], {"psi_r": None}),
    "pore-size-curve": (["scale"], {"table": PORES.table}),
    "wetting-branch": ([], {"drying": vd.Kosugi(psi_m=10, sigma=1, theta_s=0.4)}),
    "clapp-hornberger": (["inflection"], {}),
    "shrinking-clay": (["plastic_limit"], {}),
    "sphere-packing.uniform": (["void_ratio", "wetting_angle"], {}),
    "sphere-packing.uniform wetting": (["void_ratio", "wetting_angle"], {"path": "wetting"}),
    "sphere-packing.graded": (["d50", "cu", "wetting_angle"], {"classes_per_decade": 4}),
}
CONSTANTS = {case: constants for case, (_, constants) in FURTHER.items()}


def spans(case):
    """Each argument's whole range and then its usual one, as declared. Draws are uniform in the logarithm."""
    make, (more, constants) = catalog.constructor(case.split()[0]), FURTHER.get(case, ([], {}))
    found = {}
    for name, needed in declared.arguments_of(make).items():
        if (needed or name in (*more, "theta_r")) and name not in constants:
            parameter = declared.parameters(make)[name]
            low, high = parameter.allowed.low, parameter.allowed.high
            low = low if low * high > 0 else 1e-3 if name == "theta_s" else 1e-12
            low *= 1.001 if parameter.allowed.excludes(low) else 1
            high *= 0.99 if parameter.allowed.excludes(high) else 1
            found[name] = (low, high, *parameter.usual)
    return found


CASES = {case: spans(case) for case in [*catalog.constructors(), *FURTHER]}
PSI = np.unique([*np.geomspace(1e-3, 2e6, 120), *np.geomspace(1e-40, 1e40, 41), 1e-300, 1e300])


def batch(case, corner, seed, count=8):
    """The valid ones among a soil at `corner` of the whole range, others in it, and others in the usual."""
    make = functools.partial(catalog.constructor(case.split()[0]), **CONSTANTS.get(case, {}))
    shares = np.random.default_rng(seed).random((count, len(CASES[case])))
    shares[0] = corner[: shares.shape[1]]
    columns = {}
    for (name, ends), share in zip(CASES[case].items(), shares.T, strict=True):
        low, high = np.where(np.arange(count)[:, None] < count // 2, ends[:2], ends[2:]).T
        columns[name] = np.clip(low * (high / low) ** share, np.minimum(low, high), np.maximum(low, high))
    valid = []
    for i in range(count):
        with contextlib.suppress(vd.InputError):
            make(**{name: column[i] for name, column in columns.items()})
            valid.append(i)
    assume(valid)
    return make(**{name: column[valid] for name, column in columns.items()})


def for_all_soils(test):
    corners = st.lists(st.sampled_from([0.0, 0.5, 1.0]) | st.floats(0, 1), min_size=9, max_size=9)
    drawn = example(corner=[0.5] * 9, seed=0)(given(corner=corners, seed=st.integers(0, 2**16))(test))
    return pytest.mark.parametrize("case", CASES)(settings(max_examples=15)(drawn))


@for_all_soils
def test_retention(case, corner, seed):
    soils = batch(case, corner, seed)[:, None]
    theta, residual = soils.water_content(PSI), np.broadcast_to(declared.residual_water(soils), soils.shape)
    assert ((residual <= theta) & (theta <= soils.theta_s)).all()
    assert (np.diff(theta) <= 4e-15 * theta[:, 1:]).all()
    assert ((soils.saturation(PSI) >= 0) & (soils.saturation(PSI) <= 1)).all()
    ends = soils.water_content([-1, 0, np.inf, np.nan])
    np.testing.assert_array_equal(ends, np.hstack([soils.theta_s] * 2 + [residual, residual * np.nan]))

    # The inverse brackets the water content, which also holds on a step.
    targets = residual + (soils.theta_s - residual) * np.array([0.999, 0.9, 0.5, 0.2, 1e-3])
    psi = soils.suction(water_content=targets)
    within = (psi > 1e-299) & (psi < 1e299)
    assert not np.isnan(psi).any()
    assert (soils.water_content(psi * (1 + 1e-9)) <= targets * (1 + 1e-10))[within].all()
    assert (soils.water_content(psi * (1 - 1e-9)) >= targets * (1 - 1e-10))[within].all()
    assert (soils.water_content(1e299) >= targets * (1 - 1e-10))[psi >= 1e299].all()

    # Capacity lies between the slopes on either side, which also holds at a kink.
    psi, h = np.where(within, psi, 1.0) * 1.0003, 1e-7
    steepness, here = soils.capacity(psi) * psi, soils.water_content(psi)
    sides = (
        np.array([soils.water_content(psi * (1 - h)) - here, here - soils.water_content(psi * (1 + h))]) / h
    )
    slack = 1e-5 * steepness + 1e-5 * here
    assert ((sides.min(axis=0) - slack <= steepness) & (steepness <= sides.max(axis=0) + slack)).all()
    assert (np.isfinite(soils.capacity(PSI)) & (soils.capacity(PSI) >= 0)).all()
    assert (soils.air_entry() >= 0).all()


@for_all_soils
def test_conductivity(case, corner, seed):
    method = ["fredlund", "mualem", "burdine", None][seed % 4]
    for soil in batch(case, corner, seed):
        try:
            k = soil.relative_conductivity(np.array([0, *PSI, np.inf]), method)
        except vd.InputError as error:
            assert error.argument == "lower_limit"
            continue
        assert (k[0], k[-1]) == (1, 0), soil
        assert (np.diff(k) <= 1e-13 * k[1:] + 1e-300).all(), soil
        for i in (30, 60, 90):
            assert soil.relative_conductivity(PSI[i], method) == pytest.approx(
                k[i + 1], rel=1e-6, abs=1e-26
            ), soil


@for_all_soils
def test_a_batch_equals_its_soils_one_by_one(case, corner, seed):
    soils, psi = pickle.loads(pickle.dumps(batch(case, corner, seed))), PSI[20:140:3]
    results = [
        lambda soil: soil.water_content(psi, outer=True),
        lambda soil: soil.capacity(psi, outer=True),
        lambda soil: soil.suction(saturation=[0.3, 0.8], outer=True),
        lambda soil: soil.air_entry(),
        lambda soil: soil.relative_conductivity(psi, lower_limit=1e-31, outer=True),
    ]
    for result in results:
        np.testing.assert_allclose(result(soils), [result(soil) for soil in soils], rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("case", CASES)
def test_nan_stays_with_its_soil(case):
    usual = {name: np.sign(ends[2]) * np.sqrt(ends[2] * ends[3]) for name, ends in CASES[case].items()}
    soil = catalog.constructor(case.split()[0])(**usual, **CONSTANTS.get(case, {}))
    name, psi = next(iter(usual)), np.array([0, 0.3, 1, 3, 10, 30, 100, 1e3, 1e4, np.inf])
    pair = soil.replace(**{name: [np.nan, usual[name]]})
    for method in ("saturation", "water_content", "capacity", "relative_conductivity"):
        expected = [psi * np.nan, getattr(soil, method)(psi)]
        np.testing.assert_allclose(getattr(pair, method)(psi, outer=True), expected, rtol=1e-9)
    np.testing.assert_allclose(pair.air_entry(), [np.nan, soil.air_entry()], rtol=1e-6)
    np.testing.assert_allclose(pair.suction(saturation=0.5), [np.nan, soil.suction(saturation=0.5)])
