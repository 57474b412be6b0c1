"""A type checker sees the public names as a user's editor does."""

import re

from mypy import api

import vadose as vd

SCRIPT = """
import numpy as np
import vadose as vd

soil = vd.VanGenuchten(alpha=1, n=[2, 3], theta_s=0.4, k_sat=1e-6, macropores=0.5)
theta = soil.replace(n=4)[0].water_content(np.geomspace(1, 100, 5), outer=True)
print(float(theta.max()), soil.alpha * 2, soil.theta_r, soil.suction(saturation=0.5).shape)
print(vd.ModifiedKovacs.granular(d10=0.1, cu=3, void_ratio=0.7).h_co, vd.k_sat.chapuis, vd.export.hydrus)
reveal_type(soil.alpha)
vd.VanGenuchtn(alpha=1)  # attr-defined
vd.VanGenuchten(alfa=1, alpha=1, n=2, theta_s=0.4)  # call-arg
vd.VanGenuchten(alpha=1, n=2, theta_s=0.4, ksat=1)  # call-arg
vd.VanGenuchten(alpha=1, theta_s=0.4)  # call-arg
vd.SpherePacking.uniform(diameter=1, void_ratio=0.7).water_contents(1)  # attr-defined
soil.alfa  # attr-defined
soil.water_content(1, outre=True)  # call-arg
vd.fit(vd.VanGenuchten, [1], [0.3]).modle  # attr-defined
vd.fields.random_layer  # attr-defined
"""


def test_wrong_names_are_errors_and_right_ones_are_not():
    script = SCRIPT + "".join(f"vd.{name}\n" for name in vd.__all__)
    report, _, _ = api.run(
        ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", "-c", script]
    )
    errors = {int(line): code for line, code in re.findall(r"<string>:(\d+): error: .*\[([\w-]+)\]", report)}
    lines = enumerate(SCRIPT.splitlines(), 1)
    assert errors == {number: line.split("# ")[1] for number, line in lines if "# " in line}
    assert re.search(r"Revealed type is .*ndarray.*(float64|_64Bit)", report)
