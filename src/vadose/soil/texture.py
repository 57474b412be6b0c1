"""Texture: the percentages of sand, silt and clay in the part of a soil that is finer than 2 mm."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import VOID_RATIO, Array, Range, Rows, refuse
from vadose.errors import InputError, unknown, warn
from vadose.soil.grading import Grading

CLAY_LIMIT, SAND_LIMIT = 0.002, 2.0  # mm
SILT_LIMITS = {"usda": 0.05, "iso": 0.063}  # mm, in each system
PERCENT = Range(0, 100, "[]", "percent")
ROUNDING = 3.0  # percent: how far from 100 the three may sum

# Carsel and Parrish (1988): theta_r, theta_s, van Genuchten's alpha in 1/m and n, and k_sat in m/day.
CLASS_MEANS = {
    "sand": (0.045, 0.43, 14.5, 2.68, 7.128),
    "loamy sand": (0.057, 0.41, 12.4, 2.28, 3.502),
    "sandy loam": (0.065, 0.41, 7.5, 1.89, 1.061),
    "loam": (0.078, 0.43, 3.6, 1.56, 0.2496),
    "silt": (0.034, 0.46, 1.6, 1.37, 0.06),
    "silt loam": (0.067, 0.45, 2.0, 1.41, 0.108),
    "sandy clay loam": (0.1, 0.39, 5.9, 1.48, 0.3144),
    "clay loam": (0.095, 0.41, 1.9, 1.31, 0.0624),
    "silty clay loam": (0.089, 0.43, 1.0, 1.23, 0.0168),
    "sandy clay": (0.1, 0.38, 2.7, 1.23, 0.0288),
    "silty clay": (0.07, 0.36, 0.5, 1.09, 0.0048),
    "clay": (0.068, 0.38, 0.8, 1.09, 0.048),
}


def class_means(names: ArrayLike) -> Array:
    """The five `CLASS_MEANS` on a first axis, for the names of USDA classes. None, NaN and "" give NaN."""
    given = np.asarray(names, dtype=object)

    def means(name: object) -> tuple[float, ...]:
        if name is None or str(name).strip() in ("", "nan", "<NA>"):
            return (math.nan,) * 5
        words = " ".join(str(name).lower().replace("_", " ").replace("-", " ").split())
        if words not in CLASS_MEANS:
            raise unknown("texture class", name, CLASS_MEANS)
        return CLASS_MEANS[words]

    distinct, places = np.unique(given.astype(str), return_index=True, return_inverse=True)[1:]
    table = np.array([means(given.flat[i]) for i in distinct]).reshape(-1, 5)
    return table.T[:, places.reshape(given.shape)]


def class_of(sand: Array, silt: Array, clay: Array) -> NDArray[np.str_]:
    """The USDA class of each texture, in percent, by the Soil Survey Manual's triangle. NaN gives ""."""
    first_that_holds = {
        "": np.isnan(sand + silt + clay),
        "sand": silt + 1.5 * clay < 15,
        "loamy sand": silt + 2 * clay < 30,
        "silty clay": (clay >= 40) & (silt >= 40),
        "sandy clay": (clay >= 35) & (sand > 45),
        "clay": clay >= 40,
        "silty clay loam": (clay >= 27) & (sand <= 20),
        "clay loam": (clay >= 27) & (sand <= 45),
        "sandy clay loam": (clay >= 20) & (silt < 28),
        "silt": (silt >= 80) & (clay < 12),
        "silt loam": silt >= 50,
        "loam": (clay >= 7) & (sand <= 52),
    }
    return np.select(list(first_that_holds.values()), list(first_that_holds), "sandy loam")


def completed(parts: Mapping[str, Array | None]) -> dict[str, Array]:
    """The percentages of "sand", "silt" and "clay", of which one may be None and is then the rest."""
    known = {name: part for name, part in parts.items() if part is not None}
    if len(known) < 2:
        raise InputError("Give at least two of sand, silt and clay, in percent.")
    total, label = np.asarray(sum(known.values())), " + ".join(known)
    refuse(total > 100 + ROUNDING, label, total, "is more than 100 %.")
    if len(known) == 2:
        (rest,) = parts.keys() - known.keys()
        _question_fractions(total, label, rest)
        return {name: known.get(name, np.maximum(100 - total, 0)) for name in parts}
    fractions = "is far from 100 %. They look like fractions: multiply them by 100."
    refuse(np.abs(total - 1) <= ROUNDING / 100, label, total, fractions)
    stony = "is less than 100 %. Give them as shares of the part finer than 2 mm, or use a whole grading."
    refuse(total < 100 - ROUNDING, label, total, stony)
    return known


def _question_fractions(total: Array, label: str, rest: str) -> None:
    """Warn of two parts whose `total` is that of fractions. They could be percentages, as in a clean sand."""
    small = (total > 0) & (total <= 1 + ROUNDING / 100)
    if small.any():
        warn(
            f"{label} = {total[small][0]:g} leaves 99 % {rest}. They look like fractions: multiply them by "
            f"100. If they are percentages, give {rest} too."
        )


def of_gradings(gradings: Grading, system: str) -> tuple[Rows, dict[str, Array]]:
    """Those of a row of gradings that span the fine earth, and its percentages of sand, silt and clay."""
    size = gradings.size
    passing = gradings.passing
    starts = (size[:, 0] <= CLAY_LIMIT) | (passing[:, 0] == 0)
    ends = (size[:, -1] >= SAND_LIMIT) | (passing[:, -1] == 1)
    rows = np.flatnonzero(starts & ends)
    clay, fines, earth = gradings[rows].passing_at([[CLAY_LIMIT], [silt_limit(system)], [SAND_LIMIT]])
    scale = 100 / np.where(earth > 0, earth, np.nan)
    return rows, {"sand": scale * (earth - fines), "silt": scale * (fines - clay), "clay": scale * clay}


def silt_limit(system: str) -> float:
    """The size in mm at which silt ends in a system, "usda" or "iso"."""
    if not isinstance(system, str) or system.lower() not in SILT_LIMITS:
        raise unknown("texture system", system, SILT_LIMITS)
    return SILT_LIMITS[system.lower()]


def void_ratio_from(dry_density: Array, specific_gravity: Array | float) -> Array:
    """The void ratio of a soil with this dry density in g/cm3."""
    refuse(dry_density > 100, "dry_density", dry_density, "looks like kg/m3: give it in g/cm3.")
    e = np.asarray(specific_gravity / dry_density - 1)
    reason = "g/cm3 leaves no pores between grains of this specific gravity. Is it a unit weight?"
    refuse(e < VOID_RATIO.low, "dry_density", dry_density, reason)
    refuse(e > VOID_RATIO.high, "dry_density", dry_density, "g/cm3 is too light for a soil.")
    return e
