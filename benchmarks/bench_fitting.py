"""Fits to the 700 drying curves of UNSODA against unsatfit and SciPy, their errors, and conversion."""

import time
import warnings

import numpy as np
import pytest
import unsatfit
from baselines import granular_soils
from scipy import optimize, stats
from unsoda import load

import vadose as vd
from vadose.units import KPA_PER_CM

AS_GOOD = 1.001


def joined(soils):
    suction, theta = (
        np.concatenate([getattr(s, name) for s in soils]) for name in ("suction", "water_content")
    )
    return suction, theta, np.repeat(np.arange(len(soils)), [len(s.suction) for s in soils])


def unsatfit_van_genuchten(soil, greatest_theta_s=np.inf):
    """The RMSE and theta_s that unsatfit finds."""
    fit = unsatfit.Fit()
    head, theta = fit.swrc = (soil.suction / KPA_PER_CM, soil.water_content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        wet, dry, alpha, m, _ = fit.get_wrf_vg()
        if wet > greatest_theta_s:
            fit.set_model("vg", const=["q=1"])
            fit.ini, fit.b_qs = (theta.max(), 0, *fit.get_init_vg()), (0, greatest_theta_s)
            fit.optimize()
            wet, dry, alpha, m = fit.fitted
        residuals = dry + (wet - dry) * (1 + (alpha * head) ** (1 / (1 - m))) ** -m - theta
    return np.sqrt(np.mean(residuals**2)), wet


def test_van_genuchten(unsoda, race, note):
    soils = load(unsoda)
    points = joined(soils)
    ours, _ = race(
        f"van Genuchten fits to {len(soils)} measured curves",
        lambda: vd.fit(vd.VanGenuchten, *points),
        "unsatfit",
        lambda: [unsatfit_van_genuchten(soil) for soil in soils[::7]],
        faster=100,
        share=len(soils[::7]) / len(soils),
        rounds=3,
    )
    rmse, theta_s = np.array([unsatfit_van_genuchten(soil) for soil in soils]).T
    share = 100 * np.mean(ours.rmse <= AS_GOOD * rmse)
    note("van Genuchten: RMSE within 0.1 % of unsatfit's, or better", share, "% of curves", at_least=99)
    note("unsatfit's theta_s is above 1", np.sum(theta_s > 1), "curves")
    rmse[theta_s > 1] = [unsatfit_van_genuchten(soils[i], 1)[0] for i in np.flatnonzero(theta_s > 1)]
    share = 100 * np.mean(ours.rmse <= AS_GOOD * rmse)
    note("RMSE as good as unsatfit's with theta_s at most 1", share, "% of curves", at_least=99)


def scipy_fredlund_xing(soil, low, high, rng):
    """The least RMSE from 20 starts, in ln(a), ln(n), ln(m) and theta_s, with the exact Jacobian."""
    psi, theta = soil.suction, soil.water_content
    log_psi = np.log(np.maximum(psi, 1e-300))
    correction = 1 - np.log1p(np.minimum(psi, 1e6) / 3000) / np.log1p(1e6 / 3000)

    def parts(x):
        u = np.exp(x[1]) * (log_psi - x[0])
        inner = np.logaddexp(1, u)
        return u, inner, correction * inner ** -np.exp(x[2])

    def jacobian(x):
        u, inner, s = parts(x)
        scaled = -x[3] * s * np.exp(x[2])
        by_u = scaled / inner * np.exp(u - inner)
        return np.column_stack([-np.exp(x[1]) * by_u, u * by_u, scaled * np.log(inner), s])

    span = np.log(np.clip([psi[psi > 0].min(), psi.max()], 1e-2, 1e4))
    starts = rng.uniform([span[0], -1, -2, theta.max()], [span[1], 2.5, 1, theta.max()], (20, 4))
    ends = (
        optimize.least_squares(lambda x: x[3] * parts(x)[2] - theta, x, jacobian, (low, high)) for x in starts
    )
    return np.sqrt(2 * min(end.cost for end in ends) / len(theta))


def test_fredlund_xing(unsoda, request, note):
    soils = load(unsoda)
    ours = vd.fit(vd.FredlundXing, *joined(soils))
    low, high = np.log([getattr(vd.FredlundXing, name).search[:2] for name in ("a", "n", "m")]).T
    step, rng = 1 if request.config.getoption("long") else 4, np.random.default_rng(1)
    rmse = np.array([scipy_fredlund_xing(soil, [*low, 0], [*high, 1], rng) for soil in soils[::step]])
    share = 100 * np.mean(ours.rmse[::step] <= AS_GOOD * rmse)
    note(f"Fredlund-Xing as good as SciPy from 20 starts, of {len(rmse)} curves", share, "%", at_least=99)
    note("Fredlund-Xing: greatest a", ours.model.a.max(), "kPa", at_most=1e5)
    note(
        "Fredlund-Xing: fits with a parameter on a bound",
        np.any([*ours.at_bound.values()], axis=0).sum(),
        "curves",
    )


@pytest.mark.parametrize(
    "soil",
    [
        vd.VanGenuchten(alpha=0.2, n=1.8, theta_s=0.42, theta_r=0.08),
        vd.FredlundXing(a=8, n=2, m=0.8, psi_r=3000, theta_s=0.42),
    ],
    ids=lambda soil: type(soil).__name__,
)
def test_standard_errors(soil, note):
    suction = np.concatenate([[0], np.geomspace(0.3, 1500, 11)])
    theta = soil.water_content(suction) + np.random.default_rng(1).normal(0, 0.005, (10_000, len(suction)))
    fitted = vd.fit(type(soil), suction, theta)
    reach = stats.t.ppf(0.975, len(suction) - len(fitted.parameters))
    for name, error in fitted.standard_errors.items():
        covered = 100 * np.mean(np.abs(getattr(fitted.model, name) - getattr(soil, name)) < reach * error)
        what = f"{type(soil).__name__}: 95 % by t standard errors covers the true {name}"
        note(what, covered, "%", at_least=94, at_most=96)


def test_conversion(note):
    soils = vd.ModifiedKovacs.granular(**granular_soils(10**6))
    vd.convert(soils[:100], vd.VanGenuchten)
    start = time.process_time()
    found = vd.convert(soils, vd.VanGenuchten)
    note("a million Modified Kovács soils to van Genuchten", time.process_time() - start, "s", at_most=15)
    note("Conversions to van Genuchten that converged", 100 * found.converged.mean(), "%")
