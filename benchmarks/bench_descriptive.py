"""van Genuchten and Fredlund-Xing against pedon."""

from pathlib import Path

import numpy as np
import pedon

import vadose as vd
from vadose.units import KPA_PER_CM

SUCTION = np.geomspace(0.1, 1e4, 128)
REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "fredlund_xing.csv"


def test_van_genuchten_water_content(race, note):
    rng = np.random.default_rng(1)
    ranges = {"alpha": (0.02, 1.5), "n": (1.1, 4), "theta_s": (0.3, 0.5), "theta_r": (0, 0.1)}
    soils = {name: rng.uniform(*ends, (100_000, 1)) for name, ends in ranges.items()}
    ours, theirs = race(
        "van Genuchten water content, 1e5 soils at 128 suctions",
        lambda: vd.VanGenuchten(**soils).water_content(SUCTION),
        "pedon, broadcast",
        lambda: pedon.Genuchten(k_s=1, **soils).theta(SUCTION),
        faster=2.5,
    )
    note("van Genuchten: greatest difference from pedon", np.abs(ours - theirs).max(), at_most=1e-14)


def test_fredlund_xing_conductivity(race):
    # pedon takes one soil at a time and leaves the correction out. Ours has it, and finds the air entry too.
    rng = np.random.default_rng(1)
    a, n, m = (rng.uniform(*ends, 10_000) for ends in ((1, 100), (1, 6), (0.4, 2)))
    some = list(zip(a[:200] / KPA_PER_CM, n, m, strict=False))
    race(
        "Fredlund-Xing k_r, 1e4 soils at 128 suctions",
        lambda: vd.FredlundXing(a=a, n=n, m=m, psi_r=3000, theta_s=0.4).relative_conductivity(
            SUCTION, outer=True
        ),
        "pedon",
        lambda: [
            pedon.Fredlund(k_s=1, theta_s=0.4, a=a, n=n, m=m).k_r(SUCTION / KPA_PER_CM) for a, n, m in some
        ],
        faster=80,
        share=len(some) / len(a),
    )


def test_fredlund_xing_accuracy(note):
    rows = np.genfromtxt(REFERENCE, delimiter=",", names=True)
    soils = vd.FredlundXing(a=rows["a_kPa"], n=rows["n"], m=rows["m"], psi_r=rows["psi_r_kPa"], theta_s=0.4)
    k_r = soils.relative_conductivity(rows["suction_kPa"], lower_limit=rows["lower_limit_kPa"])
    error = np.abs(k_r / rows["kr_fredlund"] - 1).max()
    note("Fredlund-Xing k_r: greatest relative error against 30-digit values", error, at_most=1e-6)
