"""OpenGeoSys 6: media and curves for the RICHARDS_FLOW process, in SI units."""

from __future__ import annotations

import re
from pathlib import Path
from xml.sax.saxutils import escape

from vadose.common.checks import Array
from vadose.common.writing import FilePath
from vadose.soil.k_sat import DENSITY, VISCOSITY, permeability
from vadose.solvers.formats.formulas import VAN_GENUCHTEN
from vadose.solvers.formats.materials import Exported, Material, materials, number, warn_of_stalling, write


def opengeosys(
    folder: FilePath, soils: Exported, *, van_genuchten: bool = False, cell_fields: bool = False
) -> list[Path]:
    """Write `media.xml` and `curves.xml`, for a project file to `<include>` in `<media>` and `<curves>`.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    soils : Model, Table, or a list or a mapping by name of them
        They are numbered from 0, as `MaterialIDs` are.
    van_genuchten : bool
        Write parameters in place of tables.
    cell_fields : bool
        Take porosity and permeability from the mesh's cell data of those names, through `parameters.xml`,
        which belongs in `<parameters>`.

    Returns
    -------
    list of Path
    """
    media, curves = [], ["<!-- against capillary pressure, in Pa -->"]
    found = materials("OpenGeoSys", soils)
    for place, material in enumerate(found):
        if van_genuchten:
            functions = _formulas(material)
        else:
            table, functions = material.table(), []
            for name, values in (
                ("saturation", table.saturation),
                ("relative_permeability", table.relative_conductivity),
            ):
                curve = f"{material.word}_{name}"
                # Against liquid_phase_pressure, OpenGeoSys would silently lose the storage term.
                functions.append(
                    _property(name, "Curve", curve=curve, independent_variable="capillary_pressure")
                )
                coords, listed = (" ".join(map(number, each)) for each in (1000 * table.suction, values))
                curves.append(_element("curve", name=curve, coords=coords, values=listed))
        if cell_fields:
            scales = [_property(name, "Parameter", parameter_name=name) for name in _CELL_FIELDS]
        else:
            scales = [
                _constant("porosity", material.soil.porosity),
                _constant("permeability", permeability(material.k_sat)),
            ]
        fixed = [_constant("storage", 0), _constant("reference_temperature", 293.15)]
        media += [
            f"<!-- {_comment(material.name)} -->",
            f'<medium id="{place}">',
            "  <phases><phase><type>AqueousLiquid</type><properties>",
            f"    {_constant('density', DENSITY)}",
            f"    {_constant('viscosity', VISCOSITY)}",
            "  </properties></phase></phases>",
            "  <properties>",
            *(f"    {line}" for line in (*functions, *scales, *fixed)),
            "  </properties>",
            "</medium>",
        ]
    files = {"media.xml": media, "curves.xml": curves}
    if cell_fields:
        files["parameters.xml"] = [
            _element("parameter", name=name, type="MeshElement", field_name=name) for name in _CELL_FIELDS
        ]
    warn_of_stalling(found)
    return write(folder, files)


_CELL_FIELDS = ("porosity", "permeability")


def _formulas(material: Material) -> list[str]:
    given, soil = material.parameters(VAN_GENUCHTEN), material.soil
    shared = {
        "residual_liquid_saturation": number(soil.theta_r / soil.porosity),
        "residual_gas_saturation": number(1 - soil.theta_s / soil.porosity),
        "exponent": number(1 - 1 / given["n"]),
    }
    return [
        _property("saturation", "SaturationVanGenuchten", **shared, p_b=number(1000 / given["alpha"])),
        _property(
            "relative_permeability",
            "RelativePermeabilityVanGenuchten",
            **shared,
            minimum_relative_permeability_liquid="1e-20",
        ),
    ]


def _element(tag: str, /, **children: str) -> str:
    return f"<{tag}>{''.join(f'<{name}>{text}</{name}>' for name, text in children.items())}</{tag}>"


def _property(name: str, kind: str, **children: str) -> str:
    return _element("property", name=name, type=kind, **children)


def _constant(name: str, value: float | Array) -> str:
    return _property(name, "Constant", value=number(value))


def _comment(name: str) -> str:
    """A name that cannot end its comment, nor pass for markup when a file is included as text."""
    line = "".join(letter if letter.isprintable() else " " for letter in name)
    return re.sub("-(?=-)", "&#45;", escape(line)).encode("ascii", "xmlcharrefreplace").decode()
