"""AGS4 files: gradings, Atterberg limits, densities and permeabilities, joined by sample."""

import csv
import io
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from vadose.common import limits
from vadose.common.checks import ATTERBERG_LIMIT, GRAIN_SIZE, SPECIFIC_GRAVITY, VOID_RATIO, Array, Range
from vadose.errors import InputError, require, warn
from vadose.readers import amounts
from vadose.readers.layout import cell_text as cells
from vadose.readers.layout.headings import unit_key
from vadose.readers.layout.series import unique
from vadose.readers.layout.vocabulary import UNITS
from vadose.readers.reading import AGS4, Reading, counted
from vadose.soil.grading import Grading

Sample = tuple[str, ...]

_DENSITY = Range(0.01, 10, "[]", "Mg/m3")
_FIELDS = {  # heading: quantity, kind of unit, and range. The first heading with a value wins.
    "LLPL_LL": ("liquid_limit", "", ATTERBERG_LIMIT),
    "LLPL_PL": ("plastic_limit", "", ATTERBERG_LIMIT),
    "LLPL_PI": ("plasticity_index", "", Range(0, 2000, "[]", "percent")),
    "LSLT_SLIM": ("shrinkage_limit", "", ATTERBERG_LIMIT),
    "LPDN_PDEN": ("specific_gravity", "density", SPECIFIC_GRAVITY),
    "CONG_PDEN": ("specific_gravity", "density", SPECIFIC_GRAVITY),
    "LDEN_DDEN": ("dry_density", "density", _DENSITY),
    "LDEN_BDEN": ("wet_density", "density", _DENSITY),
    "LDEN_MC": ("moisture", "", Range(0, 5000, "[]", "percent")),
    "CONG_IVR": ("void_ratio", "", VOID_RATIO),
    "PTST_VOID": ("void_ratio", "", VOID_RATIO),
    "PTST_K": ("k_sat", "conductivity", Range(0, 100, "(]", "m/s")),
}
_LOG = logging.NullHandler()  # python-ags4 also logs the errors that it raises


@dataclass
class _Row:
    sample: Sample
    place: str
    texts: dict[str, str]
    units: dict[str, str]

    def number(self, heading: str, dimension: str, allowed: Range) -> float:
        """A value in library units, or NaN. AGS4 marks an assumed value with "#"."""
        text, unit = self.texts.get(heading, ""), unit_key(self.units.get(heading, ""))
        value, _ = cells.number(text.removeprefix("#"), ".") or (None, "")
        where = f'{self.place}, column "{heading}": {text[:40]!r}'
        if value is None:
            raise InputError(f"{where} is not a number.")
        if dimension and unit and not np.isnan(value):
            if unit not in UNITS[dimension]:
                raise InputError(f"{where} is in the unknown unit {self.units[heading][:20]!r}.")
            value *= UNITS[dimension][unit]
        if value == 0 and heading in ("LLPL_LL", "LLPL_PL"):  # how a numeric field says "non-plastic"
            return np.nan
        if allowed.excludes(value):
            raise InputError(f"{where} is outside the allowed range, {allowed}.")
        return value


def _tidied(data: bytes) -> Iterator[str]:
    """The lines as the standard has them. A spreadsheet pads them, and may save with another separator."""
    found = AGS4.search(data[:2000])
    separator, width = found[1].decode() if found else ",", 0
    for line in data.decode().split("\n"):
        row = [
            cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        ]
        while row and not row[-1] and (len(row) > width or row[0] in ("", "GROUP", "HEADING")):
            row.pop()
        width = len(row) if row[:1] == ["HEADING"] else width
        # A space stands in for each blank line, which would end a group even in its middle.
        yield (",".join('"' + cell.replace('"', '""') + '"' for cell in row) or " ") + "\n"


class _File:
    def __init__(self, reading: Reading):
        self.reading = reading
        library = require("python_ags4.AGS4", "ags")
        logging.getLogger("python_ags4").addHandler(_LOG)
        limits.check(
            reading.source, "cells", reading.data.count(b",") + reading.data.count(b"\n"), limits.CELLS
        )
        try:
            text = "".join(_tidied(reading.data))
            self.groups = library.AGS4_to_dict(io.StringIO(text), get_line_numbers=True)[0]
        except Exception as error:  # besides its own error, it lets KeyError, IndexError and others out
            reason = str(error)[:200] if isinstance(error, library.AGS4Error) else "a row is out of place."
            raise InputError(f"{reading.source} is not valid AGS4: {reason}") from error
        reading.note("AGS4")

    def rows(self, group: str) -> Iterator[_Row]:
        table, units = self.groups.get(group, {}), dict[str, str]()
        for values in zip(*table.values(), strict=False):
            texts = dict(zip(table, (str(value).strip() for value in values), strict=True))
            if texts["HEADING"] == "UNIT":
                units = texts
            elif texts["HEADING"] == "DATA":
                keys = [
                    texts.get(key, "") for key in ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
                ]
                depth = cells.readings(keys[1])[0].get(".")
                keys[1] = keys[1] if depth is None else f"{depth:.2f} m"
                yield _Row(tuple(keys), f"{self.reading.source}, row {texts['line_number']}", texts, units)

    def gradings(self) -> Iterator[tuple[Sample, str, Grading | None]]:
        """The grading of each specimen, with its sample and its place. An invalid one is None."""
        specimens: dict[tuple[Sample, str, str], list[_Row]] = {}
        for row in self.rows("GRAT"):
            key = (row.sample, row.texts.get("SPEC_REF", ""), row.texts.get("SPEC_DPTH", ""))
            specimens.setdefault(key, []).append(row)
        names = unique([_name(sample) for sample, _, _ in specimens])
        for name, rows in zip(names, specimens.values(), strict=True):
            grading, prefix = None, ""
            try:
                size = np.array([row.number("GRAT_SIZE", "size", GRAIN_SIZE) for row in rows])
                passing = np.array([row.number("GRAT_PERP", "", Range(0, 103, "[]", "%")) for row in rows])
                known, prefix = ~np.isnan(size + passing), f"{rows[0].place}, grading {name!r}: "
                if known.sum() < 2:
                    self.reading.skipped.append(f"{prefix}fewer than two points.")
                    continue
                if (k := amounts.stray(size[known], passing[known])) is not None:
                    # An AGS4 file is the laboratory's record, which its reader is not meant to correct.
                    k = int(np.flatnonzero(known)[k])
                    message = f"{rows[k].place}: {passing[k]:g} % at {size[k]:g} mm {amounts.STRAY}"
                    self.reading.skipped.append(message)
                    warn(f"Left out {message}")
                    known[k] = False
                grading = amounts.grading(self.reading, name, size[known], passing[known], "passing", "%")
            except InputError as error:
                self.reading.fault(f"{prefix}{error}")
            yield rows[0].sample, rows[0].place, grading


def _name(sample: Sample) -> str:
    return f"{sample[0]} {sample[1]}".strip()


def gradings(reading: Reading) -> list[Grading]:
    file = _File(reading)
    if "GRAT" not in file.groups:
        raise InputError(f"{reading.source} has no gradings: there is no GRAT group.")
    return [grading for _, _, grading in file.gradings() if grading is not None]


def soils(
    reading: Reading, assumed: float
) -> tuple[list[str], str, list[str], Grading | None, dict[str, Array], Callable[[int, str], str]]:
    """The fields of `SoilTable`, with one soil for each sample that has a result."""
    file = _File(reading)
    values: dict[Sample, dict[str, float]] = {}
    places: dict[Sample, dict[str, str]] = {}
    curves: dict[Sample, Grading] = {}
    invalid: set[Sample] = set()

    def keep(sample: Sample, quantity: str, value: float, place: str) -> None:
        if not np.isnan(value) and values.setdefault(sample, {}).setdefault(quantity, value) != value:
            reading.note("the first result where a sample has several")
        places.setdefault(sample, {}).setdefault(quantity, place)

    for sample, place, grading in file.gradings():
        if grading is None:
            invalid.add(sample)
        elif curves.setdefault(sample, grading) is not grading:
            reading.note("the first result where a sample has several")
        else:
            values[sample] = {}
            for quantity, value in amounts.diameters(grading).items():
                keep(sample, quantity, value, place)
    for heading, (quantity, dimension, allowed) in _FIELDS.items():
        for row in file.rows(heading[:4]):
            try:
                if not np.isnan(value := row.number(heading, dimension, allowed)):
                    keep(row.sample, quantity, value, f'{row.place}, column "{heading}"')
            except InputError as error:
                reading.fault(str(error))
                invalid.add(row.sample)
    for sample, own in values.items():
        try:
            _derive(own, places[sample], assumed)
        except InputError as error:
            reading.fault(str(error))
            invalid.add(sample)
    samples = [sample for sample in values if sample not in invalid]
    if not samples:
        raise InputError(f"{reading.source} has no valid gradings, limits or densities (GRAT, LLPL, LDEN).")
    quantities = {quantity for own in values.values() for quantity in own}
    columns = {
        each: np.array([values[sample].get(each, np.nan) for sample in samples]) for each in quantities
    }
    graded = sum(sample in curves for sample in samples)
    limits.check(
        reading.source,
        "cells",
        len(samples) * max((g.size.size for g in curves.values()), default=0),
        limits.CELLS,
    )
    tested = sum("liquid_limit" in values[sample] for sample in samples)
    dense = sum(not np.isnan(values[sample]["void_ratio"]) for sample in samples)
    reading.note(f"{graded} with a grading, {tested} with a liquid limit, {dense} with a void ratio")

    def locate(index: int, quantity: str) -> str:
        own = places[samples[index]]
        return own.get(quantity) or next(iter(own.values())).partition(', column "')[0]

    batch = Grading.stack(map(curves.get, samples)) if graded else None
    description = reading.describe(counted(len(samples), "soil"))
    return unique(list(map(_name, samples))), description, reading.skipped, batch, columns, locate


def _derive(own: dict[str, float], places: dict[str, str], assumed: float) -> None:
    """Add the plastic limit and the void ratio that follow from a sample's other results."""
    liquid = own.get("liquid_limit", np.nan)
    plastic = own.setdefault("plastic_limit", liquid - (own.get("plasticity_index") or np.nan))
    if plastic > liquid or plastic <= 0:
        place = places.get("plastic_limit") or places["plasticity_index"]
        raise InputError(
            f"{place}: a plastic limit of {plastic:g} is impossible with a liquid limit of {liquid:g}."
        )
    gravity = own.setdefault("specific_gravity", assumed)
    dry = own.get("dry_density", own.get("wet_density", np.nan) / (1 + own.get("moisture", np.nan) / 100))
    if "void_ratio" not in own:
        own["void_ratio"] = gravity / dry - 1
        if not np.isnan(dry):
            places["void_ratio"] = places.get("dry_density") or places["wet_density"]
        if VOID_RATIO.excludes(own["void_ratio"]):
            raise InputError(
                f"{places['void_ratio']}: it gives an impossible void ratio with Gs = {gravity:g}."
            )
