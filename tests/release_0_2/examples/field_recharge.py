"""How much rain reaches the water table under an uneven field, and how long does it take?

Each column of a random field is solved on its own, so no water moves sideways. The weather and the field are
made up. Writes field_recharge.png.
"""

import gstools
import matplotlib.pyplot as plt
import numpy as np

import vadose as vd

DEPTH = 4.0  # m, to the water table
x, depth = np.arange(0, 200, 2.0), (np.arange(16) + 0.5) * DEPTH / 16
soils = vd.random_soil(
    vd.ModifiedKovacs.calibrated,
    {"d10": vd.lognormal(0.02, 0.9, low=0.003, high=0.15), "cu": 6, "void_ratio": 0.7},
    covariance=gstools.Exponential(dim=2, len_scale=[30, 1.5]),
    axes=[x, depth],
    seed=1,
)
columns = vd.Column([vd.Column.stack(DEPTH, soils)])

days = np.arange(730)
rng = np.random.default_rng(1)
rain = rng.exponential(5, days.size) * (rng.random(days.size) < 0.45)  # mm a day
demand = 0.2 + 3 * np.sin(np.pi * days / 365) ** 2
weather = vd.Weather(rain=rain, evaporation=0.3 * demand, transpiration=0.7 * demand)

# The first run brings the columns to a state that suits the weather, and the second is the one that counts.
run = columns.steady(flux=1e-8, bottom="water-table")
for _ in range(2):
    run = columns.simulate(weather, initial=run, bottom="water-table", root_depth=0.5)
recharge = run.drainage / 2  # mm a year
years = columns.steady(flux=recharge / (1e3 * 365 * 86400), bottom="water-table").travel_time / 365
print(
    f"Of {rain.sum() / 2:.0f} mm of rain a year, {recharge.min():.0f} to {recharge.max():.0f} mm is recharge."
)
print(f"It takes {years.min():.1f} to {years.max():.1f} years to reach the water table.")

figure, (section, amounts, times) = plt.subplots(3, figsize=(8, 6.5), sharex=True, layout="constrained")
cells = section.pcolormesh(x, depth, soils.d10.T, norm="log", cmap="cividis")
figure.colorbar(cells, ax=section, label="D10 (mm)")
section.set(ylabel="Depth (m)", ylim=(DEPTH, 0))
amounts.plot(x, recharge)
amounts.set(ylabel="Recharge (mm a year)")
times.plot(x, years, color="#D55E00")
times.set(xlabel="Distance (m)", ylabel="Travel time (years)", ylim=(0, None))
figure.savefig("field_recharge.png", dpi=150)
