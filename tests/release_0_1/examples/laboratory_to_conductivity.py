"""From laboratory points to a conductivity function, with the band that the measurements leave.

The points in laboratory.csv are simulated. The band holds the uncertainty of the fit and of k_sat. It leaves
out that of the integral which turns retention into conductivity, which on real soils is often larger.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import vadose as vd

K_SAT = vd.lognormal(2e-6, cv=0.6)  # m/s, with the scatter of repeated permeameter tests

(curve,) = vd.read_retention(Path(__file__).with_name("laboratory.csv"))
models = (vd.FredlundXing, vd.VanGenuchten, vd.BrooksCorey, vd.Kosugi)
ranking = vd.compare([vd.fit(each, curve.suction, curve.water_content) for each in models])
best = ranking.fits[ranking.best]
print(ranking, best, sep="\n\n")

suction = np.geomspace(0.1, 1e5, 121)
outputs = ["water_content", "conductivity"]
inputs = best.inputs() | {"k_sat": K_SAT}
study = vd.monte_carlo(best.constructor, inputs, suction=suction, outputs=outputs, samples=20_000, seed=1)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for ax, output in zip((left, right), outputs, strict=True):
    ax.fill_between(suction, *study[output].quantile([0.05, 0.95]), alpha=0.3, lw=0, label="90 % band")
vd.plot.retention(
    best.model, suction, ax=left, names=[ranking.best], measured=(curve.suction, curve.water_content)
)
vd.plot.conductivity(best.model.replace(k_sat=K_SAT.median()), suction, ax=right, names=[ranking.best])
figure.savefig("laboratory_to_conductivity.png", dpi=150)
