"""HYDRUS-1D: the table file `Mater.in`, and the material lines of `SELECTOR.IN`."""

from pathlib import Path

import numpy as np

from vadose.common.writing import FilePath
from vadose.errors import InputError, unknown
from vadose.solvers.formats.materials import Exported, materials, number, rows, warn_of_stalling, write
from vadose.units import KPA_PER_UNIT

MOST_ROWS, MOST_MATERIALS = 100, 20  # HYDRUS does not check either, and overruns its arrays
LEAST_K = 1e-30  # it reads in single precision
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

    The units must be the project's: mm, cm or m, and seconds, minutes, hours, days or years. With
    `van_genuchten`, the lines hold parameters and there is no `Mater.in`.
    """
    for kind, unit, known in (("length", length_unit, METRES), ("time", time_unit, SECONDS)):
        if unit not in known:
            raise unknown(f"unit of {kind}", unit, known)
    head_per_kpa = 1 / (KPA_PER_UNIT["m"] * METRES[length_unit])
    speed = SECONDS[time_unit] / METRES[length_unit]
    found = materials("HYDRUS", soils)
    if len(found) > MOST_MATERIALS:
        raise InputError(f"HYDRUS takes at most {MOST_MATERIALS} materials, not {len(found)}.", "soils")
    heading = "thr ths Alfa n Ks l" if van_genuchten else "thr ths Ks"
    lines = ["iModel iHyst", "0 0" if van_genuchten else "10 0", f"{heading} ({length_unit}, {time_unit})"]
    tables = ["iCap", "0"]
    for material in found:
        soil, k_sat = material.soil, material.k_sat * speed
        if van_genuchten:
            alpha, n, tortuosity = material.van_genuchten(any_tortuosity=True)
            values = [soil.theta_r, soil.theta_s, alpha / head_per_kpa, n, k_sat, tortuosity]
        else:
            table = material.table(MOST_ROWS)
            values = [min(soil.theta_r, table.water_content[-1]), table.water_content[0], k_sat]
            k = np.maximum(k_sat * table.relative_conductivity, LEAST_K)
            theta = np.where(table.water_content < LEAST_K, 0.0, table.water_content)
            tables += ["NTab", str(len(table)), "theta h K", *rows(theta, -head_per_kpa * table.suction, k)]
        lines.append(" ".join([*map(number, values), material.word]))
    warn_of_stalling(found)
    return write(folder, {"materials.in": lines} | ({} if van_genuchten else {"Mater.in": tables}))
