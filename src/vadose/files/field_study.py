"""The [field] table of a study file. docs/fields.md has its keys."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.checks import Array, count
from vadose.common.writing import FilePath
from vadose.errors import InputError, require, unknown
from vadose.fields.layered import Layered
from vadose.fields.mesh import Mesh, read
from vadose.fields.random_fields import Layer, random_layers
from vadose.files.study_file import SOIL_KEYS, Section, Soil, read_soil, read_study
from vadose.models import catalog
from vadose.models.base import Model
from vadose.solvers import export
from vadose.uncertainty.inputs import is_uncertain

KEYS = (
    "mesh",
    "regions",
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
    """What a study file asks of `vadose field`. `realise(seed, number)` gives the soils of the mesh."""

    mesh: Mesh
    inputs: list[Path]
    realise: Callable[[int, int], Model | Layered]
    seed: int | None
    realisations: int
    water_table: Any
    van_genuchten: bool
    materials: int | None
    solver: str | None


def read_field_study(path: FilePath) -> FieldStudy:
    top = read_study(path)
    if "field" not in top:
        raise top.error("There is no [field] table, which names the mesh.")
    table = top.table("field").allow(*KEYS, "covariance", "boreholes", "layers")
    mesh_path = top.path.parent / table.get("mesh", str)
    sets = isinstance(table.values.get("regions"), list)
    with table.blame():
        solver, materials = table.get("solver", str, None), table.get("materials", int, None)
        if solver is not None and solver not in export.__all__:
            raise unknown("solver", solver, export.__all__)
        if solver is not None and materials is None:
            raise InputError("A solver needs materials: give their number, as in materials = 20.")
        mesh = read(
            mesh_path, regions=table.items("regions", str) if sets else table.get("regions", str, None)
        )
        return FieldStudy(
            mesh,
            [top.path, mesh_path],
            _realiser(top, table, mesh),
            count("seed", table.get("seed", int), 0) if "seed" in table else None,
            count("realisations", table.get("realisations", int, 1), 1),
            _water_table(table, mesh),
            table.get("van_genuchten", bool, True),
            None if materials is None else count("materials", materials, 1),
            solver,
        )


def _realiser(top: Section, table: Section, mesh: Mesh) -> Callable[[int, int], Model | Layered]:
    dimensions, regions = mesh.centres.shape[1], None
    if "layers" not in table:
        layers = {"soil": _layer(table, table, read_soil(top), dimensions)}
        regions = np.broadcast_to("soil", len(mesh))
    elif "boreholes" in table:
        raise table.error("With layers, each borehole value belongs under the layer that it was taken from.")
    else:
        listed, layers = table.table("layers"), {}
        supplied = {key for name in listed.values for key in listed.table(name).table("inputs").values}
        default = read_soil(top, supplied=_shared(top, supplied)) if "model" in top else None
        for name in listed.values:
            if name not in mesh.regions:
                raise listed.error(unknown("region", name, mesh.regions))
            own = listed.table(name).allow(*SOIL_KEYS, "covariance", "boreholes")
            layers[name] = _layer(own, table, read_soil(own, default), dimensions)

    def realise(seed: int, number: int) -> Layered:
        with table.blame():
            return random_layers(layers, points=mesh, seed=seed, realisation=number, regions=regions)

    return realise


def _shared(top: Section, names: set[str]) -> set[str]:
    """Those of the layers' inputs that the top model takes, and so need not have itself."""
    with top.blame():
        return names & set(inspect.signature(catalog.constructor(top.get("model", str))).parameters)


def _layer(own: Section, table: Section, soil: Soil, dimensions: int) -> Layer | Model:
    with own.blame():
        if "boreholes" not in own and not any(map(is_uncertain, soil.inputs.values())):
            return soil.constructor(**soil.inputs)
        if "covariance" not in own and "covariance" not in table:
            raise InputError('Uncertain inputs need a covariance = {model = "exponential", length = 5}.')
        return Layer(
            soil.constructor,
            soil.inputs,
            covariance=_covariance((own if "covariance" in own else table).table("covariance"), dimensions),
            correlation=soil.correlation,
            boreholes=_boreholes(own, dimensions),
            modes=table.get("modes", int, 1000),
        )


def _covariance(table: Section, dimensions: int) -> Any:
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
        table.allow("model", "length", "angles", "nugget", *shapes)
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
        options = {key: table.get(key, float) for key in shapes if key in table}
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


def _boreholes(own: Section, dimensions: int) -> dict[str, Any] | None:
    if not (rows := own.tables("boreholes")):
        return None
    for row in rows:
        if len(row.items("at", float)) != dimensions:
            raise row.error(f"at must have {dimensions} coordinates, as the mesh has.")
    names = dict.fromkeys(name for row in rows for name in row.values if name != "at")
    values = {name: [row.get(name, float, np.nan) for row in rows] for name in names}
    return values | {"points": [row.items("at", float) for row in rows]}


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
            return np.interp(mesh.centres[:, 0], x, level)
    raise table.error(
        "water_table must be an elevation or, on a section, [x, elevation] pairs with x rising."
    )
