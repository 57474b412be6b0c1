"""Meshes in, and the hydraulic properties of their cells out."""

import contextlib
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import Array, refuse
from vadose.common.writing import FilePath, atomic, check_output
from vadose.errors import InputError, require
from vadose.fields.binning import Materials
from vadose.fields.equivalents import COLUMNS, van_genuchten_parameters
from vadose.fields.geometry import Mesh, labels
from vadose.fields.layered import Layered, layered, per_cell
from vadose.models.base import Model
from vadose.soil.k_sat import permeability
from vadose.units import KPA_PER_UNIT

__all__ = ["Mesh", "properties", "read", "write"]

_OPTIONAL = ("suction", "saturation", "water_content", *COLUMNS)
_UNGUARDED = {
    ".msh": "ansys",
    ".dat": "tecplot",
    ".tec": "tecplot",
    ".mdpa": "mdpa",
    ".off": "off",
    ".ply": "ply",
}


def read(path: FilePath, *, regions: str | Sequence[str] | None = None) -> Mesh:
    """A mesh in any format that meshio reads, chosen by extension. See `Mesh` for `regions`."""
    meshio = require("meshio", "field")
    file = Path(path)
    if not file.is_file():
        raise InputError(f"Cannot read {path}: there is no such file.")
    try:
        # meshio prints each format that it tries, and exits when none is left.
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(complaints := io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            source = _load(meshio, file)
    except (Exception, SystemExit) as error:  # its readers fail on a damaged file in every possible way
        reason = (
            complaints.getvalue() if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
        )
        raise InputError(f"Cannot read {path} as a mesh. {' '.join(reason.split()):.300}") from None
    if "cannot handle" in complaints.getvalue():
        raise InputError(
            f"{path} has cells that meshio would drop. {' '.join(complaints.getvalue().split()):.300}"
        )
    try:
        mesh = Mesh(source, regions=regions)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    mesh._path = file.resolve()
    return mesh


class _Finite(io.FileIO):
    """A file that objects to being read on and on past its end."""

    ends = 0

    def readinto(self, buffer: Any, /) -> int | None:
        size = super().readinto(buffer)
        self.ends += not size
        if self.ends > 100:
            raise EOFError("the file ends too soon.")
        return size


def _load(meshio: Any, file: Path) -> Any:
    """Some of meshio's readers wait for ever for the rest of a file that was cut short."""
    suffix = file.suffix.lower()
    if suffix in (".node", ".ele"):  # a pair of files, which the reader opens itself
        for part in (file.with_suffix(".node"), file.with_suffix(".ele")):
            if not re.search(rb"(?m)^[ \t]*[^#\s]", part.read_bytes()):
                raise EOFError(f"{part.name} is empty.")
    if suffix not in _UNGUARDED:
        return meshio.read(file)
    with io.BufferedReader(_Finite(file)) as stream:
        name = _UNGUARDED[suffix]
        if suffix == ".msh" and stream.peek(1).lstrip().startswith(b"$"):
            return meshio.read(file, "gmsh")
        return meshio.read(io.TextIOWrapper(stream) if name in ("tecplot", "off") else stream, name)


def properties(
    mesh: Mesh,
    soil: Model | Layered,
    *,
    water_table: ArrayLike | Callable[[Array], ArrayLike] | None = None,
    van_genuchten: bool = True,
    materials: Materials | None = None,
) -> dict[str, NDArray[Any]]:
    """An array for each property of the cells, by name.

    Always: `porosity`, `k_sat` (m/s), `permeability` (m2), `air_entry` (kPa), `region` and `MaterialIDs`,
    which are those of `materials` if given. With `van_genuchten`: the nearest such curve, as `vg_alpha`
    (1/kPa), `vg_n`, `vg_theta_r` and `vg_theta_s`, its `vg_rmse` in water content, and its largest error in
    log10 k_r, `vg_log_k_error`, which warns above 1. With a `water_table`: the hydrostatic `suction` (kPa),
    `saturation` and `water_content`. The water table is an elevation in m, one for each cell, or a function
    of `mesh.centres`.
    """
    cells = layered(soil, len(_checked(mesh)))
    if materials is not None and len(materials.ids) != len(mesh):
        raise InputError(
            f"The materials are of {len(materials.ids):,} cells, and the mesh has {len(mesh):,}."
        )
    k_sat = cells.k_sat
    data = {
        "MaterialIDs": mesh._ids if materials is None else materials.ids,
        "region": mesh._ids,
        "porosity": cells.porosity,
        "k_sat": k_sat,
        "permeability": permeability(k_sat),
        "air_entry": cells.air_entry(),
    }
    if water_table is not None:
        level = water_table(mesh.centres) if callable(water_table) else water_table
        suction = KPA_PER_UNIT["m"] * (mesh.centres[:, -1] - per_cell("water_table", level, len(mesh)))
        data |= {
            "suction": suction,
            "saturation": cells.saturation(suction),
            "water_content": cells.water_content(suction),
        }
    for name, values in data.items():
        refuse(np.isnan(values), name, values, "is unknown, and a solver would take it for a number.")
    return data | van_genuchten_parameters(cells) if van_genuchten else data


def write(path: FilePath, mesh: Mesh, data: Mapping[str, ArrayLike], *, compress: bool = False) -> None:
    """Write a VTU file of the mesh's nodes, cells and own data, with more `data`, as from `properties`.

    Cells of lower dimension, such as the boundary lines of a Gmsh file, are left out, as solvers require.
    `compress` makes the file smaller, and takes several times longer.
    """
    meshio, source = require("meshio", "field"), _checked(mesh)._source
    if Path(path).suffix.lower() != ".vtu":
        raise InputError(f"Cannot write {path}: only .vtu is sure to keep the cell data intact.", "path")
    check_output(path, inputs=[mesh._path] if mesh._path else [])
    if not isinstance(data, Mapping):
        raise InputError("data must map names to values for each cell: see vadose.mesh.properties.", "data")
    # A file that `properties` filled before holds those of another soil, and none of them may outlive it.
    stale = _OPTIONAL if "air_entry" in data and "air_entry" in source.cell_data else ()
    arrays = {name: mesh._data(name) for name in source.cell_data if name not in (*data, *stale)}
    for name, given in data.items():
        arrays[name] = values = np.asarray(given)
        if values.dtype.kind not in "fiub" or values.shape[:1] != (len(mesh),):
            raise InputError(
                f"The data {name!r} must have numbers for each of the {len(mesh):,} cells.", "data"
            )
    if "MaterialIDs" in arrays:  # OpenGeoSys disregards any other type
        arrays["MaterialIDs"] = labels("MaterialIDs", arrays["MaterialIDs"], len(mesh))
    ends = np.cumsum([len(block) for block in mesh._blocks])[:-1]
    points = np.asarray(source.points, float)
    for block in mesh._blocks:
        if block.type not in meshio._vtk_common.meshio_to_vtk_type:
            raise InputError(f"Cannot write {path}: VTU has no cells of the type {block.type}.")
    result = meshio.Mesh(
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
        [(block.type, block.data) for block in mesh._blocks],
        point_data=_storable(source.point_data),
        cell_data={name: np.split(values, ends) for name, values in _storable(arrays).items()},
    )
    with atomic(path) as temporary:
        meshio.vtu.write(temporary, result, compression="zlib" if compress else None, header_type="UInt64")


def _checked(mesh: Any) -> Mesh:
    if not isinstance(mesh, Mesh):
        raise InputError(
            f"mesh must come from vadose.mesh.read or vadose.mesh.Mesh, not {mesh!r:.60}.", "mesh"
        )
    return mesh


def _storable(arrays: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """Numbers in types and shapes that VTU has, under escaped names, which meshio would write as they are."""
    stored = {}
    for name, values in arrays.items():
        if values.dtype.kind in "fiub":
            text = escape("".join(c if c.isprintable() else " " for c in str(name)), {'"': "&quot;"})
            kind = {"f": np.float64, "b": np.uint8}.get(values.dtype.kind, values.dtype)
            shaped = values.reshape(len(values), -1) if values.ndim > 2 else values
            stored[text.encode("ascii", "xmlcharrefreplace").decode()] = shaped.astype(kind, copy=False)
    return stored
