"""From a measured column to numbers in the library's units, with NaN for what is missing."""

import re

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.readers.layout.dated import DatedTable
from vadose.readers.layout.headings import Heading, tokens, unit_key
from vadose.readers.layout.measures import convert
from vadose.readers.layout.vocabulary import MASS_UNITS, PERCENT, UNITS
from vadose.readers.layout.weather_headings import UnclearError, Unit, unit_in
from vadose.readers.weather_columns import Marks, numbers_in
from vadose.units import SUCTION_UNITS

_DEPTH = re.compile(r"\d+(?:[.,]\d+)?[ _]?(?:cm|m)(?![a-z\d³^/])", re.I)  # in a heading, and not its unit
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# Outside brackets, "psi" is a symbol, and "cm" may belong to a depth.
_PLAIN_UNITS = ("%", "pct", "percent", "fraction", "kpa", "hpa", "mpa", "pf", "bar", "cbar", "mbar")
_PRESSURE = re.compile(r"potential|pressure", re.I)
_DRIFT = 0.05  # by which a probe may read below 0, or a saturation above 1
_OVEN_DRY = 1e6  # kPa
_MOST_PRESSURE = 1e3  # kPa, as under 100 m of water


def depth_in(heading: str) -> float:
    """The last depth that a heading names, in m, or else NaN."""
    found = _DEPTH.findall(heading)
    if not found:
        return np.nan
    number = float(found[-1].lower().rstrip("cm _").replace(",", "."))
    return number / 100 if found[-1].lower().endswith("cm") else number


def if_missing(mark: str | float) -> str:
    return f"Correct it, or if it marks a missing value, give missing=[{mark!r:.60}]."


class MeasuredColumn:
    """Some `rows` of one column. `unit` is the user's, which overrules the heading."""

    def __init__(self, table: DatedTable, place: int, rows: NDArray[np.intp], unit: str | None, marks: Marks):
        self.table = table
        self.place = place
        self.rows = rows
        self.unit = unit
        self.label = table.label(place)
        self.caption = table.caption(place)
        typed = set(table.oddities(place)[1].values())
        if len(typed) == 1:  # as in "25 %"
            self.caption += f" ({typed.pop()})"
        self.written = numbers_in(table, place, rows, marks, (), self.caption, if_missing)

    def note(self, remark: str) -> None:
        self.table.reading.note(remark, self.label)

    def error(self, reason: str, argument: str = "unit") -> InputError:
        return InputError(f"{self.table.sheet.source}: {self.label} {reason}", argument)

    def refuse(self, bad: NDArray[np.bool_], reason: str) -> None:
        """Stop at the first `bad` value."""
        if bad.any():
            value = float(self.written[bad.argmax()])
            advice = if_missing(value)
            raise self.table.error(self.rows[bad.argmax()], self.place, f"{value:g} {reason} {advice}")

    def fractions(self, quantity: str) -> Array:
        """Water contents or saturations."""
        words = quantity.replace("_", " ")
        unit = self._unit_among(UNITS["share"], ("%", "fraction", "m3/m3"))
        if unit in MASS_UNITS or (self.unit is None and "gravimetric" in self.caption.lower()):
            raise self.error("is by mass. Multiply it by the dry density, to give it by volume.")
        is_percent = UNITS["share"].get(unit) == PERCENT
        known = self.written[~np.isnan(self.written)]
        if not unit and np.unique(known[known > 1 + _DRIFT]).size > min(3, known.size // 2):
            raise self.error(f"reaches {known.max():g}, so it is probably in percent. If so, give unit='%'.")
        if is_percent and self.unit is None and 0 < known.max(initial=0) <= 1:
            raise self.error("says percent, but no value is above 1. Give unit='%' or unit='fraction'.")
        values = convert(self.written, Heading(quantity=quantity), unit)
        most = 1 + _DRIFT * (quantity == "saturation")
        reason = f"is not a possible {words}."
        if not unit:
            reason += " If the column is in percent, give unit='%'."
        self.refuse((values < -_DRIFT) | (values > most), reason)
        self.note(f"{words} in percent" if is_percent else words)
        return values

    def suctions(self) -> Array:
        """In kPa. A sign before the user's unit says which way the column counts."""
        unit = self._unit_among(UNITS["suction"], SUCTION_UNITS)
        if not unit:
            raise self.error("has no unit. Give it, as in unit='kPa', 'hPa', 'cm' or 'pF'.")
        shown = next((each for each in SUCTION_UNITS if unit_key(each) == unit), unit)
        values = convert(self.written, Heading(quantity="suction"), unit)
        is_negative = bool((values < 0).sum() > (values > 0).sum())
        if self.unit and self.unit[0] in "+-":
            is_negative = self.unit[0] == "-"
        elif unit != "pf" and is_negative != bool(_PRESSURE.search(self.caption)):
            raise self.error(
                f"may be a suction or a pressure. Give unit='-{shown}' if it falls as the soil dries, or "
                f"unit='+{shown}' if it rises."
            )
        if is_negative:
            values = -values
        self.refuse((values > _OVEN_DRY) | (values < -_MOST_PRESSURE), f"{shown} is not a possible suction.")
        self.note(f"suction in {'-' * is_negative}{shown}")
        return values

    def unit_of_amounts(self, seconds: float) -> Unit:
        """That of amounts of water in rows that are usually so many `seconds` apart."""
        text = _DEPTH.sub(" ", self.caption) if self.unit is None else f"({self.unit})"
        try:
            unit = unit_in(text, seconds)
        except UnclearError:
            unit = None
        if unit is None:
            raise self.error("has no clear unit of water. Give it, as in unit='mm', 'in' or 'mm/day'.")
        return unit

    def _unit_among(self, units: dict[str, float], usual: tuple[str, ...]) -> str:
        """The user's unit or the heading's, as the vocabulary spells it. It is empty if there is none."""
        if self.unit is not None:
            if unit_key(self.unit) not in units:
                raise unknown("unit", self.unit, usual)
            return unit_key(self.unit)
        text = _DEPTH.sub(" ", self.caption)
        keys = [unit_key(part) for part in _BRACKETS.findall(text)]
        keys += [word for word in map(str.lower, tokens(text)) if word in _PLAIN_UNITS]
        keys = [key for key in keys if key in units]
        is_scaled = re.search(
            r"(?i)(?<![a-z])(log|lg|ln)(?![a-z])|[×*] ?10|(?<![a-z])x ?10|0\.0*1 ?[khm%]", text
        )
        if len({units[key] for key in keys}) > 1 or (is_scaled and "pf" not in keys):
            raise self.error(f"has no clear unit. Give it, as in unit={usual[0]!r}.")
        return keys[0] if keys else ""
