"""How likely is a slope to slide in a storm?

A metre and a half of silty sand lies on rock that hardly conducts. Rain takes away the suction that holds
it, and the factor of safety of an infinite slope falls. Water moves only downward here, and none drains
along the slope. The storm and the soil are made up. Writes slope_in_rain.png.
"""

from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import vadose as vd

ANGLE, THICKNESS, UNIT_WEIGHT = np.radians(37), 1.5, 19.0  # radians, m and kN/m³
DEPTHS = np.linspace(0.25, 1.49, 6)  # m: the planes on which it may slide
hours = np.arange(1, 121)
rain = 10 * np.exp(-(((hours - 30) / 14) ** 2))  # mm in each hour
storm = vd.Weather(rain=rain, evaporation=0, days=1 / 24)
ROCK = vd.VanGenuchten(alpha=0.02, n=1.6, theta_s=0.15, k_sat=2e-7)


class Slope(NamedTuple):
    """A study's constructor may return any object that its outputs understand."""

    soil: vd.Model
    friction: np.ndarray  # degrees
    cohesion: np.ndarray  # kPa


def slope(alpha, k_sat, friction, cohesion):
    return Slope(
        vd.VanGenuchten(alpha=alpha, n=1.9, theta_s=0.4, theta_r=0.06, k_sat=k_sat), friction, cohesion
    )


def safety(slope):
    column = vd.Column([(THICKNESS, slope.soil), (1.0, ROCK)])
    series = column.simulate(storm, initial=column.steady(flux=2e-8), depth=DEPTHS).series
    stress = vd.derived.suction_stress(slope.soil[:, None, None], series.suction)  # by slope, hour and depth
    tangent, cohesion = np.tan(np.radians(slope.friction))[:, None, None], slope.cohesion[:, None, None]
    shear = UNIT_WEIGHT * DEPTHS * np.sin(ANGLE) * np.cos(ANGLE)
    factor = (tangent / np.tan(ANGLE) + (cohesion + stress * tangent) / shear).min(axis=-1)
    return {"factor": factor, "least_so_far": np.minimum.accumulate(factor, axis=-1)}


inputs = {
    "alpha": vd.lognormal(0.25, 0.3),  # 1/kPa
    "k_sat": vd.lognormal(1e-5, 0.8),  # m/s
    "friction": vd.normal(35, 0.06),
    "cohesion": vd.lognormal(3, 0.35),
}
study = vd.monte_carlo(slope, inputs, outputs=safety, samples=1000, seed=1)
slid = 1 - study["least_so_far"].exceedance(1)
high, low = 1 - np.array(study["least_so_far"].exceedance_interval(1))
print(f"The storm brings {rain.sum():.0f} mm of rain.")
print(f"The slope slides with probability {slid[-1]:.3f} ({low[-1]:.3f} to {high[-1]:.3f}).")

figure, (rainfall, factors, chances) = plt.subplots(
    3, figsize=(7, 7), sharex=True, height_ratios=(1, 3, 2), layout="constrained"
)
rainfall.bar(hours - 0.5, rain, width=1, color="0.6")
rainfall.set(ylabel="Rain (mm/h)")
factors.fill_between(hours, *study["factor"].quantile([0.05, 0.95]), alpha=0.2, lw=0, label="90 % of slopes")
factors.plot(hours, study["factor"].quantile(0.5), label="median")
factors.axhline(1, color="0.3", linestyle=":")
factors.set(ylabel="Factor of safety")
factors.legend(frameon=False)
chances.fill_between(hours, low, high, color="#D55E00", alpha=0.2, lw=0, label="95 % confidence")
chances.plot(hours, slid, color="#D55E00")
chances.set(xlabel="Hours", ylabel="Probability that it has slid", xlim=(0, hours[-1]))
chances.legend(frameon=False, loc="upper left")
figure.savefig("slope_in_rain.png", dpi=150)
