"""Joint fits and fits of two modes to measured cores, against SciPy's `least_squares`."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from scipy import optimize
from unsoda import CM_PER_DAY, load

import vadose as vd

AS_GOOD = 1.001
K_WEIGHT = 0.04


@pytest.fixture
def montana(unsoda):
    """The sound cores' retention and conductivity, from the folder beside UNSODA's."""

    def rows(name):
        with (unsoda.parent / "montana" / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def curves(name, column, factor):
        points = defaultdict(list)
        for row in rows(name):
            points[row["soil_id"]].append((float(row["suction_kPa"]), factor * float(row[column])))
        return [
            np.array(points[each["soil_id"]]).T for each in rows("soils.csv") if each["suspect_volume"] == "0"
        ]

    return curves("retention.csv", "water_content", 1), curves("conductivity.csv", "k_cm_per_day", CM_PER_DAY)


def joined(curves):
    return *np.hstack(curves), np.repeat(np.arange(len(curves)), [each.shape[1] for each in curves])


def scipy_joint(retention, conductivity, free):
    """The sum of squares of van Genuchten and Mualem, from one start that is read from the points."""
    (psi, theta), (k_psi, k) = retention, conductivity
    log_psi, log_k_psi, log_k = np.log(np.maximum(psi, 1e-300)), np.log(k_psi), np.log10(k)

    def residuals(x):
        log_alpha, log_n, wet, dry, log_k_sat, tortuosity = x if free else (*x, 0.5)
        n = 1 + np.exp(log_n)
        m, u = 1 - 1 / n, n * (log_k_psi + log_alpha)
        held = np.exp(-m * np.logaddexp(0, n * (log_psi + log_alpha)))
        log_k_r = -m * tortuosity * np.logaddexp(0, u) + 2 * np.log(
            -np.expm1(-m * np.logaddexp(0, -u)) + 1e-300
        )
        return np.concatenate(
            [dry + (wet - dry) * held - theta, K_WEIGHT * (log_k_sat + log_k_r / np.log(10) - log_k)]
        )

    half = psi[np.abs(theta - (theta.max() + theta.min()) / 2).argmin()]
    start = [-np.log(half), np.log(0.5), theta.max(), theta.min() / 2, log_k.max(), 0.5]
    bounds = ([-13.8, -6.9, 0, 0, -20, -20], [9.2, 4.6, 1, 1, 1, 20])
    start, *bounds = (each[: 5 + len(free)] for each in (start, *bounds))
    return 2 * optimize.least_squares(residuals, np.clip(start, *bounds), bounds=bounds).cost


@pytest.mark.parametrize("free", [[], ["tortuosity"]], ids=["usual", "tortuosity"])
def test_joint_fits(montana, race, note, free):
    more = ", with a free tortuosity" if free else ""
    retention, conductivity = montana
    points, measured = joined(retention), joined(conductivity)
    ours, theirs = race(
        f"Joint fits of van Genuchten and Mualem to {len(retention)} cores{more}",
        lambda: vd.fit(vd.VanGenuchten, *points, conductivity=measured, free=free),
        "SciPy's least_squares in a loop, from one start",
        lambda: [scipy_joint(*core, free) for core in zip(retention, conductivity, strict=True)],
        faster=50,
        rounds=7,
    )
    counts = [np.bincount(each[2]) for each in (points, measured)]
    squares = counts[0] * ours.rmse**2 + counts[1] * (K_WEIGHT * ours.conductivity_rmse) ** 2
    share = 100 * np.mean(squares <= AS_GOOD**2 * np.array(theirs))
    note(f"Joint fits as good as SciPy's{more}", share, "% of cores", at_least=97)


def scipy_durner(psi, theta, rng):
    """The least RMSE from 50 starts, within our default bounds, with the exact Jacobian."""
    log_psi = np.log(np.maximum(psi, 1e-300))

    def mode(log_alpha, log_n):
        n = 1 + np.exp(log_n)
        u = n * (log_psi + log_alpha)
        soft = np.logaddexp(0, u)
        s, rising = np.exp((1 / n - 1) * soft), np.exp(u - soft)
        return s, (1 - n) * s * rising, (1 - n) * s * (soft + (n - 1) * rising * u) / n**2

    def residuals(x):
        return x[6] + (x[5] - x[6]) * (x[4] * mode(*x[:2])[0] + (1 - x[4]) * mode(*x[2:4])[0]) - theta

    def jacobian(x):
        (first, *of_first), (second, *of_second), span = mode(*x[:2]), mode(*x[2:4]), x[5] - x[6]
        s = x[4] * first + (1 - x[4]) * second
        shapes = [
            *(span * x[4] * each for each in of_first),
            *(span * (1 - x[4]) * each for each in of_second),
        ]
        return np.column_stack([*shapes, span * (first - second), s, 1 - s])

    low = [*np.log([1e-6, 0.001] * 2), 0, theta.mean(), 0]
    high = [*np.log([1e4, 99] * 2), 1, 1, theta.mean()]
    dry, wet = -np.log(np.clip([psi.max(), psi[psi > 0].min()], 1e-3, 1e5))
    starts = rng.uniform(
        [dry, -2.5] * 2 + [0.1, theta.max(), 0], [wet, 2] * 2 + [0.9, theta.max(), theta.min()], (50, 7)
    )
    ends = (optimize.least_squares(residuals, x, jacobian, (low, high), max_nfev=200) for x in starts)
    return np.sqrt(2 * min(end.cost for end in ends) / len(theta))


@pytest.mark.parametrize("database", ["Montana", "UNSODA"])
def test_two_modes(database, montana, unsoda, request, note):
    curves = montana[0]
    if database == "UNSODA":
        curves = [np.array([soil.suction, soil.water_content]) for soil in load(unsoda, least_points=8)]
    ours = vd.fit(vd.Durner, *joined(curves)).rmse
    chosen = np.flatnonzero(~np.isnan(ours))[:: 1 if request.config.getoption("long") else 12]
    rng = np.random.default_rng(1)
    theirs = np.array([scipy_durner(*curves[i], rng) for i in chosen])
    share = 100 * np.mean(ours[chosen] <= AS_GOOD * theirs + 1e-6)
    note(
        f"Durner as good as SciPy from 50 starts, of {len(chosen)} {database} curves", share, "%", at_least=97
    )
