"""Will a cover with capillary barriers stay wet enough to keep oxygen from the waste below it?

A silt of fine tailings lies between two sands, and must stay above 85 % saturation through the summers. The
weather and the spreads of the soils are made up. layered_cover.toml is the same design as a study file.
Writes tailings_cover.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import vadose as vd

CRITERION = 0.85
weather = vd.read_weather(Path(__file__).with_name("made_up_weather.csv"))
weeks = np.arange(0, 730, 7)  # in days


def cover(d10, void_ratio, thickness, base_d10):
    granular = vd.ModifiedKovacs.granular
    sand, base = granular(d10=0.15, cu=3, void_ratio=0.6), granular(d10=base_d10, cu=3, void_ratio=0.55)
    return vd.Column([(0.3, sand), (thickness, granular(d10=d10, cu=10, void_ratio=void_ratio)), (0.6, base)])


def two_years(column, **kept):
    """The run starts from steady flow, over a water table 3 m below the surface."""
    start = column.steady(flux=1e-8, water_table=3.0)
    return column.simulate(weather, initial=start, water_table=3.0, extremes=True, **kept)


def least_saturation(column):
    return two_years(column).extremes.least_saturation[..., 1]  # of the tailings as a whole


def performance(column):
    """One run gives all the outputs."""
    run = two_years(column, times=weeks, depth=np.linspace(0, column.thickness, 41, axis=-1))
    return {
        "least_saturation": run.extremes.least_saturation[..., 1],
        "oxygen": vd.derived.oxygen_flux(column, run).mean(axis=-1) * 1e3 * 365 * 86400,  # g/m² a year
        "saturation": run.series.saturation[..., 16],  # within the tailings, week by week
    }


inputs = {
    "d10": vd.lognormal(0.007, 0.35),  # mm
    "void_ratio": vd.normal(0.72, 0.07, low=0.5, high=0.94),
    "thickness": vd.normal(0.8, std=0.05, low=0.6, high=1.0),  # m
    "base_d10": vd.lognormal(0.2, 0.3, high=0.58),  # mm
}
study = vd.monte_carlo(cover, inputs, outputs=performance, samples=256, seed=1)
causes = vd.sensitivity(cover, inputs, outputs=least_saturation, samples=64, seed=1)

chance = study["least_saturation"].exceedance(CRITERION)
low, high = study["least_saturation"].exceedance_interval(CRITERION)
print(f"It stays above 85 % with probability {chance:.2f} ({low:.2f} to {high:.2f}).")
median, worst = study["oxygen"].quantile([0.5, 0.95])
print(f"The median oxygen flux is {median:.1f} g/m² a year, and one cover in 20 passes over {worst:.0f}.")

figure, (season, oxygen, shares) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
for share, shade in ((0.9, 0.15), (0.5, 0.3)):
    ends = study["saturation"].quantile([(1 - share) / 2, (1 + share) / 2])
    season.fill_between(
        weeks, *ends, color="#0072B2", alpha=shade, lw=0, label=f"{100 * share:g} % of covers"
    )
season.plot(weeks, study["saturation"].quantile(0.5), color="#0072B2", label="median")
season.axhline(CRITERION, color="0.3", linestyle=":", label="criterion")
season.set(xlabel="Days", ylabel="Saturation within the tailings")
season.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
levels = np.linspace(0.01, 0.99, 99)
oxygen.semilogx(study["oxygen"].quantile(levels), 1 - levels, color="#0072B2")
oxygen.set(xlabel="Oxygen flux (g/m² a year)", ylabel="Probability of more")
indices = causes["least_saturation"]
shares.barh(
    list(inputs), indices.total, xerr=np.diff(indices.total_interval(), axis=0)[0] / 2, color="#0072B2"
)
shares.set(xlabel="Share of the variance of the least saturation", xlim=(0, None))
figure.savefig("tailings_cover.png", dpi=150)
