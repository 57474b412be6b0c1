"""How well `vd.infer` learns: on measured ground, beside emcee, and in twin experiments.

    python benchmarks/validation/learning.py FOLDER [stations] [lysimeter] [emcee] [twins]

It prints the figures of docs/validation/learning.md. `sites.py` says what the folder holds.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1]))

from priors import Ground
from sites import Lysimeters, Stations

import vadose as vd

LEARNED = 730  # days of each station
THICKNESSES = (0.075, 0.075, 0.2, 0.4, 1.25)  # m: a layer around each probe


def rmse(predicted, measured):
    return np.sqrt(np.nanmean((predicted - measured) ** 2, axis=0))


def inside(band, measured):
    return ((band[0] <= measured) & (measured <= band[1])).sum(axis=0) / np.isfinite(measured).sum(axis=0)


def centre_of(ground, inputs):
    return ground(**{name: np.atleast_1d(each.median()) for name, each in inputs.items()})


def daily_means(run):
    """The probes give those, and a run gives the end of each day."""
    ends = run.series.water_content
    return (ends + np.concatenate([ends[:, :1], ends[:, :-1]], axis=1)) / 2


def baselines(centre, measured):
    """Four ways to predict the third year of each probe from the first two, with no smoother."""
    past = pd.DataFrame(measured[:LEARNED])
    by_day = past.groupby(past.index % 365).mean()
    seasonal = pd.concat([by_day] * 3).rolling(31, center=True, min_periods=1).mean()[365:730]
    lines = []
    for probe, model in zip(measured.T, centre.T, strict=True):
        known = np.isfinite(probe[:LEARNED])
        line = np.polyfit(model[:LEARNED][known], probe[:LEARNED][known], 1)
        lines.append(np.polyval(line, model[LEARNED:]))
    return {
        "the mean of each probe": past.mean().to_numpy(),
        "its seasonal mean": seasonal.fillna(past.mean()).to_numpy(),
        "the prior's centre": centre[LEARNED:],
        "that, rescaled to each probe": np.transpose(lines),
    }


def stations(folder):
    sites = Stations(folder / "stations")
    textures = pd.read_csv(folder / "stations" / "sites.csv")
    scores = []
    for number, name in enumerate(sites.names):
        sand, clay = ((textures[key][number],) * 5 for key in ("sand", "clay"))
        ground = Ground(THICKNESSES, sand, clay, sites.weather[number], {"depth": sites.DEPTHS})
        inputs, correlation = ground.prior([1.45] * 5, 0.12)
        measured = sites.measured.water_content[number].astype(float)
        observed = measured.copy()
        observed[LEARNED:] = np.nan
        start = time.process_time()
        found = vd.infer(
            ground,
            inputs,
            correlation=correlation,
            outputs={"theta": daily_means},
            observed={"theta": observed},
            error=0.01,
            seed=1,
        )
        seconds = time.process_time() - start
        theta = found["theta"]
        predictions = baselines(daily_means(centre_of(ground, inputs))[0], measured)
        predictions["infer"] = theta.quantile(0.5)[LEARNED:]
        own = {key: rmse(each, measured[LEARNED:]) for key, each in predictions.items()}
        own["in the band"] = inside(np.array(theta.interval(0.9))[:, LEARNED:], measured[LEARNED:])
        own["among the members"] = inside(theta.quantile([0.05, 0.95])[:, LEARNED:], measured[LEARNED:])
        scores.append(pd.DataFrame(own | {"runs": found.evaluations, "CPU seconds": seconds}))
        print(name, f"{own['infer'].mean():.4f}, {seconds:.0f} s, converged: {found.converged}", flush=True)
    print(pd.concat(scores).agg(["median", "mean", "max"]).T.round(4))


def lysimeter(folder):
    """Weekly percolation of plot E1. Each of the last two winters is held back in turn."""
    site = Lysimeters(folder / "lysimeters")
    layers = pd.read_csv(folder / "lysimeters" / "layers.csv").query("plot == 'E1'")
    columns = (tuple(layers[key]) for key in ("thickness_m", "sand", "clay"))
    ground = Ground(*columns, site.weather, {"bottom": "seepage-face", "depth": [0.0]})
    inputs, correlation = ground.prior(layers.dry_density, 0.05)
    inputs["frozen_intake"] = stats.uniform(0, 1)
    weeks = len(site.dates) // 7
    measured = site.measured.percolation[site.plots.index("E1"), : 7 * weeks].reshape(weeks, 7).sum(axis=1)
    seasons = (site.dates[: 7 * weeks : 7] - pd.DateOffset(months=6)).year  # each from 1 July

    def weekly(run):
        return np.diff(run.series.drainage[:, 6::7], prepend=0)

    centre = weekly(centre_of(ground, inputs))[0]
    for held in np.unique(seasons[np.isfinite(measured)])[-2:]:
        found = vd.infer(
            ground,
            inputs,
            correlation=correlation,
            outputs=weekly,
            observed={"weekly": np.where(seasons == held, np.nan, measured)},
            error=0.5,
            seed=1,
        )
        print(f"Holding back {held}-{held + 1}; converged: {found.converged}")
        band = np.array(found["weekly"].interval(0.9))
        median = found["weekly"].quantile(0.5)
        for season in np.unique(seasons[np.isfinite(measured)]):
            some = (seasons == season) & np.isfinite(measured)
            totals = np.quantile(found["weekly"].draws[:, some].sum(axis=1), [0.05, 0.5, 0.95])
            print(
                f"  {season}: {some.sum()} weeks, measured {measured[some].sum():.0f} mm, prior "
                f"{centre[some].sum():.0f}, posterior {totals.round()}; weekly RMSE "
                f"{rmse(centre[some], measured[some]):.1f} to {rmse(median[some], measured[some]):.1f}, of "
                f"the mean {measured[some].std():.1f}; "
                f"in the band {inside(band[:, some], measured[some]):.0%}"
            )


PRIOR = {
    "alpha": vd.lognormal(0.3, 0.4),
    "n": vd.lognormal(1.6, 0.08, low=1.1),
    "theta_s": vd.normal(0.42, std=0.03),
    "theta_r": vd.normal(0.07, std=0.015, low=0),
    "k_sat": vd.lognormal(3e-6, 0.8),
    "crop_factor": vd.lognormal(1, 0.2),
}
STORMS = vd.Weather(rain=np.where(np.arange(60) % 13 == 3, 25.0, 0.0), evaporation=3.0)


def probes(crop_factor, **soil):
    grass = vd.Vegetation(leaf_area=2, root_depth=0.4, crop_factor=crop_factor)
    column = vd.Column([(1.0, vd.VanGenuchten(**soil))])
    run = column.simulate(
        STORMS, vegetation=grass, initial_suction=10, depth=[0.1, 0.4], tolerance=0.01, progress=False
    )
    return run.series.water_content


def twin(seed, **options):
    """Inputs drawn from the prior, what two probes would read, and what is learned from that."""
    rng = np.random.default_rng(seed)
    truth = {name: each.rvs(1, random_state=rng) for name, each in PRIOR.items()}
    observed = probes(**truth)[0] + rng.normal(0, 0.01, (60, 2))
    outputs = {"theta": lambda theta: theta}
    found = vd.infer(
        probes, PRIOR, outputs=outputs, observed={"theta": observed}, error=0.01, seed=seed, **options
    )
    return truth, observed, found


def beside_emcee(_):
    import emcee

    _, observed, found = twin(0, misfit=False)

    def values(scores):
        return {
            name: each.ppf(stats.norm.cdf(z)) for (name, each), z in zip(PRIOR.items(), scores.T, strict=True)
        }

    def density(scores):
        misses = (probes(**values(scores.clip(-6, 6))) - observed) / 0.01
        return -0.5 * ((scores**2).sum(axis=1) + (misses**2).sum(axis=(1, 2)))

    moves = [emcee.moves.DEMove()]
    sampler = emcee.EnsembleSampler(128, len(PRIOR), density, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(0.5 * np.random.default_rng(1).standard_normal((128, len(PRIOR))), 1000)
    chain = values(sampler.get_chain(discard=400, thin=20, flat=True))
    print(f"emcee: 128,000 runs, memory {sampler.get_autocorr_time(discard=400, tol=0).max():.0f} steps")
    print(f"infer: {found.evaluations:,} runs")
    for name, theirs in chain.items():
        ours = found.draws[name]
        shift = (ours.mean() - theirs.mean()) / theirs.std()
        print(f"  {name}: mean off by {shift:.2f} deviations, spread {ours.std() / theirs.std():.2f} times")
    print(f"  water content: spread {np.median(found['theta'].std / probes(**chain).std(axis=0)):.2f} times")


def twins(_):
    held = []
    converged = 0
    for seed in range(100):
        truth, _, found = twin(seed)
        ends = {name: np.quantile(each, [0.05, 0.95]) for name, each in found.draws.items()}
        held.append({name: low < truth[name][0] < high for name, (low, high) in ends.items()})
        converged += found.converged
    print(
        pd.DataFrame(held).mean(), f"pooled: {pd.DataFrame(held).mean(axis=None):.1%}; {converged} converged"
    )


if __name__ == "__main__":
    parts = {"stations": stations, "lysimeter": lysimeter, "emcee": beside_emcee, "twins": twins}
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]))
