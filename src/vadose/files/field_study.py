"""The [field] table of a study file. docs/fields.md has its keys."""

import inspect
import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, count
from vadose.common.writing import FilePath
from vadose.errors import InputError, require, unknown, warn
from vadose.fields.layered import Layered
from vadose.fields.mesh import Mesh, read
from vadose.fields.random_fields import Layer, random_layers
from vadose.files.field_boreholes import BoreholeFile, listed_boreholes, names_a_file
from vadose.files.saved_models import read_saved
from vadose.files.study_file import SOIL_KEYS, Section, Soil, read_soil, read_study, saved_files
from vadose.meshes.geometry import axis_names, files_of, level_axes, locate, vertical
from vadose.models import catalog
from vadose.models.base import Model
from vadose.readers.reading import counted
from vadose.solvers import export
from vadose.uncertainty.inputs import is_uncertain

if TYPE_CHECKING:
    from gstools import CovModel

KEYS = (
    "mesh",
    "regions",
    "up",
    "seed",
    "realisations",
    "modes",
    "water_table",
    "van_genuchten",
    "materials",
    "solver",
)


@dataclass(frozen=True)
class FieldStudy:
    """What a study file asks of `vadose field`."""

    mesh: Mesh
    site: "Site"
    inputs: list[Path]
    seed: int | None
    realisations: int
    water_table: float | Array | None
    van_genuchten: bool
    materials: int | None
    solver: str | None
    descriptions: list[str]  # a line on each file that was read


def read_field_study(path: FilePath) -> FieldStudy:
    top = read_study(path)
    if "field" not in top:
        raise top.error("There is no [field] table, which names the mesh.")
    if "posterior" in top:
        raise top.error("vadose field takes no posterior. Take that key out, or use another study file.")
    table = top.table("field").allow(*KEYS, "covariance", "boreholes", "layers")
    mesh_path = top.path.parent / table.get("mesh", str)
    sets = isinstance(table.values.get("regions"), list)
    with table.blame():
        solver, materials = table.get("solver", str, None), table.get("materials", int, None)
        if solver is not None and solver not in export.__all__:
            raise unknown("solver", solver, export.__all__)
        if solver is not None and materials is None:
            raise InputError("A solver needs materials: give their number, as in materials = 20.")
        regions = table.items("regions", str) if sets else table.get("regions", str, None)
        mesh = read(mesh_path, regions=regions, up=table.get("up", str, None))
        site = Site(top, table, mesh)
        saved = list(
            saved_files(Section(top.path, "", {"model": top.values.get("model"), "field": table.values}))
        )
        descriptions = [
            f"{top.path}: a field of {counted(len(table.table('layers').values) or 1, 'layer')}.",
            _mesh_description(mesh_path, mesh),
            *map(_saved_description, saved),
            *site.descriptions,
        ]
        return FieldStudy(
            mesh,
            site,
            [top.path, *files_of(mesh), *saved, *site.files],
            count("seed", table.get("seed", int), 0) if "seed" in table else None,
            count("realisations", table.get("realisations", int, 1), 1),
            _water_table(table, mesh),
            table.get("van_genuchten", bool, True),
            None if materials is None else count("materials", materials, 1),
            solver,
            descriptions,
        )


def _saved_description(path: Path) -> str:
    soils, _ = read_saved(path)
    return f"{path}: {counted(math.prod(soils.shape), 'saved soil')}."


def _mesh_description(path: Path, mesh: Mesh) -> str:
    axes = axis_names(mesh)
    axis, sign = vertical(mesh)
    direction = "up" if sign > 0 else "down"
    return (
        f"{path}: {counted(len(mesh), 'cell')} in {counted(len(mesh.regions), 'region')}; "
        f"coordinates {', '.join(axes)} in m, with {axes[axis]} pointing {direction}."
    )


class Site:
    """The layers of a study: the `boreholes` of each, their `files`, and `accounts` of what was used.

    `descriptions` say how each file was read.
    """

    def __init__(self, top: Section, table: Section, mesh: Mesh):
        self._table, self._mesh, self._dimensions = table, mesh, mesh.centres.shape[1]
        self.boreholes: list[dict[str, ArrayLike]] = []
        self.files: list[Path] = []
        self.descriptions: list[str] = []
        self.accounts: list[str] = []
        if "layers" not in table:
            soils = {"soil": (table, read_soil(top))}
        elif "boreholes" in table and not names_a_file(table):
            raise table.error(
                "With layers, each borehole value belongs under the layer that it was taken from."
            )
        else:
            listed, soils = table.table("layers"), {}
            supplied = {key for name in listed.values for key in listed.table(name).table("inputs").values}
            default = read_soil(top, supplied=_shared(top, supplied)) if "model" in top else None
            for name in listed.values:
                if name not in mesh.regions:
                    raise listed.error(unknown("region", name, mesh.regions))
                own = listed.table(name).allow(*SOIL_KEYS, "covariance", "boreholes")
                soils[name] = own, read_soil(own, default)
        _check_own_covariances(table, [soil for _, soil in soils.values()])
        self._shared_file = self._read(table)
        self._layers = {name: self._layer(name, *each) for name, each in soils.items()}
        if self.files and not self.boreholes:
            warn(f"No sample of {self.files[0].name} measures an uncertain input, so the field ignores it.")

    def realise(self, seed: int, number: int) -> Layered:
        """The soils of the mesh."""
        regions = None if "layers" in self._table else np.broadcast_to("soil", len(self._mesh))
        with self._table.blame():
            return random_layers(
                self._layers, points=self._mesh, seed=seed, realisation=number, regions=regions
            )

    def _read(self, own: Section) -> BoreholeFile | None:
        if not names_a_file(own):
            return None
        file = BoreholeFile.read(own, self._mesh)
        self.files.append(file.path)
        self.descriptions.append(file.soils.description)
        return file

    def _boreholes(self, name: str, own: Section, soil: Soil) -> dict[str, ArrayLike] | None:
        """A layer's own, or else those samples of the site's file that lie in it."""
        shared = own is self._table or "boreholes" not in own
        if (file := self._shared_file if shared else self._read(own)) is None:
            return listed_boreholes(own, self._dimensions)
        among = file.chosen.copy()
        if own is not self._table and (shared or "strata" not in file.options):
            among[among] = np.isin(locate(self._mesh, file.points[among]), self._mesh.regions[name])
        boreholes, account = file.measurements(soil, among)
        self.accounts.append(f"{name}: {account}.")
        return boreholes

    def _layer(self, name: str, own: Section, soil: Soil) -> Layer | Model:
        boreholes = self._boreholes(name, own, soil)
        self.boreholes += [boreholes] if boreholes else []
        varying = [name for name, value in soil.inputs.items() if is_uncertain(value)]
        with own.blame():
            if not boreholes and not varying:
                return soil.constructor(**soil.inputs)
            if "covariance" not in own and "covariance" not in self._table:
                raise InputError('Uncertain inputs need a covariance = {model = "exponential", length = 5}.')
            _check_own_covariances(own, [soil])
            table = (own if "covariance" in own else self._table).table("covariance")
            usual = (
                read_covariance(table, self._dimensions)
                if set(varying) - set(_own_covariances(table))
                else None
            )
            return Layer(
                soil.constructor,
                soil.inputs,
                covariance={
                    each: read_covariance(table.table(each), self._dimensions)
                    if each in _own_covariances(table)
                    else usual
                    for each in varying
                },
                correlation=soil.correlation,
                boreholes=boreholes,
                modes=self._table.get("modes", int, 1000),
            )


def _own_covariances(table: Section) -> list[str]:
    """The inputs that have a table of their own within that of a covariance."""
    return [key for key, value in table.values.items() if isinstance(value, dict)]


def _check_own_covariances(own: Section, soils: list[Soil]) -> None:
    varying = [name for soil in soils for name, value in soil.inputs.items() if is_uncertain(value)]
    for name in _own_covariances(table := own.table("covariance")):
        if name not in varying:
            raise table.error(unknown("uncertain input", name, varying))


def _shared(top: Section, names: set[str]) -> set[str]:
    """Those of the layers' inputs that the top model takes, and so need not have itself."""
    with top.blame():
        return names & set(inspect.signature(catalog.constructor(top.get("model", str))).parameters)


def read_covariance(table: Section, dimensions: int) -> "CovModel":
    gstools = require("gstools", "field")
    models = {
        name.lower(): kind
        for name, kind in vars(gstools).items()
        if isinstance(kind, type) and issubclass(kind, gstools.CovModel) and hasattr(kind, "cor")
        if not issubclass(kind, gstools.SumModel)
    }
    if (name := table.get("model", str).lower()) not in models:
        raise table.error(unknown("covariance model", name, models))
    with warnings.catch_warnings(action="ignore"):  # a model that is invalid here is refused later, by name
        shapes = models[name](dim=dimensions).opt_arg
        table.allow("model", "length", "angles", "nugget", *shapes, *_own_covariances(table))
        lengths, angles = table.items("length", float), table.items("angles", float, [])
        nugget, turns = table.get("nugget", float, 0.0), dimensions * (dimensions - 1) // 2
        if len(lengths) not in (1, dimensions) or len(angles) > turns:
            raise table.error(
                f"The mesh has {dimensions} dimensions, so the covariance takes 1 or {dimensions} lengths, "
                f"and at most {turns} angles."
            )
        if not (
            all(1e-9 < length < 1e12 for length in lengths) and np.isfinite(angles).all() and 0 <= nugget < 1
        ):
            raise table.error(
                "Lengths must be positive, angles finite, and the nugget a share from 0 to below 1."
            )
        options = {
            key: table.get(key, float)
            for key in shapes
            if key in table and key not in _own_covariances(table)
        }
        try:
            return models[name](
                dim=dimensions,
                var=1 - nugget,
                nugget=nugget,
                len_scale=lengths,
                angles=np.radians(angles or 0.0),
                **options,
            )
        except ValueError as error:
            raise table.error(error) from None


def _water_table(table: Section, mesh: Mesh) -> float | Array | None:
    """An elevation, or one for each cell from a line of [x, elevation] points."""
    if not isinstance(table.values.get("water_table"), list):
        return table.get("water_table", float, None)
    pairs = table.items("water_table", list)
    if (
        all(len(pair) == 2 and {*map(type, pair)} <= {int, float} for pair in pairs)
        and mesh.centres.shape[1] > 1
    ):
        x, level = np.array(pairs, float).T
        if np.isfinite([x, level]).all() and (np.diff(x) > 0).all():
            return np.interp(mesh.centres[:, level_axes(mesh)[0]], x, level)
    raise table.error(
        "water_table must be an elevation or, on a section, [x, elevation] pairs with x rising."
    )
