"""SEEP/W and PLAXIS: plain columns to paste into their dialogs."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from vadose.common.table_writers import write_table
from vadose.common.writing import FilePath
from vadose.solvers.formats.materials import Exported, made, materials, warn_of_stalling
from vadose.units import KPA_PER_M


def seepw(folder: FilePath, soils: Exported) -> list[Path]:
    """Write `seepw.csv`: water content and conductivity (m/s), each beside its positive suction (kPa).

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
    chunks, found = [], materials("SEEP/W", soils)
    for material in found:
        table = material.table()
        chunks.append(
            {
                "material": np.full(len(table), material.name),
                "suction (kPa)": table.suction,
                "water content": table.water_content,
                "suction for conductivity (kPa)": table.suction,
                # Its conductivity functions have a logarithmic axis.
                "conductivity (m/s)": material.k_sat * np.maximum(table.relative_conductivity, 1e-20),
            }
        )
    warn_of_stalling(found)
    write_table(path := made(folder) / "seepw.csv", chunks)
    return [path]


def plaxis(folder: FilePath, soils: Exported) -> list[Path]:
    """Write `plaxis.csv`: relative conductivity and saturation against the positive suction head (m).

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    soils : Model, Table, or a list or a mapping by name of them
        None may shrink as it dries.

    Returns
    -------
    list of Path
    """
    chunks, found = [], materials("PLAXIS", soils)
    for material in found:
        material.require_rigid(table := material.table())
        chunks.append(
            {
                "material": np.full(len(table), material.name),
                "suction head (m)": table.suction / KPA_PER_M,
                "relative conductivity": table.relative_conductivity,
                "saturation": table.saturation,
            }
        )
    warn_of_stalling(found)
    write_table(path := made(folder) / "plaxis.csv", chunks)
    return [path]
