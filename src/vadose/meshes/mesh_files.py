"""Reading a mesh: Abaqus files by ourselves, and the rest through meshio, guarded against its failings."""

import contextlib
import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from vadose.common.writing import FilePath
from vadose.errors import InputError, MissingExtraError, require
from vadose.meshes.assembly import read_abaqus
from vadose.meshes.geometry import Mesh, axis_names, point_up
from vadose.meshes.gmsh_groups import read_gmsh
from vadose.meshes.gravity import Gravity

if TYPE_CHECKING:
    import meshio
    from _typeshed import WriteableBuffer

_UNGUARDED = {
    ".msh": "ansys",
    ".dat": "tecplot",
    ".tec": "tecplot",
    ".mdpa": "mdpa",
    ".off": "off",
    ".ply": "ply",
}


def read(path: FilePath, *, regions: str | Sequence[str] | None = None, up: str | None = None) -> Mesh:
    """Read a mesh from an Abaqus input file, or from a format that meshio reads.

    Parameters
    ----------
    path : path
        Its extension names the format. Coordinates are in m.
    regions : str or list of str, optional
        The name of the cell data that marks regions, or the cell sets that are regions. By default,
        whichever the mesh has.
    up : str, optional
        The axis that points up: "x", "y" or "z", or such as "-z" if z is a depth. By default it opposes the
        gravity of an Abaqus file, or else is the last along which the mesh extends.

    Returns
    -------
    Mesh
    """
    # meshio's readers know these two shapes, but its table of dimensions lacks them.
    require("meshio._mesh", "field").topological_dimension.update(wedge15=3, pyramid13=3)
    file = Path(path)
    if not file.is_file():
        raise InputError(f"Cannot read {path}: there is no such file.")
    files = [file.resolve()]
    gravity = Gravity()
    try:
        if file.suffix.lower() == ".inp":
            source, sets = read_abaqus(file, files, gravity)
        else:
            source = _guarded(file)
            sets = None
        mesh = Mesh(source, regions=sets if regions is None else regions)
    except (InputError, OSError) as error:
        raise InputError(f"Cannot read {path} as a mesh. {error}") from None
    if up is None:
        up = gravity.up(file.name, axis_names(mesh))
    point_up(mesh, up)
    mesh._files = files
    return mesh


def _guarded(file: Path) -> "meshio.Mesh":
    """What meshio reads, or an error that says why not."""
    try:
        # meshio prints each format that it tries, and exits when none is left.
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(complaints := io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            source = _load(file)
    except ModuleNotFoundError as error:  # h5py for XDMF and MED, netCDF4 for Exodus
        raise MissingExtraError(
            f"Reading {file.name} needs {error.name}. Install it with: python -m pip install {error.name}"
        ) from None
    except (Exception, SystemExit) as error:  # its readers fail on a damaged file in every possible way
        reason = (
            complaints.getvalue() if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
        )
        raise InputError(" ".join(reason.split())[:300]) from None
    if "cannot handle" in (said := " ".join(complaints.getvalue().split())):
        raise InputError(f"It has cells that meshio would drop. {said:.300}")
    return source


class _Finite(io.FileIO):
    """A file that objects to being read on and on past its end."""

    ends = 0

    def readinto(self, buffer: "WriteableBuffer", /) -> int | None:
        size = super().readinto(buffer)
        self.ends += not size
        if self.ends > 100:
            raise EOFError("the file ends too soon.")
        return size


def _load(file: Path) -> "meshio.Mesh":
    """Some of meshio's readers wait for ever for the rest of a file that was cut short."""
    import meshio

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
            return read_gmsh(file)
        return meshio.read(io.TextIOWrapper(stream) if name in ("tecplot", "off") else stream, name)
