"""PFLOTRAN: material properties and characteristic curves, in SI units."""

from pathlib import Path

from vadose.common.writing import FilePath
from vadose.soil.k_sat import permeability
from vadose.solvers.formats.materials import Exported, materials, number, rows, strictly_falling, write


def pflotran(folder: FilePath, soils: Exported, *, van_genuchten: bool = False) -> list[Path]:
    """Write `materials.in`, for `EXTERNAL_FILE`, and two lookup tables for each material.

    Materials are numbered from 1. With `van_genuchten`, the curves hold parameters and there are no tables.
    PFLOTRAN's curves end at full saturation, so trapped air counts as solid: the porosity is theta_s.
    """
    deck: list[str] = []
    files = {"materials.in": deck}
    for place, material in enumerate(materials("PFLOTRAN", soils), 1):
        soil, word = material.soil, material.word
        if van_genuchten:
            alpha, n, _ = material.van_genuchten()
            porosity, residual, m = soil.theta_s, soil.theta_r / soil.theta_s, f"M {number(1 - 1 / n)}"
            retention, conduction = (
                ["VAN_GENUCHTEN", f"ALPHA {number(alpha / 1000)}", m],
                ["MUALEM_VG_LIQ", m],
            )
        else:
            table = material.table()
            porosity = table.water_content[0]
            saturation = strictly_falling(table.water_content / porosity)
            residual = saturation[-1]
            retention, conduction = (
                ["LOOKUP_TABLE", f"FILE {word}_pc.dat"],
                ["TABLE_LIQ", f"FILE {word}_kr.dat"],
            )
            for ending, unit, values in (
                ("pc", "Pa", 1000 * table.suction),
                ("kr", "unitless", table.relative_conductivity),
            ):
                # The reader is that of a time series, so each row starts with a time that nothing uses.
                listed = rows(0 * saturation, saturation, values[: len(saturation)])[::-1]
                files[f"{word}_{ending}.dat"] = ["TIME_UNITS yr", f"DATA_UNITS unitless {unit}", *listed]
        deck += [
            f"MATERIAL_PROPERTY {word}",
            f"  ID {place}",
            f"  CHARACTERISTIC_CURVES {word}",
            f"  POROSITY {number(porosity)}",
            "  PERMEABILITY",
            f"    PERM_ISO {number(permeability(material.k_sat))}",
            "  /",
            "END",
            f"CHARACTERISTIC_CURVES {word}",
        ]
        for block, (kind, *cards) in (("SATURATION", retention), ("PERMEABILITY", conduction)):
            cards.append(f"LIQUID_RESIDUAL_SATURATION {number(residual)}")
            deck += [f"  {block}_FUNCTION {kind}", *(f"    {card}" for card in cards), "  /"]
        deck.append("END")
    return write(folder, files)
