"""The five databases behind the calibration "broad-1", without the samples that are marked as repeats.

The folder has a subfolder for each. `unsoda` is described in benchmarks/unsoda.py. The others are `rosetta`
(Schaap et al. 2001), `florida` (Araya and Ghezzehei 2019), `belgium` (Vereecken et al. 2017) and `kssl` (the
Kellogg laboratory of the USDA). Their tables are CSV, each with a `soil_id`:

    soils.csv         sand_pct, silt_pct, clay_pct, bulk_density_g_cm3, and where known k_sat_cm_per_day
                      or k_sat_lab_cm_per_day, unsoda_code, in_unsoda and duplicate_of
    grading.csv       size_mm, fraction_passing
    retention.csv     suction_kPa, water_content
    conductivity.csv  suction_kPa, k_cm_per_day (Belgium only)
"""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import unsoda
from unsoda import CM_PER_DAY, PARTICLE_DENSITY, read_curves, read_rows

import vadose as vd

NAMES = ("UNSODA", "Rosetta's", "Florida", "Belgium", "KSSL")
# These soils of Rosetta's have the suctions of the Florida laboratory, and two thirds of them have the very
# texture and density of a Florida horizon. So they count as Florida's, and are left out with it.
FROM_FLORIDA = range(650, 1008)
SAME_SAMPLE = ("sand_pct", "silt_pct", "clay_pct", "bulk_density_g_cm3")
DRIEST_BELGIAN_K = 100  # kPa: drier conductivities come from fitted curves
LEAST_DENSITY = 0.5  # g/cm3: lighter soils are organic, and their grains are far from 2.65 g/cm3


def _usda_class(sand, silt, clay):
    """The name of a texture in the USDA's triangle."""
    classes = {
        "sand": silt + 1.5 * clay < 15,
        "loamy sand": silt + 2 * clay < 30,
        "sandy clay": clay >= 35 and sand > 45,
        "silty clay": clay >= 40 and silt >= 40,
        "clay": clay >= 40,
        "sandy clay loam": clay >= 20 and silt < 28 and sand > 45,
        "silty clay loam": clay >= 27 and sand <= 20,
        "clay loam": clay >= 27,
        "silt": silt >= 80 and clay < 12,
        "silt loam": silt >= 50,
        "loam": clay >= 7 and silt >= 28 and sand <= 52,
    }
    return next((name for name, holds in classes.items() if holds), "sandy loam")


def _number(row, *names):
    return next((float(row[name]) for name in names if row.get(name)), math.nan)


def _sizes(grading):
    """D10 and C_U, where the grading gives them. Three sizes do not."""
    if grading.size.size <= 3 or grading.passing[0] > 0.1:
        return {"d10": math.nan, "cu": math.nan}
    d10, d60 = grading.diameter([10, 60])
    return {"d10": d10, "cu": d60 / d10}


def _read(folder, database):
    """Pairs of a row and its soil, for the usable soils that are not in UNSODA too."""
    gradings = read_curves(folder / "grading.csv", "size_mm", "fraction_passing", "soil_id")
    retention = read_curves(folder / "retention.csv", "suction_kPa", "water_content", "soil_id")
    path = folder / "conductivity.csv"
    conductivity = read_curves(path, "suction_kPa", "k_cm_per_day", "soil_id") if path.exists() else {}
    for row in read_rows(folder / "soils.csv"):
        code, (sand, silt, clay, density) = row["soil_id"], (_number(row, name) for name in SAME_SAMPLE)
        repeated = row.get("in_unsoda") == "1" or row.get("unsoda_code") or row.get("duplicate_of")
        suction, theta = retention[code]
        if (
            repeated
            or suction.size < 2
            or not (abs(sand + silt + clay - 100) < 2 and density >= LEAST_DENSITY)
        ):
            continue
        grading = unsoda.tidy_grading(*gradings[code]) or vd.Grading(
            [0.002, 0.05, 2], np.cumsum([clay, silt, sand]) / (clay + silt + sand)
        )
        k_suction, k = conductivity.get(code, np.empty((2, 0)))
        kept = (k > 0) & (k_suction <= DRIEST_BELGIAN_K)
        k_sat = _number(row, "k_sat_cm_per_day", "k_sat_lab_cm_per_day")
        yield (
            row,
            unsoda.Soil(
                database=database,
                code=code,
                source=database,
                texture=_usda_class(sand, silt, clay),
                repacked=False,
                void_ratio=PARTICLE_DENSITY / density - 1,
                bulk_density=density,
                **_sizes(grading),
                k_sat=CM_PER_DAY * (k[0] if kept.any() and k_suction[0] == 0 < k[0] else k_sat or math.nan),
                grading=grading,
                suction=suction,
                water_content=theta,
                k_suction=k_suction[kept],
                conductivity=k[kept] * CM_PER_DAY,
            ),
        )


def _by_protocol(soils):
    """Rosetta's soils name no source, so those with the same first and last suctions count as one."""
    protocols = [f"{soil.suction[0]:.0f} to {soil.suction[-1]:.1g} kPa" for soil in soils]
    counts = Counter(protocols)
    return [
        replace(s, source=p if counts[p] >= 10 else "other") for s, p in zip(soils, protocols, strict=True)
    ]


def load(folder):
    """All the soils that have a grading and a density, and were tested with water."""
    folder = Path(folder)

    def sample(row):
        return tuple(round(_number(row, name), 2) for name in SAME_SAMPLE)

    florida, others = list(_read(folder / "florida", "Florida")), []
    places = {sample(row): i for i, (row, _) in enumerate(florida)}
    florida = [soil for _, soil in florida]
    for row, soil in _read(folder / "rosetta", "Rosetta's"):
        if int(soil.code) not in FROM_FLORIDA:
            others.append(soil)
            continue
        soil = replace(soil, database="Florida", source="Florida, in Rosetta's")
        if (i := places.get(sample(row))) is None:
            florida.append(soil)
        else:  # the whole curve from one, and the whole grading from the other
            florida[i] = replace(soil, grading=florida[i].grading, d10=florida[i].d10, cu=florida[i].cu)
    return [
        *unsoda.water_tests(unsoda.with_grading(unsoda.load(folder / "unsoda"))),
        *_by_protocol(others),
        *florida,
        *(soil for _, soil in _read(folder / "belgium", "Belgium")),
        *(soil for _, soil in _read(folder / "kssl", "KSSL")),
    ]
