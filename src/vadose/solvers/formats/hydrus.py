"""HYDRUS-1D: the table file `Mater.in`, and the material lines of `SELECTOR.IN`."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from vadose.common.writing import FilePath
from vadose.errors import InputError, unknown, warn
from vadose.solvers.formats.formulas import HYDRUS, entry_suction
from vadose.solvers.formats.materials import (
    Exported,
    Material,
    materials,
    number,
    rows,
    warn_of_stalling,
    write,
)
from vadose.units import KPA_PER_M

MOST_ROWS, MOST_MATERIALS = 100, 20  # HYDRUS does not check either, and overruns its arrays
LEAST_K = 1e-30  # it reads in single precision
PLAIN, AIR_ENTRY, TWO_MODES, TABLES = 0, 3, 5, 10  # values of iModel
HEADINGS = {
    PLAIN: "thr ths Alfa n Ks l",
    AIR_ENTRY: "thr ths Alfa n Ks l",
    TWO_MODES: "thr ths Alfa n Ks l w2 Alfa2 n2",
    TABLES: "thr ths Ks",
}
METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}
SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0, "years": 365 * 86400.0}


def hydrus(
    folder: FilePath,
    soils: Exported,
    *,
    van_genuchten: bool = False,
    length_unit: str = "cm",
    time_unit: str = "days",
) -> list[Path]:
    """Write `materials.in`, whose lines replace those from `iModel` on in `SELECTOR.IN`, and `Mater.in`.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    soils : Model, Table, or a list or a mapping by name of them
        At most 20, numbered from 1. A table may have 100 rows.
    van_genuchten : bool
        Write parameters in place of `Mater.in`: HYDRUS's model 0, its model 3 for an `entry_suction` of 2 cm
        of head, or its model 5 for `Durner`.
    length_unit, time_unit : str
        Those of the project: mm, cm or m, and seconds, minutes, hours, days or years.

    Returns
    -------
    list of Path
    """
    for kind, unit, known in (("length", length_unit, METRES), ("time", time_unit, SECONDS)):
        if unit not in known:
            raise unknown(f"unit of {kind}", unit, known)
    head_per_kpa = 1 / (KPA_PER_M * METRES[length_unit])
    speed = SECONDS[time_unit] / METRES[length_unit]
    found = materials("HYDRUS", soils)
    if len(found) > MOST_MATERIALS:
        raise InputError(f"HYDRUS takes at most {MOST_MATERIALS} materials, not {len(found)}.", "soils")
    if van_genuchten:
        model, values = _parameters(found, head_per_kpa, speed)
        files = {}
    else:
        model, values, files = TABLES, [], {"Mater.in": ["iCap", "0"]}
        for material in found:
            k_sat, table = material.k_sat * speed, material.table(MOST_ROWS)
            values.append(
                [min(float(material.soil.theta_r), table.water_content[-1]), table.water_content[0], k_sat]
            )
            k = np.maximum(k_sat * table.relative_conductivity, LEAST_K)
            theta = np.where(table.water_content < LEAST_K, 0.0, table.water_content)
            files["Mater.in"] += [
                "NTab",
                str(len(table)),
                "theta h K",
                *rows(theta, -head_per_kpa * table.suction, k),
            ]
    lines = ["iModel iHyst", f"{model} 0", f"{HEADINGS[model]} ({length_unit}, {time_unit})"]
    lines += [" ".join([*map(number, row), each.word]) for row, each in zip(values, found, strict=True)]
    warn_of_stalling(found)
    return write(folder, {"materials.in": lines} | files)


def _parameters(found: list[Material], head_per_kpa: float, speed: float) -> tuple[int, list[list[float]]]:
    """HYDRUS's number for the model, which all materials share, and each material's line."""
    given = [material.parameters(HYDRUS) for material in found]
    entries = [entry_suction(material.soil) for material in found]
    if any(entries) and not all(entries):
        raise found[entries.index(0.0)].refusal(
            "It has no entry_suction, another has one, and all materials share one model: write tables."
        )
    if any(entry and not math.isclose(entry, HYDRUS.entry_suction, rel_tol=1e-3) for entry in entries):
        warn(f"HYDRUS will take the entry_suction as 2 cm of head, which is {HYDRUS.entry_suction:g} kPa.")
    model = AIR_ENTRY if any(entries) else TWO_MODES if any("weight" in each for each in given) else PLAIN
    lines = []
    for material, each in zip(found, given, strict=True):
        if "weight" in each:
            first = [each["alpha_1"] / head_per_kpa, each["n_1"]]
            second = [1 - each["weight"], each["alpha_2"] / head_per_kpa, each["n_2"]]
        else:  # beside soils of two modes, it gets a second without weight
            first = [each["alpha"] / head_per_kpa, each["n"]]
            second = [0.0, *first] if model == TWO_MODES else []
        soil, k_sat = material.soil, material.k_sat * speed
        lines.append([float(soil.theta_r), float(soil.theta_s), *first, k_sat, each["tortuosity"], *second])
    return model, lines
