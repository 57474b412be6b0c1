"""Remakes docs/validation/ground.md and its plot from blind runs of measured sites, in about a minute.

python benchmarks/validation/ground.py FOLDER
"""

import argparse
import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

import figures
from sites import CURVES, FROST, LOAM, PROCESSES, SNOW, TEXTURE, Lysimeters, Stations
from tables import markdown

import vadose as vd

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
SEASONS = {"Dec-Feb": (12, 1, 2), "Mar-May": (3, 4, 5), "Jun-Aug": (6, 7, 8), "Sep-Nov": (9, 10, 11)}
FIRST_SCORED = "2019-07-01"  # the year before is reported apart
LEAST_DAYS = 15  # with measurements, for a month to be scored
WITHOUT_CURVES = (TEXTURE, "Rosetta", LOAM)
LABORATORY = "PDI, estimated"
SHOWN = [(soil, FROST) for soil in WITHOUT_CURVES]
SHOWN_ON_COVERS = [*SHOWN, (TEXTURE, "grass"), (TEXTURE, SNOW)]


def rms(errors, axis=None):
    return np.sqrt(np.nanmean(np.square(errors), axis=axis))


def pair(amounts):
    return " / ".join(f"{each:.0f}" for each in amounts)


class Percolation:
    """Scores daily percolation, on the days with a measurement."""

    def __init__(self, site):
        self.dates = site.dates
        self.measured = site.measured.percolation
        self.known = ~np.isnan(self.measured)
        self.scored = self.known & (site.dates >= FIRST_SCORED)

    def total(self, daily, months=range(1, 13)):
        return pair(np.sum(daily, axis=1, where=self.scored & self.dates.month.isin(months)))

    def first_year(self, daily):
        return pair(np.sum(daily, axis=1, where=self.known & ~self.scored))

    def monthly_error(self, daily):
        errors = pd.DataFrame(np.where(self.scored, daily - self.measured, np.nan).T, self.dates)
        return f"{rms(errors.resample('MS').sum(min_count=LEAST_DAYS).to_numpy()):.0f}"

    def summary(self, daily):
        return f"{self.total(daily)} ({self.monthly_error(daily)})"

    def cumulative(self, daily, plot):
        summed = np.where(self.scored[plot], daily[plot], 0).cumsum()
        return pd.Series(np.where(self.scored[plot], summed, np.nan), self.dates)[FIRST_SCORED:]


def lysimeters(site, run):
    score = Percolation(site)
    soils = [*WITHOUT_CURVES, LABORATORY]
    processes = [
        [process, *(score.summary(run(soil, process).percolation) for soil in soils)] for process in PROCESSES
    ]
    daily = {"days measured": np.ones_like(score.measured), "**measured**": score.measured}
    daily |= {process: run(TEXTURE, process).percolation for process in ("grass", SNOW, FROST)}
    seasons = [
        [name, *(score.total(values, months) for months in SEASONS.values())]
        for name, values in daily.items()
    ]
    curves = [
        [
            curve,
            f"{site.fits[curve].rmse.max():.3f}",
            *(score.summary(run(f"{curve}, {k}", FROST).percolation) for k in ("scaled", "estimated")),
        ]
        for curve in CURVES
    ]
    unfrozen = site.dates.month.isin(range(5, 11))

    def probe_error(soil):
        return f"{rms((run(soil, FROST).water_content - site.measured.water_content)[:, unfrozen]):.2f}"

    return {
        "measured": score.total(score.measured),
        "processes": markdown(["", *WITHOUT_CURVES, "laboratory PDI"], processes),
        "constant": score.monthly_error(np.mean(score.measured, axis=1, where=score.scored, keepdims=True)),
        "seasons": markdown(["", *SEASONS], seasons),
        "first_measured": score.first_year(score.measured),
        "first_simulated": score.first_year(run(TEXTURE, FROST).percolation),
        "curves": markdown(["curve", "RMSE of the fit", "scaled to k_sat", "estimated"], curves),
        "probe_texture": probe_error(TEXTURE),
        "probe_laboratory": probe_error(LABORATORY),
    }


def stations(site, run):
    measured = site.measured.water_content

    def error(simulated, months=range(1, 13)):
        return f"{np.nanmean(rms((simulated - measured)[:, site.dates.month.isin(months)], axis=1)):.3f}"

    def row(name, simulated):
        seasons = [error(simulated, months) for months in SEASONS.values()]
        errors = simulated - measured
        bias = np.nanmean(errors, axis=1).mean()
        return [name, error(simulated), *seasons, f"{bias:+.3f}", f"{np.nanstd(errors, axis=1).mean():.3f}"]

    means = np.nanmean(measured, axis=1, keepdims=True)
    others = (means.sum(axis=0) - means) / (len(means) - 1)
    rows = [row(soil, run(soil, SNOW).water_content) for soil in WITHOUT_CURVES]
    rows.append(row("mean of the other stations", others))
    processes = [error(run(TEXTURE, process).water_content) for process in PROCESSES]
    return {
        "station_count": len(measured),
        "stations": markdown(["", "year", *SEASONS, "bias", "less offset"], rows),
        **dict(zip(("dry", "bare", "grass", "snow", "frost"), processes, strict=True)),
    }


def plot(covers, run_cover, network, run_network):
    """Both covers, and the stations with the median error and the greatest, at 0.2 m."""
    score = Percolation(covers)
    panels = {}
    for i, name in enumerate(covers.plots):
        daily = {"measured": score.measured}
        daily |= {_label(*each): run_cover(*each).percolation for each in SHOWN_ON_COVERS}
        table = pd.DataFrame({label: score.cumulative(values, i) for label, values in daily.items()})
        panels[f"Percolation through {name}", "Sum of measured days (mm)"] = table
    probe = network.DEPTHS.index(0.2)
    water = {"measured": network.measured.water_content[..., probe]}
    water |= {_label(*each): run_network(*each).water_content[..., probe] for each in SHOWN}
    order = np.argsort(rms(water[_label(TEXTURE, FROST)] - water["measured"], axis=1))
    for rank, i in {"median": order[len(order) // 2], "worst": order[-1]}.items():
        table = pd.DataFrame({label: values[i] for label, values in water.items()}, network.own_dates(i))
        title = f"{network.names[i].replace('_', ' ')}, the {rank} station"
        panels[title, "Water content at 0.2 m (m³/m³)"] = table
    figures.through_time(panels, DOCS / "figures/validation-ground.png")


def _label(soil, process):
    return f"{soil.strip('`')}: {process}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the sites, as described in sites.py")
    folder = parser.parse_args().folder
    vd.set_threads(1)
    warnings.filterwarnings("ignore", "The weather has .* frost")  # some runs leave out snow on purpose
    covers = Lysimeters(folder / "lysimeters")
    network = Stations(folder / "stations")
    run_cover = functools.cache(covers.run)
    run_network = functools.cache(network.run)
    parts = lysimeters(covers, run_cover) | stations(network, run_network)
    plot(covers, run_cover, network, run_network)
    page = (HERE / "pages/ground.md").read_text(encoding="utf-8").format(**parts)
    (DOCS / "validation/ground.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
