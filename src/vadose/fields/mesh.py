"""Meshes in, and the hydraulic properties of their cells out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import Array, numbers, refuse
from vadose.common.labels import check_labels
from vadose.common.writing import FilePath, atomic, check_output
from vadose.errors import InputError, require, warn
from vadose.fields.binning import Materials
from vadose.fields.equivalents import COLUMNS, van_genuchten_parameters
from vadose.fields.layered import Layered, layered, match_labels, per_cell
from vadose.meshes import geometry
from vadose.meshes.geometry import Mesh, checked, labels
from vadose.meshes.mesh_files import read
from vadose.models.base import Model
from vadose.soil.k_sat import permeability
from vadose.units import KPA_PER_M

__all__ = ["Mesh", "properties", "read", "write"]

_OPTIONAL = ("suction", "saturation", "water_content", *COLUMNS)
# VTK numbers the nodes of these as Gmsh does. Its other cells of high order differ.
_LAGRANGE = {f"line{nodes}": "VTK_LAGRANGE_CURVE" for nodes in range(5, 12)} | {
    f"triangle{nodes}": "VTK_LAGRANGE_TRIANGLE" for nodes in (10, 15, 21, 28, 36, 45, 55, 66)
}


def properties(
    mesh: Mesh,
    soil: Model | Layered,
    *,
    water_table: ArrayLike | Callable[[Array], ArrayLike] | None = None,
    van_genuchten: bool = True,
    materials: Materials | None = None,
) -> dict[str, NDArray[np.number]]:
    """The hydraulic properties of each cell, as a solver takes them.

    Parameters
    ----------
    mesh : Mesh
    soil : Model or Layered
        One soil, or one for each cell.
    water_table : float, array or function, optional
        An elevation in m, one for each cell, or a function of `mesh.centres`.
    van_genuchten : bool
        Whether to add each cell's nearest van Genuchten curve.
    materials : optional
        The result of `bin_materials`, whose numbers become the `MaterialIDs`.

    Returns
    -------
    dict of arrays
        Always `porosity`, `k_sat` (m/s), `permeability` (m2), `air_entry` (kPa), `region` and `MaterialIDs`.
        With a water table, the hydrostatic `suction` (kPa), `saturation` and `water_content`. With
        `van_genuchten`, `vg_alpha` (1/kPa), `vg_n`, `vg_theta_r` and `vg_theta_s`, their `vg_rmse` in water
        content, and their largest error in log10 k_r, `vg_log_k_error`, which warns above 1.
    """
    cells = layered(soil, len(checked(mesh)))
    if materials is not None and len(materials.ids) != len(mesh):
        raise InputError(
            f"The materials are of {len(materials.ids):,} cells, and the mesh has {len(mesh):,}."
        )
    k_sat = cells.k_sat
    data = {
        "MaterialIDs": geometry.region_ids(mesh) if materials is None else materials.ids,
        "region": geometry.region_ids(mesh),
        "porosity": cells.porosity,
        "k_sat": k_sat,
        "permeability": permeability(k_sat),
        "air_entry": cells.air_entry(),
    }
    if water_table is not None:
        level = water_table(mesh.centres) if callable(water_table) else water_table
        match_labels(soil, water_table=level)
        up = geometry.vertical(mesh)
        elevation = up.sign * mesh.centres[:, up.axis]
        suction = KPA_PER_M * (elevation - per_cell("water_table", level, len(mesh)))
        data |= {
            "suction": suction,
            "saturation": cells.saturation(suction),
            "water_content": cells.water_content(suction),
        }
    for name, values in data.items():
        refuse(np.isnan(values), name, values, "is unknown, and a solver would take it for a number.")
    return data | van_genuchten_parameters(cells) if van_genuchten else data


def write(path: FilePath, mesh: Mesh, data: Mapping[str, ArrayLike], *, compress: bool = False) -> None:
    """Write a VTU file of the mesh's nodes, cells and own data, with more data.

    Cells of lower dimension, such as the boundary lines of a Gmsh file, are left out with a warning.

    Parameters
    ----------
    path : path
        Ends in .vtu.
    mesh : Mesh
    data : mapping
        Arrays with a value for each cell, by name, as from `properties`. A masked value is written as NaN.
    compress : bool
        Makes the file smaller, and takes several times longer.
    """
    meshio = require("meshio", "field")
    source = geometry.source_of(checked(mesh))
    if Path(path).suffix.lower() != ".vtu":
        raise InputError(f"Cannot write {path}: only .vtu is sure to keep the cell data intact.", "path")
    check_output(path, inputs=geometry.files_of(mesh))
    if not isinstance(data, Mapping):
        raise InputError("data must map names to values for each cell: see vadose.mesh.properties.", "data")
    check_labels({name: values for name, values in data.items() if np.ndim(values) == 1})
    # A file that `properties` filled before holds those of another soil, and none of them may outlive it.
    stale = _OPTIONAL if "air_entry" in data and "air_entry" in source.cell_data else ()
    arrays = {
        name: geometry.cell_data(mesh, name) for name in source.cell_data if name not in (*data, *stale)
    }
    for name, given in data.items():
        arrays[name] = values = np.asarray(given) if _is_boolean(given) else numbers(name, given)
        if values.shape[:1] != (len(mesh),):
            raise InputError(
                f"The data {name!r} must have numbers for each of the {len(mesh):,} cells.", "data"
            )
    if "MaterialIDs" in arrays:  # OpenGeoSys disregards any other type
        arrays["MaterialIDs"] = labels("MaterialIDs", arrays["MaterialIDs"], len(mesh))
    blocks = geometry.blocks_of(mesh)
    ends = np.cumsum([len(block) for block in blocks])[:-1]
    points = np.asarray(source.points, float)
    cells = [(_LAGRANGE.get(block.type, block.type), block.data) for block in blocks]
    for kind, _ in cells:
        if kind not in meshio._vtk_common.meshio_to_vtk_type:
            raise InputError(f"Cannot write {path}: VTU has no {kind} cells. Mesh with a lower order.")
    result = meshio.Mesh(
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
        cells,
        point_data=_storable(source.point_data),
        cell_data={name: np.split(values, ends) for name, values in _storable(arrays).items()},
    )
    with atomic(path) as temporary:
        meshio.vtu.write(temporary, result, compression="zlib" if compress else None, header_type="UInt64")
    dimension = geometry.dimension_of(mesh)
    if lower := [block for block in source.cells if block.dim < dimension and len(block)]:
        size, kinds = sum(map(len, lower)), " and ".join(dict.fromkeys(block.type for block in lower))
        warn(
            f"The VTU file leaves out {size:,} {kinds} cell{'s' * (size > 1)} of the mesh. It keeps those in "
            f"{dimension} dimensions, which have a soil, and all the nodes."
        )


def _is_boolean(values: ArrayLike) -> bool:
    return np.asarray(values).dtype == bool and not np.ma.is_masked(values)


def _storable(arrays: Mapping[str, NDArray[np.number]]) -> dict[str, NDArray[np.number]]:
    """Numbers in types and shapes that VTU has, under escaped names, which meshio would write as they are."""
    stored = {}
    for name, values in arrays.items():
        if values.dtype.kind in "fiub":
            text = escape("".join(c if c.isprintable() else " " for c in str(name)), {'"': "&quot;"})
            kind = {"f": np.float64, "b": np.uint8}.get(values.dtype.kind, values.dtype.newbyteorder("="))
            shaped = values.reshape(len(values), -1) if values.ndim > 2 else values
            stored[text.encode("ascii", "xmlcharrefreplace").decode()] = shaped.astype(kind, copy=False)
    return stored
