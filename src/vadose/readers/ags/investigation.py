"""From the results of an AGS file to soils, each with its hole, depth, position and stratum.

These choices are ours:

- A sample with several gradings, or several different pairs of limits, becomes one soil for each specimen.
  Its other results go to the specimen that is nearest in depth.
- An intact specimen comes before a remoulded one, and then a stated void ratio before a density. A test that
  states no condition counts as remoulded if it is a CBR test, or one of strength, stiffness or permeability
  on a disturbed sample.
- A k_sat keeps the void ratio of its own test, or else takes that of its specimen or its sample.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from vadose.common import limits
from vadose.common.checks import VOID_RATIO
from vadose.errors import InputError
from vadose.readers.ags.holes import courses, offset
from vadose.readers.ags.results import File, Result, Row, Sample, name_of
from vadose.readers.layout.series import unique
from vadose.readers.reading import Reading, counted
from vadose.readers.soil_table import USUAL_GRAVITY, Column, SoilTable
from vadose.soil.grading import Grading

_NEAR = 0.25  # m: a density measured in the ground serves the samples within this depth of it
_CAPITALS = re.compile(r"\b[A-Z]{4,}(?: (?:and )?[A-Z]{4,})*\b")  # a log names the main soil in capitals


@dataclass
class _Soil:
    """A sample, or one of its specimens if they differ. `results` holds what was measured on it, by kind."""

    sample: Sample
    depth: float
    results: dict[str, list[Result]]
    values: dict[str, float] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    source: str = ""  # of the void ratio

    def take(self, results: list[Result]) -> None:
        """Adopt all the values of the first result, so that those of two specimens never mix."""
        for quantity, value in results[0].values.items() if results else ():
            self.values[quantity], self.places[quantity] = value, results[0].place(quantity)

    @property
    def grading(self) -> Grading | None:
        return next((each.grading for each in self.results["grading"]), None)


def gradings(reading: Reading) -> list[Grading]:
    """The grading of each specimen."""
    file = File(reading)
    if next(file.rows("GRAT", "GRAD"), None) is None:
        raise InputError(f"{reading.source} has no gradings: there are no rows of GRAT or GRAD.")
    found = [each.grading for each in file.gradings() if each.grading is not None]
    names = unique([each.name for each in found])
    return [Grading(each.size, each.passing, name=name) for each, name in zip(found, names, strict=True)]


def suction_tests(reading: Reading) -> list[tuple[str, list[Result]]]:
    """The name and the suction tests of each sample. Its remoulded specimens are a sample of their own."""
    samples: dict[tuple[Sample, bool], list[Result]] = {}
    for test in File(reading).suctions():
        samples.setdefault((test.row.sample, test.remoulded), []).append(test)
    if not samples:
        cause = f" {reading.skipped[0]}" if reading.skipped else ""
        raise InputError(
            f"{reading.source} is an AGS file with no rows of SUCT with suction and water content.{cause}"
        )
    names = []
    for sample, remoulded in samples:
        name = name_of(sample.hole, sample.depth)
        names.append(f"{name} remoulded" if remoulded else name)
    return list(zip(unique(names), samples.values(), strict=True))


def soils(reading: Reading, gravity: float) -> SoilTable:
    """A soil for each sample with a grading, limits, a density or a permeability."""
    file = File(reading)
    found = _gathered(file)
    if not found:
        cause = f" {reading.skipped[0]}" if reading.skipped else ""
        raise InputError(
            f"{reading.source} has no gradings, Atterberg limits or densities of samples.{cause}"
        )
    in_ground = _by_hole(each for each in file.field_densities() if "wet_density" in each.values)
    for soil in found:
        near = [
            each for each in in_ground.get(soil.sample.hole, []) if abs(each["depth"] - soil.depth) <= _NEAR
        ]
        soil.results["state"] += sorted(near, key=lambda each: abs(each["depth"] - soil.depth))
        _settle(file, soil, gravity)
    _locate(file, found)

    quantities = {quantity for soil in found for quantity in soil.values}
    columns = {each: np.array([soil.values.get(each, np.nan) for soil in found]) for each in quantities}
    graded = [grading for soil in found if (grading := soil.grading) is not None]
    widest = max((each.size.size for each in graded), default=0)
    limits.check(reading.source, "cells", len(found) * widest, limits.CELLS)
    tested, dense = (sum(each in soil.values for soil in found) for each in ("liquid_limit", "void_ratio"))
    reading.note(f"{len(graded)} with a grading, {tested} with a liquid limit, {dense} with a void ratio")
    labels = {"hole": [soil.sample.hole for soil in found], **_strata(file, found)}
    labels["sample_type"] = [soil.sample.type for soil in found]

    def place(index: int, quantity: str) -> str:
        soil = found[index]
        return (
            soil.places.get(quantity) or next(r for kind in soil.results.values() for r in kind).row.place()
        )

    return SoilTable(
        unique([name_of(soil.sample.hole, soil.depth) for soil in found]),
        reading.describe(counted(len(found), "soil")),
        reading.skipped,
        Grading.stack([soil.grading for soil in found]) if graded else None,
        columns,
        place,
        lambda: [soil.source for soil in found],
        [Column(name, texts.copy) for name, texts in labels.items()],
        texture_system="iso",
        is_site=True,
    )


def _by_hole(results: Iterable[Result]) -> dict[str, list[Result]]:
    holes: dict[str, list[Result]] = {}
    for each in results:
        holes.setdefault(each.row.hole, []).append(each)
    return holes


def _gathered(file: File) -> list[_Soil]:
    """The results of each sample. One with several gradings, or several pairs of limits, is several soils."""
    kinds = {
        "grading": file.gradings(),
        "limits": file.limits(),
        "texture": file.textures(),
        "shrinkage": file.shrinkage_limits(),
        "gravity": file.particle_densities(),
        "state": file.states(),
        "conductivity": file.conductivities(),
        "moisture": file.moisture_contents(),
    }
    samples: dict[Sample, dict[str, list[Result]]] = {}
    for kind, results in kinds.items():
        for each in (each for each in results if each.values or each.grading is not None):
            if kind != "moisture" or each.row.sample in samples:
                own = samples.setdefault(each.row.sample, {kind: [] for kind in kinds})[kind]
                if kind != "limits" or all(each.values != other.values for other in own):
                    own.append(each)
    found = []
    for sample, own_results in samples.items():
        specimens = max(own_results["grading"], own_results["limits"], key=len)
        if len(specimens) < 2:
            found.append(_Soil(sample, sample.depth, own_results))
            continue
        file.reading.note("a soil for each specimen where a sample has several gradings or limits")
        for k, specimen in enumerate(specimens):
            share = {kind: _share(results, specimens, k) for kind, results in own_results.items()}
            found.append(_Soil(sample, float(np.fmax(sample.depth, specimen.row.length("SPEC_DPTH"))), share))
    return found


def _share(results: list[Result], specimens: list[Result], k: int) -> list[Result]:
    """Those of a sample's results that belong to specimen `k`: by its depth, and then by its reference."""
    if results is specimens:
        return [specimens[k]]

    def distance(result: Result, specimen: Result) -> tuple[float, bool]:
        gap = abs(result.row.length("SPEC_DPTH") - specimen.row.length("SPEC_DPTH"))
        return 0 if math.isnan(gap) else round(gap, 3), result.row.specimen[1] != specimen.row.specimen[1]

    own = [
        each for each in results if distance(each, specimens[k]) == min(distance(each, s) for s in specimens)
    ]
    return [own[k]] if len(own) == len(specimens) and own[k].grading is not None else own


def _settle(file: File, soil: _Soil, gravity: float) -> None:
    """Choose a soil's values from its results."""
    results = soil.results
    for kind in ("grading", "limits", "shrinkage", "gravity", "moisture"):
        soil.take(results[kind])
    if soil.grading is None:
        soil.take(results["texture"])
    if not math.isnan(gravity):
        soil.values.setdefault("specific_gravity", gravity)
    # An intact specimen comes before a remoulded one, and then a stated void ratio before a density.
    states = sorted(results["state"], key=lambda each: (each.remoulded, "void_ratio" not in each.values))
    tests = sorted(results["conductivity"], key=lambda test: (test.remoulded, not _of_row(states, test)))
    if tests:
        states = _settle_conductivity(file, soil, tests[0], states)
    state = next((each for each in states if _void_ratio(file, soil, each)), None)
    measured = "k_sat" in soil.values
    if measured and state is not None and state.row is not tests[0].row:
        file.reading.note("the sample's void ratio where a permeability test states none")
    if (state is not None and state.remoulded) or (measured and tests[0].remoulded):
        file.reading.note("remoulded specimens where a sample has no other")


def _of_row(states: list[Result], test: Result) -> list[Result]:
    return [each for each in states if each.row is test.row]


def _settle_conductivity(file: File, soil: _Soil, test: Result, states: list[Result]) -> list[Result]:
    """Give a soil the k_sat of a test. Returns the states that may go with it, that of the test first."""
    usable = [each for each in states if not math.isnan(_ratio(soil, each))]
    alike = [each for each in usable if each.remoulded == test.remoulded]
    if test.remoulded and len(alike) < len(usable):
        file.reading.skipped.append(
            f"{test.place('k_sat')}: it is of remoulded soil, and the density is not."
        )
        return states
    if usable and not alike:
        file.reading.skipped.append(
            f"{usable[0].row.place()}: the density is of remoulded soil, and the permeability is not."
        )
    soil.take([test])
    return sorted(alike, key=lambda each: (each.row is not test.row, each.row.specimen != test.row.specimen))


def _ratio(soil: _Soil, state: Result) -> float:
    """The void ratio of a specimen, or NaN if it has too little to tell it."""
    gravity = soil.values.get("specific_gravity", USUAL_GRAVITY)
    natural = math.nan if state.remoulded else soil.values.get("moisture_content", math.nan)
    dry = state.values.get(
        "dry_density", state["wet_density"] / (1 + state.values.get("moisture", natural) / 100)
    )
    return state.values.get("void_ratio", gravity / dry - 1)


def _void_ratio(file: File, soil: _Soil, state: Result) -> bool:
    """Give a soil the void ratio of a specimen, if that has enough to tell it."""
    ratio = _ratio(soil, state)
    if math.isnan(ratio):
        return False
    quantity = next(each for each in ("void_ratio", "dry_density", "wet_density") if each in state.values)
    if VOID_RATIO.excludes(ratio):
        gravity = soil.values.get("specific_gravity", USUAL_GRAVITY)
        file.leave_out(f"{state.place(quantity)}: it gives an impossible void ratio with Gs = {gravity:g}.")
        return False
    soil.values["void_ratio"], soil.places["void_ratio"] = ratio, state.place(quantity)
    soil.source = "measured" if quantity == "void_ratio" else "derived from density"
    soil.source += f" in {state.row.group}{', remoulded' if state.remoulded else ''}"
    if quantity != "void_ratio" and "specific_gravity" not in soil.values:
        file.reading.note(f"densities taken with a specific gravity of {USUAL_GRAVITY} where there is none")
    return True


def _locate(file: File, found: list[_Soil]) -> None:
    """Give each soil its vertical depth and its position: all on the national grid, or all on the site's."""
    holes = {row.hole: row for row in file.rows("LOCA", "HOLE")}
    used = [holes[hole] for hole in {soil.sample.hole for soil in found} & holes.keys()]
    national = any(not math.isnan(row.length("NATE")) for row in used)
    levelled = any(not math.isnan(row.length("GL")) for row in used)
    headings = {"easting": "NATE" if national else "LOCX", "northing": "NATN" if national else "LOCY"}
    headings["ground_level"] = "GL" if levelled else "LOCZ"
    legs_of = courses(file)
    for soil in found:
        soil.values["depth"] = soil.depth
        if row := holes.get(soil.sample.hole):
            soil.values |= {quantity: row.length(heading) for quantity, heading in headings.items()}
        if legs := legs_of.get(soil.sample.hole):
            east, north, down = offset(legs, soil.depth)
            soil.values["easting"] = soil.values.get("easting", math.nan) + east
            soil.values["northing"] = soil.values.get("northing", math.nan) + north
            soil.values["depth"] = down
            file.reading.note("positions and vertical depths along inclined holes")


def _strata(file: File, found: list[_Soil]) -> dict[str, list[str]]:
    """The labels of the layer that each soil lies in. A sample on a boundary was taken from below it."""
    layers: dict[str, list[tuple[float, float, Row]]] = {}
    for row in file.rows("GEOL"):
        layers.setdefault(row.hole, []).append((row.length("TOP"), row.length("BASE"), row))
    legend = {
        row.text("CODE"): row.text("DESC") for row in file.rows("ABBR") if row.text("HDNG") == "GEOL_LEG"
    }
    labels: dict[str, list[str]] = {"stratum": [], "legend": [], "description": []}
    for soil in found:
        depth = round(soil.depth, 3)
        around = [
            each for each in layers.get(soil.sample.hole, []) if each[0] - 1e-3 < depth < each[1] + 1e-3
        ]
        stratum = symbol = description = ""
        if around:
            row = max(around, key=lambda each: each[0])[2]
            symbol, description = legend.get(row.text("LEG")) or row.text("LEG"), row.text("DESC")
            main = _CAPITALS.search(description)
            stratum = row.text("GEOL") or row.text("FORM") or symbol or (main[0] if main else "")
        for texts, text in zip(labels.values(), (stratum, symbol, description), strict=True):
            texts.append(text)
    return labels
