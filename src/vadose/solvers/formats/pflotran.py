"""PFLOTRAN: material properties and characteristic curves, in SI units."""

from __future__ import annotations

from pathlib import Path

from vadose.common.writing import FilePath
from vadose.errors import warn
from vadose.soil.k_sat import DENSITY, VISCOSITY, permeability
from vadose.solvers.formats.formulas import VAN_GENUCHTEN
from vadose.solvers.formats.materials import (
    Exported,
    Material,
    materials,
    number,
    rows,
    strictly_falling,
    warn_of_stalling,
    write,
)
from vadose.solvers.tables import Table, continued

DRY_END = 1e6  # kPa. Beyond a table's last row, PFLOTRAN extrapolates with the wrong sign.


def pflotran(folder: FilePath, soils: Exported, *, van_genuchten: bool = False) -> list[Path]:
    """Write `materials.in`, for `EXTERNAL_FILE`, and two lookup tables for each material.

    The deck fixes the density and viscosity of water at those that turned k_sat into a permeability.
    PFLOTRAN's curves end at full saturation, so trapped air counts as solid: the porosity is theta_s.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    soils : Model, Table, or a list or a mapping by name of them
        They are numbered from 1. A table that ends below 1e6 kPa is continued to there.
    van_genuchten : bool
        Write parameters in place of tables.

    Returns
    -------
    list of Path
    """
    deck = [
        "# The permeabilities below are for this water. PFLOTRAN's own, at 25 C, would flow 12 % faster.",
        "EOS WATER",
        f"  DENSITY CONSTANT {number(DENSITY)}",
        f"  VISCOSITY CONSTANT {number(VISCOSITY)}",
        "END",
    ]
    files, found = {"materials.in": deck}, materials("PFLOTRAN", soils)
    for place, material in enumerate(found, 1):
        soil, word = material.soil, material.word
        if van_genuchten:
            given = material.parameters(VAN_GENUCHTEN)
            alpha, n = given["alpha"], given["n"]
            porosity, residual, m = soil.theta_s, soil.theta_r / soil.theta_s, f"M {number(1 - 1 / n)}"
            retention, conduction = (
                ["VAN_GENUCHTEN", f"ALPHA {number(alpha / 1000)}", m],
                ["MUALEM_VG_LIQ", m],
            )
        else:
            table = _to_the_dry_end(material)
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
                listed = rows(0 * saturation, saturation, values)[::-1]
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
    warn_of_stalling(found)
    return write(folder, files)


def _to_the_dry_end(material: Material) -> Table:
    table = material.table()
    if table.suction[-1] >= DRY_END:
        return table
    warn("Tables for PFLOTRAN were continued to 1e6 kPa: beyond a table's end, it wets a dry soil again.")
    return continued(table, DRY_END)
