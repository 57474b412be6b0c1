"""The defaults of `Model.wetting`, and the errors in docs/hysteresis.md.

python benchmarks/validation/hysteresis.py UNSODA_FOLDER [hostun_sand.dat]
"""

import csv
import sys
import warnings
from pathlib import Path

import numpy as np

import vadose as vd
from vadose.units import KPA_PER_CM

sys.path.insert(0, str(Path(__file__).parents[1]))
import unsoda

RATIOS, TRAPPED = np.arange(1, 4.01, 0.1)[:, None], np.arange(0, 0.301, 0.01)


def rmse(found, measured):
    return np.sqrt(np.mean((found - measured) ** 2, axis=-1))


def main_branches(folder):
    with (folder / "retention_wetting.csv").open(newline="", encoding="utf-8") as file:
        rows = np.array([[float(each) for each in row.values()] for row in csv.DictReader(file)])
    grids, sources, defaults, packings = [], [], [], []
    for soil in unsoda.load(folder):
        _, head, theta = rows[rows[:, 0] == soil.code].T
        if head.size < 5 or soil.code in unsoda.OTHER_LIQUIDS:
            continue
        suction, drying = head * KPA_PER_CM, vd.fit(vd.VanGenuchten, soil.suction, soil.water_content).model
        trials = drying.wetting(ratio=RATIOS, trapped_air=TRAPPED)
        grids.append(rmse(trials.water_content(suction, outer=True), theta))
        sources.append(soil.publication)
        defaults.append(rmse(drying.wetting().water_content(suction), theta))
        if soil.grading is not None and np.isfinite(soil.void_ratio):
            packing = vd.SpherePacking.graded(grading=soil.grading, void_ratio=soil.void_ratio)
            branches = (packing.replace(path="wetting"), packing.wetting(), drying.wetting())
            packings.append([rmse(each.water_content(suction), theta) for each in branches])
    grids, sources = np.array(grids), np.array(sources)

    def best(chosen):
        return np.unravel_index(grids[chosen].mean(axis=0).argmin(), grids.shape[1:])

    ratio, trapped = best(slice(None))
    unseen = [grid[best(sources != source)] for grid, source in zip(grids, sources, strict=True)]
    own = np.array([np.unravel_index(grid.argmin(), grid.shape) for grid in grids])
    print(f"{len(grids)} soils from {len(set(sources))} publications; mean RMSE in water content")
    print(f"best ratio {RATIOS[ratio, 0]:.1f} and trapped air {TRAPPED[trapped]:.2f}")
    print(
        "quartiles of each soil's own:",
        np.percentile([RATIOS[own[:, 0], 0], TRAPPED[own[:, 1]]], [25, 75], axis=1).T,
    )
    print(f"the drying curve {grids[:, 0, 0].mean():.3f}, defaults {np.mean(defaults):.3f}")
    print(
        f"without the soil's publication {np.mean(unseen):.3f}, own best {grids.min(axis=(1, 2)).mean():.3f}"
    )
    print(
        f"{len(packings)} graded: packing's path, its wetting(), the fit's",
        np.mean(packings, axis=0).round(3),
    )


def scanning_loop(path):
    """The file dries, wets partly, dries fully, and wets fully. The main branches never see the loop."""
    suction, saturation = np.loadtxt(path).T
    first, driest = np.flatnonzero(np.diff(suction) < 0)[0], suction.argmax()
    closed = next(i for i in range(first + 1, driest) if suction[i] > suction[first])
    on_drying, loop = np.r_[: first + 1, closed : driest + 1], slice(first + 1, closed)
    drying, wetting = (
        vd.fit(vd.VanGenuchten, suction[rows], saturation=saturation[rows], fixed={"porosity": 1}).model
        for rows in (on_drying, slice(driest, None))
    )
    print(f"RMSE in saturation on the {closed - first - 1} points of the scanning loop")
    print(f"the drying curve {rmse(drying.water_content(suction)[loop], saturation[loop]):.3f}")
    for name, other in (("both branches measured", wetting), ("the wetting branch estimated", None)):
        print(f"{name} {rmse(vd.Hysteresis(drying, other).follow(suction)[loop], saturation[loop]):.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", vd.RangeWarning)
    main_branches(Path(sys.argv[1]))
    for name in sys.argv[2:]:
        scanning_loop(name)
