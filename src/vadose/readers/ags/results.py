"""The laboratory results of an AGS file, each with the sample and the specimen that it was measured on.

An AGS file is a laboratory's record, which its reader is not meant to edit. So an impossible value is left
out with a warning, and never stops the rest of the file.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vadose.common import limits
from vadose.common.checks import ATTERBERG_LIMIT, GRAIN_SIZE, SPECIFIC_GRAVITY, VOID_RATIO, Array, Range
from vadose.errors import InputError, LeftOutWarning, warn
from vadose.readers import amounts
from vadose.readers.formats import ags_groups
from vadose.readers.layout import cell_text as cells
from vadose.readers.layout.headings import unit_key
from vadose.readers.layout.vocabulary import UNITS
from vadose.readers.reading import Reading
from vadose.soil.grading import Grading

_DENSITY = Range(0.01, 10, "[]", "Mg/m3")
_MOISTURE = Range(0, 5000, "[]", "percent")
_PERCENT = Range(0, 103, "[]", "%")
_LENGTH = Range(-1e8, 1e8, "[]", "m")

# Tests that record the state of a specimen, best first, each with the group that says how it was prepared.
# Compaction tests are not among them: they give a density for each of several water contents.
_STATES = {
    "LDEN": "LDEN", "CLSS": "CLSS", "CONG": "CONG", "ESCG": "ESCG", "TRIT": "TRIG", "TRET": "TREG",
    "TRIX": "TRIG", "PTST": "PTST", "SHBT": "SHBG", "SUCT": "SUCT", "CTRG": "CTRG", "RESG": "RESG",
    "LSWL": "LSWL", "LUCT": "LUCT", "LRES": "LRES", "LTCH": "LTCH", "CBRT": "CBRG",
}  # fmt: skip
_PARTICLE_DENSITIES = ("LPDN", "CLSS", "CONG", "ESCG", "GRAG", "CMPG", "PTST", "SHBT", "CTRG", "RESG")
_DISTURBED_SAMPLES = ("B", "LB", "D", "AMAL", "COMP")
_INTACT = re.compile(r"undist|intact|^ud?$", re.I)
_REMADE = re.compile(r"remou?ld|compact|reconst|(?<!un)disturbed|rammer|tamp|^r[ec]?m?$", re.I)


class Sample(NamedTuple):
    """The key of a sample. `top` is its depth in m, as text so that an unknown one equals itself."""

    hole: str
    top: str
    reference: str
    type: str
    identifier: str

    @property
    def depth(self) -> float:
        return float(self.top)


@dataclass
class Row:
    """A row of a group. Its headings go without the group's name, so "LL" is LLPL_LL or CLSS_LL."""

    file: "File"
    group: str
    line: int
    texts: dict[str, str]
    units: dict[str, str]

    def place(self, heading: str = "") -> str:
        column = f', column "{self.group}_{heading}"' if heading else ""
        return f"{self.file.reading.source}, row {self.line}{column}"

    def text(self, heading: str) -> str:
        return self.texts.get(heading if "_" in heading else f"{self.group}_{heading}", "").strip()

    def number(self, headings: str, allowed: Range, dimension: str = "") -> float:
        """The value of the first of `headings` that is filled, in library units, or else NaN."""
        heading = next((each for each in headings.split() if self.text(each)), "")
        full = heading if "_" in heading else f"{self.group}_{heading}"
        text, unit = self.text(heading), unit_key(self.units.get(full, ""))
        value, _ = cells.number(text.removeprefix("#"), ".") or (None, "")  # "#" marks an assumed value
        if value is None:
            problem = "is not a number"
        elif math.isnan(value) or (value == 0 and allowed.excludes(0)):  # how a numeric field says "none"
            return math.nan
        elif dimension and unit and unit not in UNITS[dimension]:
            problem = f"is in the unknown unit {self.units[full][:20]!r}"
        elif allowed.excludes(value := value * (UNITS[dimension][unit] if dimension and unit else 1)):
            problem = f"is outside the allowed range, {allowed}"
        else:
            return value
        self.file.leave_out(f'{self.place()}, column "{full}": {text[:40]!r} {problem}.')
        return math.nan

    def length(self, heading: str) -> float:
        """A depth or a coordinate, in m."""
        return self.number(heading, _LENGTH, "length")

    @property
    def hole(self) -> str:
        return self.text("LOCA_ID") or self.text("HOLE_ID")

    @cached_property
    def sample(self) -> Sample:
        keys = (self.text(key) for key in ("SAMP_REF", "SAMP_TYPE", "SAMP_ID"))
        return Sample(self.hole, f"{self.length('SAMP_TOP'):.3f}", *keys)

    @property
    def specimen(self) -> tuple[Sample, str, str]:
        return self.sample, self.text("SPEC_REF"), f"{self.length('SPEC_DPTH'):.3f}"

    @property
    def is_treated(self) -> bool:
        """Whether lime, cement or the like was added."""
        amount = cells.readings(self.text("STAB"))[0].get(".")
        kind = self.text("STYP")
        named = not cells.is_blank(kind) and kind.lower() not in ("natural", "nil", "untreated", "0")
        return named if amount is None else amount > 0


@dataclass
class Result:
    """What one test gave for one specimen. `headings` says which column a value came from."""

    row: Row
    values: dict[str, float]
    headings: dict[str, str] = field(default_factory=dict)
    grading: Grading | None = None
    remoulded: bool = False

    def __post_init__(self) -> None:
        self.values = {quantity: value for quantity, value in self.values.items() if not math.isnan(value)}

    def __getitem__(self, quantity: str) -> float:
        return self.values.get(quantity, math.nan)

    def place(self, quantity: str) -> str:
        return self.row.place(self.headings.get(quantity, ""))


class File:
    """The groups of an AGS file. Each method gives one kind of result, the most trustworthy first."""

    def __init__(self, reading: Reading):
        self.reading, data = reading, reading.data
        limits.check(reading.source, "cells", data.count(b",") + data.count(b"\n"), limits.CELLS)
        self._groups = ags_groups.read(data)
        self._rows: dict[str, list[Row]] = {}
        self._left_out: set[str] = set()
        reading.note(f"AGS{ags_groups.version(data)}")

    def leave_out(self, message: str) -> None:
        if message not in self._left_out:
            self._left_out.add(message)
            self.reading.skipped.append(message)
            warn(f"Left out {message}", LeftOutWarning)

    def rows(self, *groups: str) -> Iterator[Row]:
        """The rows of these groups, but not those of treated soil."""
        for name in groups:
            if name not in self._rows:
                self._rows[name] = list(self._natural_rows(name))
            yield from self._rows[name]

    def _natural_rows(self, name: str) -> Iterator[Row]:
        for group in (group for title, group in self._groups if title == name):
            for line in group.broken:
                self.leave_out(f"{self.reading.source}, row {line}: it does not fit the headings of {name}.")
            if mended := [line for line in group.mended if line in group.rows]:
                more = f" and {len(mended) - 1} more" if len(mended) > 1 else ""
                warn(
                    f"{self.reading.source}, row {mended[0]}{more}: a stray quotation mark was read as text."
                )
            units = dict(zip(group.headings, group.units, strict=False))
            units.pop(group.headings[0] if group.headings else "", None)  # AGS3 has "<UNITS>" there
            for line, texts in group.rows.items():
                row = Row(self, name, line, dict(zip(group.headings, texts, strict=True)), units)
                if name != "HOLE" and row.is_treated:  # HOLE_STAB is the stability of a pit
                    self.reading.skipped.append(f"{row.place()}: the specimen was treated with a stabiliser.")
                else:
                    yield row

    def gradings(self) -> Iterator[Result]:
        samples: dict[Sample, dict[tuple[Sample, str, str], list[Row]]] = {}
        for row in self.rows("GRAT", "GRAD"):
            if not math.isnan(sum(_point(row))):
                samples.setdefault(row.sample, {}).setdefault(row.specimen, []).append(row)
        for specimens in samples.values():
            for rows in self._joined(list(specimens.values())):
                if (grading := self._grading(rows)) is not None:
                    yield Result(rows[0], amounts.diameters(grading), grading=grading)

    def _joined(self, specimens: list[list[Row]]) -> list[list[Row]]:
        """The specimens of a sample, with a sedimentation test joined to the sieving that it continues."""
        tops = [_points(rows)[0].max() for rows in specimens] if len(specimens) > 1 else []
        for fine in [rows for rows, top in zip(specimens, tops, strict=False) if top <= 0.15]:
            size, passing = _points(fine)
            sieved = [
                rows for rows in specimens if rows is not fine and _continues(size, passing, *_points(rows))
            ]
            same_depth = [rows for rows in sieved if rows[0].specimen[2] == fine[0].specimen[2]]
            if len(partners := same_depth or sieved) == 1:
                self.reading.note("sieve and hydrometer results joined")
                partners[0].extend(fine)
                specimens = [rows for rows in specimens if rows is not fine]
        return specimens

    def _grading(self, rows: list[Row]) -> Grading | None:
        (size, passing), name = _points(rows), name_of(rows[0].sample.hole, rows[0].sample.depth)
        if size.size < 2:
            self.reading.skipped.append(f"{rows[0].place()}, grading {name!r}: fewer than two points.")
            return None
        if (k := amounts.stray(size, passing)) is not None:
            self.leave_out(f"{rows[k].place()}: {passing[k]:g} % at {size[k]:g} mm {amounts.STRAY}")
            size, passing = np.delete(size, k), np.delete(passing, k)
        try:
            return amounts.grading(self.reading, name, size, passing, "passing", "%")
        except InputError as error:
            self.leave_out(f"{rows[0].place()}, grading {name!r}: {error}")
            return None

    def limits(self) -> Iterator[Result]:
        """Both Atterberg limits of one specimen, which may stand in two rows."""
        found: dict[tuple[Sample, str, str], list[Result]] = {}
        headings = {"liquid_limit": "LL", "plastic_limit": "PL", "index": "PI"}
        for row in self.rows("LLPL", "CLSS"):
            values = {
                name: row.number(heading, ATTERBERG_LIMIT) for name, heading in list(headings.items())[:2]
            }
            new = Result(row, values | {"index": row.number("PI", Range(0, 2000, "(]", "percent"))}, headings)
            earlier = found.setdefault(row.specimen, [])
            if earlier and all(earlier[-1].values.get(q, value) == value for q, value in new.values.items()):
                earlier[-1].values |= new.values
            elif new.values:
                earlier.append(new)
        for each in (each for results in found.values() for each in results):
            index = each.values.pop("index", math.nan)
            liquid = each.values.get("liquid_limit", each["plastic_limit"] + index)
            plastic = each.values.get("plastic_limit", liquid - index)
            if plastic > liquid or plastic <= 0:
                self.leave_out(
                    f"{each.row.place()}: a plastic limit of {plastic:g} is impossible with a liquid limit "
                    f"of {liquid:g}."
                )
            elif not (math.isnan(liquid) and math.isnan(plastic)):
                yield Result(each.row, {"liquid_limit": liquid, "plastic_limit": plastic}, headings)

    def textures(self) -> Iterator[Result]:
        """Sand, silt and clay as shares of the fine earth, where that is at least 70 % of the sample."""
        for row in self.rows("GRAG"):
            parts = {name: row.number(name.upper(), _PERCENT) for name in ("sand", "silt", "clay")}
            if 70 <= (total := sum(parts.values())) <= 103:
                yield Result(row, {name: 100 * part / total for name, part in parts.items()})

    def shrinkage_limits(self) -> Iterator[Result]:
        for row in self.rows("LSLT", "CLSS"):
            yield Result(
                row, {"shrinkage_limit": row.number("SLIM", ATTERBERG_LIMIT)}, {"shrinkage_limit": "SLIM"}
            )

    def moisture_contents(self) -> Iterator[Result]:
        """Natural moisture contents, in percent."""
        for row in self.rows("LNMC", "CLSS", "CBRG", "MCVG"):
            if row.text("ISNT").upper() not in ("N", "NO", "FALSE"):
                yield Result(row, {"moisture_content": row.number("MC NMC", _MOISTURE)})

    def particle_densities(self) -> Iterator[Result]:
        rows = [row for row in self.rows(*_PARTICLE_DENSITIES) if row.text("PDEN") or row.text("PD")]
        for row in sorted(rows, key=lambda row: (row.text("PDEN") or row.text("PD")).startswith("#")):
            value = row.number("PDEN PD", SPECIFIC_GRAVITY, "density")
            yield Result(
                row, {"specific_gravity": value}, {"specific_gravity": "PDEN" if row.text("PDEN") else "PD"}
            )

    def states(self) -> Iterator[Result]:
        """The void ratio or the densities of a specimen before its test, and whether it was remoulded."""
        for group, general in _STATES.items():
            prepared = {row.specimen: row for row in self.rows(general)}
            for row in self.rows(group):
                if general == "CBRG" and row.specimen not in prepared:  # it may have been treated
                    continue
                values = {
                    "void_ratio": row.number("IVR VOID", VOID_RATIO),
                    "dry_density": row.number("DDEN", _DENSITY, "density"),
                    "wet_density": row.number("BDEN", _DENSITY, "density"),
                }
                if not all(map(math.isnan, values.values())):
                    values["moisture"] = row.number("MCI IMC IWC MC NMC", _MOISTURE)
                    headings = {"void_ratio": "VOID" if group == "PTST" else "IVR"}
                    headings |= {"dry_density": "DDEN", "wet_density": "BDEN"}
                    yield Result(row, values, headings, remoulded=_remoulded(prepared.get(row.specimen, row)))

    def field_densities(self) -> Iterator[Result]:
        """Densities measured in the ground, which have a depth but no sample."""
        for row in self.rows("IDEN"):
            values = {"wet_density": row.number("IDEN", _DENSITY, "density"), "depth": row.length("DPTH")}
            yield Result(row, values | {"moisture": row.number("MC", _MOISTURE)}, {"wet_density": "IDEN"})

    def suctions(self) -> Iterator[Result]:
        """A specimen's suction in kPa, its moisture content in percent, and perhaps its dry density."""
        natural = {each.row.specimen: each["moisture_content"] for each in self.moisture_contents()}
        for row in self.rows("SUCT"):
            suction = _suction(row)
            moisture = row.number("MC", _MOISTURE)
            if not row.text("MC") and not _remoulded(row):  # AGS3 has it only among the index tests
                moisture = natural.get(row.specimen, math.nan)
            if math.isnan(suction + moisture):
                self.reading.skipped.append(f"{row.place()}: it lacks a suction or a moisture content.")
                continue
            dry = row.number("DDEN", _DENSITY, "density")
            if math.isnan(dry):
                dry = row.number("BDEN", _DENSITY, "density") / (1 + moisture / 100)
            values = {"suction": suction, "moisture": moisture, "dry_density": dry}
            yield Result(row, values, remoulded=_remoulded(row))

    def conductivities(self) -> Iterator[Result]:
        for row in self.rows("PTST"):
            value = row.number("K", Range(0, 100, "(]", "m/s"), "conductivity")
            yield Result(row, {"k_sat": value}, {"k_sat": "K"}, remoulded=_remoulded(row))


def name_of(hole: str, depth: float) -> str:
    """Such as "BH1 2.50 m"."""
    return hole if math.isnan(depth) else f"{hole} {depth:.2f} m".strip()


def _suction(row: Row) -> float:
    if not row.units.get("SUCT_VAL", "").strip():
        row.units["SUCT_VAL"] = row.file.reading.units["suction"] or "kPa"
    if unit_key(row.units["SUCT_VAL"]) == "pf":
        return 10 ** row.number("VAL", Range(-2, 7.1, "[]", "pF")) * UNITS["suction"]["cm"]
    return row.number("VAL", Range(0, 1e7, "[]", "kPa"), "suction")


def _point(row: Row) -> tuple[float, float]:
    return row.number("SIZE", GRAIN_SIZE, "size"), row.number("PERP", _PERCENT)


def _points(rows: list[Row]) -> tuple[Array, Array]:
    size, passing = np.array(list(map(_point, rows))).T
    return size, passing


def _continues(size: Array, passing: Array, sieve: Array, sieved: Array) -> bool:
    """Whether a curve of fines ends about where a sieve curve starts."""
    return bool(
        size.max() <= 1.5 * sieve.min() and sieve.max() > 0.15 and passing.max() <= sieved.min() + 1.5
    )


def _remoulded(row: Row) -> bool:
    """Whether a specimen was remade in the laboratory, by its condition or else by its kind of sample."""
    condition = row.text("COND")
    if _INTACT.search(condition) or _REMADE.search(condition):
        return bool(_REMADE.search(condition))
    return row.group == "CBRG" or (
        row.group not in ("LDEN", "CLSS") and row.sample.type in _DISTURBED_SAMPLES
    )
