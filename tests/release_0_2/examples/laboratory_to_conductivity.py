"""From laboratory points to a conductivity function, with a band that holds real measurements.

The points in laboratory.csv are simulated. The band holds three errors: that of the fit, that of k_sat, and
that of the step from retention to conductivity. Beyond the first kPa the last is by far the largest.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import vadose as vd

K_SAT = vd.lognormal(2e-6, cv=0.6)  # m/s, with the scatter of repeated permeameter tests

(curve,) = vd.read_retention(Path(__file__).with_name("laboratory.csv"))
models = (vd.PDI, vd.FredlundXing, vd.VanGenuchten)
ranking = vd.compare([vd.fit(each, curve.suction, curve.water_content) for each in models])
best = ranking.fits[ranking.best]
soil = best.model.replace(k_sat=K_SAT.median()).with_estimated_conductivity()
print(ranking, best, soil, sep="\n\n")

suction = np.geomspace(0.01, 1e5, 141)
outputs = ["water_content", "conductivity"]
inputs = best.inputs() | {"k_sat": K_SAT, "conductivity_error": stats.norm()}
study = vd.monte_carlo(soil.replace, inputs, suction=suction, outputs=outputs, samples=20_000, seed=1)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for ax, output in zip((left, right), outputs, strict=True):
    ax.fill_between(suction, *study[output].quantile([0.05, 0.95]), alpha=0.3, lw=0, label="90 % band")
vd.plot.retention(soil, suction, ax=left, names=[ranking.best], measured=(curve.suction, curve.water_content))
vd.plot.conductivity(soil, suction, ax=right, names=[ranking.best])
figure.savefig("laboratory_to_conductivity.png", dpi=150)
