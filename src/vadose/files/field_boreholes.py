"""The boreholes of a study file: listed in it, or the samples of a table or an AGS file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, unknown, warn
from vadose.files.borehole_table import READER_OPTIONS, borehole_options, chosen_samples, read_samples
from vadose.files.study_file import Section, Soil
from vadose.meshes.geometry import Mesh, axis_names, level_axes, vertical
from vadose.models.declared import parameters
from vadose.readers.soil_table import POSITIONS, QUANTITIES, SoilTable
from vadose.uncertainty.inputs import is_uncertain

KEYS = ("file", "origin", "bearing", "within", "ground_level", "holes", "strata", "use", "skip_invalid")
FAR_OFF = 10.0  # m from a section


def listed_boreholes(own: Section, dimensions: int) -> dict[str, ArrayLike] | None:
    """Those written out as tables of `at`, measured values and perhaps a `name`."""
    if not (rows := own.tables("boreholes")):
        return None
    for row in rows:
        if len(row.items("at", float)) != dimensions:
            raise row.error(f"at must have {dimensions} coordinates, as the mesh has.")
    measured = dict.fromkeys(name for row in rows for name in row.values if name not in ("at", "name"))
    return {name: [row.get(name, float, np.nan) for row in rows] for name in measured} | {
        "points": [row.items("at", float) for row in rows],
        "names": [row.get("name", str, "") for row in rows],
    }


def names_a_file(own: Section) -> bool:
    given = own.values.get("boreholes")
    return isinstance(given, str) or (isinstance(given, dict) and "at" not in given)


@dataclass(frozen=True)
class BoreholeFile:
    """The samples of a file, at `points` in the mesh's coordinates. Only those `chosen` count."""

    options: Section
    path: Path
    soils: SoilTable
    points: Array
    chosen: NDArray[np.bool_]

    @classmethod
    def read(cls, own: Section, mesh: Mesh) -> Self:
        options = borehole_options(own).allow(*KEYS, *READER_OPTIONS)
        path = own.path.parent / options.get("file", str)
        with options.blame():
            soils = read_samples(options)
            points, offsets = _on_mesh(soils, options, mesh)
            chosen = chosen_samples(soils, options) & ~(abs(offsets) > options.get("within", float, math.inf))
        placed = np.isfinite(points).all(axis=1)
        if lost := [soils.names[i] for i in np.flatnonzero(chosen & ~placed)]:
            warn(
                f"{path.name}: {len(lost):,} samples have no position, and are left out: "
                f"{', '.join(lost):.200}."
            )
        farthest = abs(offsets[chosen & placed]).max(initial=0)
        if "within" not in options and farthest > FAR_OFF:
            warn(
                f"{path.name}: samples up to {farthest:.0f} m off the section are taken as on it. "
                "Leave out the far ones, as in within = 10."
            )
        return cls(options, path, soils, points, chosen & placed)

    def measurements(self, soil: Soil, among: NDArray[np.bool_]) -> tuple[dict[str, ArrayLike] | None, str]:
        """The boreholes of a layer with this soil, from the samples `among` all, and an account of them."""
        rows = np.flatnonzero(self.chosen & among)
        varying = [name for name, value in soil.inputs.items() if is_uncertain(value)]
        usable = [*varying, "k_sat"] if varying and soil.inputs.get("k_sat") is None else varying
        use = self.options.items("use", str, None)
        with self.options.blame():
            for name in use or ():
                if name not in QUANTITIES and not self.soils.has(name):
                    raise unknown("column", name, [*QUANTITIES, *self.soils.headings])
            columns = {name: self._column(soil, name)[rows] for name in usable if use is None or name in use}
        columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
        system = self.soils.texture_system
        if columns.keys() & {"sand", "silt"} and system not in ("usda", soil.inputs.get("system")):
            raise self.options.error(f'These textures need system = "{system}" among the inputs.')
        found = [f"{np.count_nonzero(~np.isnan(values)):,} of {name}" for name, values in columns.items()]
        account = f"{len(rows):,} samples of {self.path.name}; values used: {', '.join(found) or 'none'}"
        constant = [name for name in soil.inputs if name in QUANTITIES and name not in usable]
        if idle := [name for name in constant if not np.isnan(self.soils[name][rows]).all()]:
            account += f"; not used, being constant here: {', '.join(idle)}"
        if self.soils.skipped:
            account += f"; results left out of the file: {len(self.soils.skipped):,}"
        if not columns:
            return None, account
        # Two specimens at one depth seldom agree, and a field has one value at a point.
        points, first, site = np.unique(self.points[rows], axis=0, return_index=True, return_inverse=True)
        merged = {name: _means(values, site) for name, values in columns.items()}
        if any(np.bincount(site, ~np.isnan(values)).max() > 1 for values in columns.values()):
            account += "; those at one point are averaged"
        used = ~np.isnan(list(merged.values())).all(axis=0)
        holes = self.soils.labels("hole") if self.soils.has("hole") else self.soils.names
        merged |= {"points": points, "names": np.array(holes)[rows[first]]}
        return {name: values[used] for name, values in merged.items()}, account

    def _column(self, soil: Soil, name: str) -> Array:
        if name in QUANTITIES:
            return self.soils[name]
        declared = parameters(soil.constructor).get(name)
        unit = declared.allowed.unit if declared else ""
        return (
            self.soils.numbers(name, unit) if self.soils.has(name, unit) else np.full(len(self.soils), np.nan)
        )


def _means(values: Array, site: NDArray[np.intp]) -> Array:
    """The mean of the known values at each site, geometric if all are positive."""
    known, means = ~np.isnan(values), np.full(site.max() + 1, np.nan)
    means[site[known]] = values[known]
    for each in np.flatnonzero(np.bincount(site, known) > 1):
        if np.ptp(own := values[known & (site == each)]):
            means[each] = np.exp(np.log(own).mean()) if (own > 0).all() else own.mean()
    return means


def _on_mesh(soils: SoilTable, options: Section, mesh: Mesh) -> tuple[Array, Array]:
    """Each sample's coordinates on the mesh, and its distance in m from a section."""
    dimensions = mesh.centres.shape[1]
    axis, sign = vertical(mesh)
    names = axis_names(mesh)
    usual = axis == dimensions - 1 and sign > 0
    surveyed = "origin" in options or "bearing" in options
    if not usual and not surveyed and all(soils.has(name, "m") for name in names):  # the mesh's own
        return np.column_stack([soils.numbers(name, "m") for name in names]), np.zeros(len(soils))
    upright, offsets = _upright(soils, options, dimensions)
    points = np.empty_like(upright)
    points[:, [*level_axes(mesh), axis]] = upright
    points[:, axis] *= sign
    if dimensions == 3 and (axis == 1) == (sign > 0):  # right-handed axes: with x east and y up, z is south
        points[:, level_axes(mesh)[1]] *= -1
    return points, offsets


def _upright(soils: SoilTable, options: Section, dimensions: int) -> tuple[Array, Array]:
    """Each sample's place along the bearing, to its left and up, and its distance in m from a section."""

    def column(*names: str) -> Array | None:
        for name in names:
            if name in POSITIONS or soils.has(name, "m"):
                values = soils[name] if name in POSITIONS else soils.numbers(name, "m")
                if not np.isnan(values).all():
                    return values
        return None

    east, north, up = column("x", "easting"), column("y", "northing"), column("z", "elevation")
    if up is None and not np.isnan(soils["depth"]).all():
        ground = np.nan_to_num(soils["ground_level"], nan=options.get("ground_level", float, math.nan))
        if np.isnan(ground).all():
            raise InputError(
                "The samples have depths, but no ground level. Give its elevation, as in ground_level = 0."
            )
        up = ground - soils["depth"]
    if up is None and dimensions == 2:  # x and y are the mesh's own
        north, up = None, north
    if up is None or (east is None and dimensions > 1) or (north is None and dimensions > 2):
        plan = ("", "x or easting, and ", "x or easting, y or northing, and ")[dimensions - 1]
        raise InputError(f"The samples lack a position. They need columns of {plan}z, elevation or depth.")
    if east is None or dimensions == 1:
        return up[:, None], np.zeros(len(up))
    origin = options.items("origin", float, [0.0, 0.0])
    if len(origin) != 2 or not np.isfinite([*origin, bearing := options.get("bearing", float, 90.0)]).all():
        raise InputError("origin must be an [easting, northing], and bearing a number of degrees.")
    if dimensions == 2 and "origin" not in options and north is not None:
        if "bearing" in options or np.nanmax(north) - np.nanmin(north) > 1:
            raise InputError(
                "The mesh is a section, so say where it lies: origin = [easting, northing] of its x = 0, and "
                "the bearing of its x axis in degrees from north."
            )
        north = None
    east, north = east - origin[0], 0 * east if north is None else north - origin[1]
    sine, cosine = np.round([math.sin(math.radians(bearing)), math.cos(math.radians(bearing))], 15)
    x, y = sine * east + cosine * north, sine * north - cosine * east
    return (np.column_stack([x, up]), y) if dimensions == 2 else (np.column_stack([x, y, up]), 0 * y)
