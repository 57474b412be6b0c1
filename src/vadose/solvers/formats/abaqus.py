"""Abaqus/Standard: the keywords of pore fluid flow, in kN, m and s."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from vadose.common.writing import FilePath
from vadose.solvers.formats.materials import (
    Exported,
    materials,
    number,
    rows,
    strictly_falling,
    warn_of_stalling,
    write,
)
from vadose.units import KPA_PER_UNIT

LEAST_SATURATION = 0.01  # the lowest that *SORPTION accepts


def abaqus(folder: FilePath, soils: Exported) -> list[Path]:
    """Write `materials.inp`: `*MATERIAL`, `*PERMEABILITY` and `*SORPTION`, down to a saturation of 0.01.

    The mechanical keywords of each material are yours to add.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    soils : Model, Table, or a list or a mapping by name of them
        Each needs a k_sat.

    Returns
    -------
    list of Path
    """
    lines = ["** Units: kN, m, s"]
    found = materials("Abaqus", soils)
    for material in found:
        soil, table = material.soil, material.table()
        if table.saturation[0] < 1 - 1e-9:
            raise material.refusal(
                f"Air stays trapped in it (S = {table.saturation[0]:.4g} at zero suction), "
                "and *SORPTION must reach 1."
            )
        if soil.porosity >= 1:
            raise material.refusal("A porosity of 1 has no void ratio.")
        material.require_rigid(table)
        falling = strictly_falling(table.saturation / table.saturation[0])
        least = max(falling[-1], LEAST_SATURATION)
        saturation = np.append(least, falling[falling > least * (1 + 1e-11)][::-1])
        suction, k_r = (
            np.interp(saturation, falling[::-1], column[::-1])
            for column in (table.suction, table.relative_conductivity)
        )
        lines += [
            f"*MATERIAL, NAME={material.word}",
            f"*PERMEABILITY, SPECIFIC={number(KPA_PER_UNIT['m'])}",
            f"{number(material.k_sat)}, {number(soil.porosity / (1 - soil.porosity))}",
            "*PERMEABILITY, TYPE=SATURATION",
            *rows(k_r, saturation, separator=", "),
            "*SORPTION",
            *rows(-suction, saturation, separator=", "),
        ]
    warn_of_stalling(found)
    return write(folder, {"materials.inp": lines})
