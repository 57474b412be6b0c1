"""From filter papers to a conductivity function: the Baghdad clay of Fattah et al., Tables 2 and 3."""

import matplotlib.pyplot as plt
import numpy as np

import vadose as vd

saturation = np.array([0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
matric = vd.filter_paper.suction([0.253, 0.32, 0.46, 0.553, 0.714, 0.86])
porosity = 1 - 17.13 / (2.79 * 9.81)  # from the dry unit weight and the specific gravity

fixed = {"porosity": porosity, "theta_s": porosity}
fitted = vd.fit(vd.FredlundXing, matric, saturation=saturation, fixed=fixed)
print(fitted)

# The tables hold no k_sat, so this one is only Kozeny and Carman's estimate from the liquid limit.
index = vd.ModifiedKovacs.plastic(
    liquid_limit=49.8, void_ratio=porosity / (1 - porosity), specific_gravity=2.79
)
clay = fitted.model.replace(k_sat=index.k_sat)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
names = ["Fredlund-Xing, fitted", "Modified Kovács, predicted"]
vd.plot.retention([clay, index], ax=left, names=names, quantity="saturation", measured=(matric, saturation))
vd.plot.conductivity([clay, index], ax=right, names=names)
figure.savefig("baghdad_clay.png", dpi=150)
