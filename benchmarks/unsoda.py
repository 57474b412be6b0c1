"""The measured soils of UNSODA 2.0 (Nemes et al. 2001), in the units of vadose.

The folder holds the database's tables as CSV, each with the soil's `code` first:

    soils.csv             texture, porosity, bulk_density_g_cm3, particle_density_g_cm3, k_sat_cm_per_day,
                          publication_id, location, keyword, and D10_mm and D60_mm where sizes bracket them
    grading.csv           diameter_mm, fraction_passing
    retention_drying.csv  suction_cm, theta
    conductivity.csv      suction_cm, k_cm_per_day
"""

import csv
import functools
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import vadose as vd
from vadose.units import KPA_PER_CM

CM_PER_DAY = 0.01 / 86400  # in m/s
PARTICLE_DENSITY = 2.65  # g/cm3, where none is reported
# Tests with oil or a solvent. Some of them are scaled to water and some are not.
OTHER_LIQUIDS = {2191, *range(2193, 2199), *range(2201, 2204), *range(2230, 2308)}
NUMBERS = ("porosity", "bulk_density_g_cm3", "particle_density_g_cm3", "k_sat_cm_per_day", "D10_mm", "D60_mm")
# Publications on the same sites count as one source. So does the unnamed one of some soils, 999.
SAME_SITES = {3: 1, 10: 9, 19: 12, 29: 28, 49: 43, 56: 55, 57: 55, 66: 34, 69: 68, 85: 84}
SPELLINGS = {"sandy laom": "sandy loam", "silty loam": "silt loam", "sandy": "sand"}


@dataclass(frozen=True, eq=False)
class Soil:
    """One sample. What was not measured is NaN, None or empty."""

    database: str
    code: int | str
    source: int | str  # soils of one source share a laboratory or a site, and so err together
    texture: str
    repacked: bool
    void_ratio: float
    bulk_density: float  # g/cm3
    d10: float  # mm
    cu: float
    k_sat: float  # m/s
    grading: vd.Grading | None
    suction: np.ndarray  # kPa, ascending, on drying
    water_content: np.ndarray
    k_suction: np.ndarray  # kPa, ascending
    conductivity: np.ndarray  # m/s, without the readings of 0

    @functools.cached_property
    def separates(self):
        """The percentages of USDA sand, silt and clay in the part finer than 2 mm.

        Below its finest size a grading runs on to nothing at 0.0002 mm, as the calibrations take it. Held
        level instead, it would turn all the fines of a sieved sand into clay.
        """
        size, passing = self.grading.size, self.grading.passing
        ends = min(size[0] / 10, 2e-4), max(2 * size[-1], 2)
        finer = np.interp(np.log([0.002, 0.05, 2]), np.log([ends[0], *size, ends[1]]), [0, *passing, 1])
        return (100 * (np.diff(finer, prepend=0) / finer[-1]))[::-1]


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_curves(path, x, y, key="code"):
    """Each soil's two columns, in the order of the first."""
    points = defaultdict(list)
    for row in read_rows(path):
        points[row[key]].append((float(row[x]), float(row[y])))
    curves = {code: np.array(sorted(pairs)).T for code, pairs in points.items()}
    return defaultdict(lambda: np.empty((2, 0)), curves)


def tidy_grading(size, passing):
    """A grading without the database's sizes of 0, fractions above 1 and small falls."""
    size, passing = size[size > 0], passing[size > 0]
    return vd.Grading(size, np.maximum.accumulate(passing.clip(0, 1))) if size.size > 1 else None


def load(folder, least_points=5):
    """The soils with at least so many drying points. The porosity is as reported, else from densities."""
    folder = Path(folder)
    gradings = read_curves(folder / "grading.csv", "diameter_mm", "fraction_passing")
    retention = read_curves(folder / "retention_drying.csv", "suction_cm", "theta")
    conductivity = read_curves(folder / "conductivity.csv", "suction_cm", "k_cm_per_day")
    soils = []
    for row in read_rows(folder / "soils.csv"):
        (head, theta), (k_head, k) = retention[row["code"]], conductivity[row["code"]]
        if head.size < least_points:
            continue
        porosity, bulk, particle, k_sat, d10, d60 = (float(row[name] or "nan") for name in NUMBERS)
        particle = PARTICLE_DENSITY if math.isnan(particle) else particle
        porosity = 1 - bulk / particle if math.isnan(porosity) else porosity
        paper = int(row["publication_id"])
        soils.append(
            Soil(
                database="UNSODA",
                code=int(row["code"]),
                source=1 if row["location"].endswith("NC, USA") else SAME_SITES.get(paper, paper),
                repacked="disturbed" in row["keyword"] and "undisturbed" not in row["keyword"],
                texture=SPELLINGS.get(row["texture"], row["texture"]),
                void_ratio=porosity / (1 - porosity),
                bulk_density=particle * (1 - porosity) if math.isnan(bulk) else bulk,
                d10=d10,
                cu=d60 / d10,
                k_sat=k_sat * CM_PER_DAY if k_sat > 0 else math.nan,
                grading=tidy_grading(*gradings[row["code"]]),
                suction=head * KPA_PER_CM,
                water_content=theta,
                k_suction=k_head[k > 0] * KPA_PER_CM,
                conductivity=k[k > 0] * CM_PER_DAY,
            )
        )
    return soils


def with_grading(soils):
    """Those with a grading and a density."""
    return [soil for soil in soils if soil.grading is not None and math.isfinite(soil.void_ratio)]


def with_d10(soils):
    """Those with D10, D60 and a density: 235 of them."""
    return [soil for soil in soils if math.isfinite(soil.cu + soil.void_ratio)]


def water_tests(soils):
    """Those that were not tested with oil or a solvent."""
    return [soil for soil in soils if soil.code not in OTHER_LIQUIDS]
