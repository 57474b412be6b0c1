"""Will a cover of Sigma tailings stay wet enough to keep oxygen from the waste below it?

The usual criterion is a saturation of 85 %. At rest, the suction at the top of the cover is the weight of a
column of water as tall as its height above the water table. Writes tailings_cover.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import vadose as vd

CRITERION = 0.85
height = np.linspace(1, 6, 51)  # m
suction = vd.units.convert(height, "m", "kPa")
grading = {"d10": vd.lognormal(0.0037, 0.1), "cu": vd.lognormal(11.9, 0.25, low=5, high=25)}  # d10 in mm

figure, (curves, chances) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, void_ratio, colour in (("Loose", 0.8, "#D55E00"), ("Compacted", 0.62, "#0072B2")):
    study = vd.monte_carlo(
        vd.ModifiedKovacs.granular,
        grading | {"void_ratio": vd.normal(void_ratio, 0.07, low=0.4, high=0.94)},
        correlation={("d10", "cu"): -0.7},
        suction=suction,
        outputs="saturation",
        samples=200_000,
        seed=1,
    )
    stays_wet = study["saturation"].exceedance(CRITERION)
    print(
        f"{name}: 95 % sure to stay wet up to {height[stays_wet >= 0.95].max():.1f} m above the water table"
    )
    label = f"{name}, e ≈ {void_ratio}"
    vd.plot.bands(study, ax=curves, color=colour, label=label)
    chances.plot(height, stays_wet, color=colour)

curves.axhline(CRITERION, color="0.3", linestyle=":")
curves.set(xscale="linear", title="Median, with 50 % and 90 % of soils")
chances.axhline(0.95, color="0.3", linestyle=":")
chances.set(xlabel="Height above the water table (m)", ylabel="Probability of saturation above 85 %")
figure.savefig("tailings_cover.png", dpi=150)
