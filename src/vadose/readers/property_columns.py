"""From the columns of a table of soils to index properties, each from the first source that a row has.

Some words mean different things in different trades, and these choices are ours:

- "moisture content" needs a unit such as m3/m3. So does "water content (%)" beside a degree of saturation or
  a void ratio.
- N, phi and E may be a blow count, a friction angle and a modulus. A phi in degrees is never a porosity, and
  beside alpha, n is a model's parameter.
- K may be potassium, and "conductivity" may be electrical. Without a unit, `columns` settles it.
  `conductivity_unit` is enough, except beside chemistry or for K beside a texture.
- A bulk density comes before a greater "oven dry" density, which is that of a shrunken clod.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import GRAIN_SIZE, SPECIFIC_GRAVITY, VOID_RATIO, Array, Range
from vadose.errors import InputError
from vadose.readers.formats.sheet import Sheet
from vadose.readers.layout.body import Mask, Table
from vadose.readers.layout.column_search import Header
from vadose.readers.layout.headings import Heading, parse, tokens
from vadose.readers.layout.measures import measure
from vadose.readers.layout.vocabulary import UNITS
from vadose.readers.reading import counted, listed, option
from vadose.readers.soil_table import USUAL_GRAVITY, unit_under
from vadose.readers.texture_columns import part_of
from vadose.soil.grading import UNIFORMITY

_LIMIT = Range(0.01, 20, "(]")
RANGES = {
    "d10": GRAIN_SIZE,
    "d50": GRAIN_SIZE,
    "d60": GRAIN_SIZE,
    "cu": UNIFORMITY,
    "void_ratio": VOID_RATIO,
    "porosity": Range(0.01, 0.99, "(]"),
    "dry_density": Range(0.01, 10, "[]", "g/cm3"),
    "bulk_density": Range(0.01, 10, "[]", "g/cm3"),
    "wet_density": Range(0.01, 10, "[]", "g/cm3"),
    "specific_gravity": SPECIFIC_GRAVITY,
    "liquid_limit": _LIMIT,
    "plastic_limit": _LIMIT,
    "plasticity_index": Range(0, 20, "[]"),
    "shrinkage_limit": _LIMIT,
    "k_sat": Range(0, 100, "(]", "m/s"),
}
_DIRECT = ("d10", "d50", "cu", "void_ratio", "specific_gravity", "k_sat")
_LIMITS = ("liquid_limit", "plastic_limit", "shrinkage_limit")
_PORE_SPACE = ("void_ratio", "porosity", "dry_density", "bulk_density", "wet_density")
_SYMBOLS = ("N", "E", "phi", "Phi", "PHI", "φ", "ϕ", "Φ")
_BY_MASS = ("gravimetric", "moisture")
_CHEMICAL_UNIT = re.compile(r"(?i)%|ppm|kg|mol|meq|[mµμu]g|g ?/|\b[dmµμu]?s ?(/ ?c?m|c?m ?[-⁻^])")
_CHEMISTRY = {"ph", "p", "ca", "mg", "na", "cec", "ec", "oc", "soc", "om", "caco"}
_WIDEST_GAP = 40  # percent passing, between the two diameters that another is interpolated from


def find(sheet: Sheet, header: Header) -> dict[str, int]:
    """The column of each quantity.

    To an engineer N is a blow count, phi a friction angle and E a modulus, so such a symbol gives way to
    any other source of the void ratio. Beside a texture, N is nitrogen. Among the parameters of a model, n
    and phi are parameters too.
    """
    found = {quantity: k for quantity in RANGES if (k := _column(sheet, header, quantity)) is not None}
    sources = {q: header.headings[k] for q, k in found.items() if q in _PORE_SPACE}
    doubtful = [q for q, each in sources.items() if each.text in _SYMBOLS and not each.chosen]
    unlikely = header.columns(*_BY_MASS, doubt=1) or any(part_of(each.text) for each in header.headings)
    if len(doubtful) < len(sources) or len(doubtful) > 1 or unlikely:
        found = {quantity: k for quantity, k in found.items() if quantity not in doubtful}
    return found


def _unclear_water(header: Header) -> list[int]:
    """The columns that say only "water content", which an engineer gives by mass."""
    found = header.columns("water_content", doubt=0)
    return [k for k in found if not re.search(r"(?i)v|th|θ|[3³]", header.headings[k].text)]


def _has_parameters(header: Header) -> bool:
    texts = [each.given or each.text for each in header.headings]
    indexed = header.columns("d10", "d50", "liquid_limit", doubt=1)
    names = ("alpha",) if indexed else ("alpha", "a", "m", "theta_r")
    return any(unit_under(text, name, "1/kPa") is not None for text in texts for name in names)


def _may_be_k_sat(heading: Heading) -> bool:
    """ "K (ppm)" is potassium and "conductivity (dS/m)" is electrical, but "k (10^-6 m/s)" is neither."""
    if any(parse(text).quantity == "k_sat" for text in heading.ruled_out):
        return False
    return heading.chosen or heading.unit in UNITS["conductivity"] or not _CHEMICAL_UNIT.search(heading.text)


def _check_conductivity(table: Table, column: int) -> None:
    """Ask what a bare "K" or "conductivity" is, unless a unit in the file or the table's trade shows it."""
    heading = table.headings[column]
    stated = heading.unit in UNITS["conductivity"] or any(map(str.isdigit, heading.unit))
    hydraulic = heading.quantity == "k_sat" or re.search(r"(?i)hydraul|permea|sat", heading.text)
    if stated or hydraulic or heading.chosen or np.isnan(table.peek(column)).all():
        return
    beside = [each.text.lower() for each in table.headings[column + 1 : column + 2]]
    _, typed = table.numbers(column, np.zeros(len(table), bool))
    if typed or any(text.endswith(("unit", "units")) for text in beside):
        return
    texts = [each.text for each in table.headings]
    chemical = any(word.lower() in _CHEMISTRY for text in texts for word in tokens(text)[:1])
    agronomic = chemical or ("K" in tokens(heading.text) and any(map(part_of, texts)))
    unit = table.reading.units.get("conductivity")
    if unit and not agronomic:
        return
    other = "an electrical one" if "conductivity" in heading.text.lower() else "potassium"
    name = "log10 k_sat" if heading.log else "k_sat"
    raise InputError(
        f'{table.sheet.source}: "{heading.text}" could be the saturated conductivity, or {other}. '
        f'Say which with {option("columns")}: "{name} ({unit or "cm/day"})={heading.text}" reads it in that '
        'unit, and "k_sat=" leaves it out.'
    )


def _column(sheet: Sheet, header: Header, quantity: str) -> int | None:
    headings = header.headings
    found = header.columns(quantity, doubt=0) or header.columns(quantity, doubt=1)
    if quantity == "k_sat" and not found:
        found = [k for k in header.columns("conductivity", doubt=1) if _may_be_k_sat(headings[k])]
    if quantity in _PORE_SPACE:
        names = {k: headings[k].given or headings[k].text for k in found}
        spelled = [k for k in found if re.search(r"[^\W\d_]{4}", re.sub(r"[(\[].*", "", names[k]))]
        found = spelled or ([] if quantity == "porosity" and found and _has_parameters(header) else found)
        found = [k for k in found if names[k] not in _SYMBOLS] or found
    units = [headings[k].unit for k in found]
    if len(set(units)) < len(units):  # in different units, they are the same values twice
        raise InputError(
            f"{sheet.source}: {listed([headings[k].text for k in found])} could each be {quantity}. "
            f'Choose with {option("columns")}, as in "{quantity}={found[0] + 1}".'
        )
    return max(found, key=lambda k: bool(headings[k].unit), default=None)


class Properties:
    """The index properties of a table's rows. `origins` holds the column that each value came from."""

    def __init__(self, table: Table, found: dict[str, int], gravity: float):
        self.table, self.found = table, found
        self.values: dict[str, Array] = {}
        self.origins: dict[str, NDArray[np.int16]] = {}
        self._blank = np.broadcast_to(np.nan, len(table))
        if "k_sat" in found:
            _check_conductivity(table, found["k_sat"])
        for quantity in (*_DIRECT, *_LIMITS):
            self._fill(quantity, quantity, lambda values: values)
        if not np.isnan(gravity):
            self.values["specific_gravity"] = np.nan_to_num(self["specific_gravity"], nan=gravity)
        self._fill("cu", "d60", lambda d60: d60 / self["d10"], "is below D10.")
        self._fill("void_ratio", "porosity", lambda n: n / (1 - n))
        reason = "leaves no plastic limit when it is taken from the liquid limit."
        self._fill("plastic_limit", "plasticity_index", lambda index: self["liquid_limit"] - index, reason)
        self._fill("liquid_limit", "plasticity_index", lambda index: self["plastic_limit"] + index)
        self._compare("cu", "d60", lambda d60: d60 / self["d10"])
        self._compare("void_ratio", "porosity", lambda n: n / (1 - n))
        self._from_percentiles()
        self._from_densities()
        self._moisture()
        self._order("plastic_limit", "liquid_limit", "is above the liquid limit.")
        self._order("d10", "d50", "is above D50.")
        for quantity in self.values.keys() & set(_LIMITS):
            self.values[quantity] = np.round(100 * self.values[quantity], 12)

    def __getitem__(self, quantity: str) -> Array:
        return self.values.get(quantity, self._blank)

    def _fill(self, quantity: str, source: str, rule: Callable[[Array], Array], reason: str = "") -> None:
        """Give the rows that lack `quantity` what `rule` makes of the column `source`."""
        missing = np.isnan(self[quantity])
        if source not in self.found or not missing.any():
            return
        column = self.found[source]
        values = rule(measure(self.table, column, RANGES[source], missing))
        if reason:
            self.table.refuse(missing & RANGES[quantity].excludes(values), column, reason)
        self.values[quantity] = values if missing.all() else np.where(missing, values, self[quantity])
        earlier = self.origins.get(quantity, np.int16(column))
        self.origins[quantity] = np.where(missing & ~np.isnan(values), np.int16(column), earlier)

    def _compare(self, quantity: str, source: str, rule: Callable[[Array], Array]) -> None:
        """Put it on record if a column that was passed over tells another story."""
        table, found = self.table, self.found
        if quantity not in found or source not in found:
            return
        with contextlib.suppress(InputError):
            other = rule(measure(table, found[source], RANGES[source], np.zeros(len(table), bool)))
            if count := int(np.sum(np.abs(other / self[quantity] - 1) > 0.2)):
                first, second = table.label(found[quantity]), table.label(found[source])
                table.reading.note(f"{first} used, though {second} contradicts it in {counted(count, 'row')}")

    def _from_percentiles(self) -> None:
        """Interpolate D10, D50 and D60 from diameters such as D25 and D75, in the logarithm of size."""
        table = self.table
        others = table.header.columns("percentile", doubt=0)
        if not others or not (np.isnan(self["d10"]) | np.isnan(self["cu"])).any():
            return
        columns = {
            int(quantity[1:]): k for quantity, k in self.found.items() if quantity in ("d10", "d50", "d60")
        }
        for k in others:
            columns.setdefault(
                int(re.findall(r"\d+", table.headings[k].given or table.headings[k].text)[0]), k
            )
        lacking = np.isnan(self["d10"]) | np.isnan(self["cu"])
        sizes = {percent: measure(table, k, GRAIN_SIZE, lacking) for percent, k in sorted(columns.items())}

        def diameter(percent: int) -> Array:
            size = sizes.get(percent, self._blank)
            pairs = [
                (low, high) for low in sizes for high in sizes if low < percent < high <= low + _WIDEST_GAP
            ]
            for low, high in sorted(pairs, key=lambda pair: pair[1] - pair[0]):
                table.refuse(lacking & (sizes[high] < sizes[low]), columns[high], f"is below D{low}.")
                between = sizes[low] * (sizes[high] / sizes[low]) ** ((percent - low) / (high - low))
                size = np.where(np.isnan(size), between, size)
            return size

        d10 = diameter(10)
        for quantity, values in {"d10": d10, "d50": diameter(50), "cu": diameter(60) / d10}.items():
            if (np.isnan(self[quantity]) & ~np.isnan(values)).any():
                table.reading.note("missing diameters interpolated between the others")
                self.values[quantity] = np.where(np.isnan(self[quantity]), values, self[quantity])

    def _from_densities(self) -> None:
        table, found, stated = self.table, self.found, ~np.isnan(self["specific_gravity"])
        gravity = np.where(stated, self["specific_gravity"], USUAL_GRAVITY)
        by_mass = table.header.columns(*_BY_MASS, doubt=1)

        def needed(source: str) -> Mask:
            filled = source in found and ~np.isnan(table.peek(found[source]))
            return filled & np.isnan(self["void_ratio"])

        def derive(source: str, water: Array | float = 0.0) -> None:
            if (needed(source) & ~stated).any():
                table.reading.note(
                    f"densities taken with a specific gravity of {USUAL_GRAVITY} where there is none"
                )

            def rule(density: Array) -> Array:
                ratio = gravity * (1 + water) / density - 1
                return np.where(~stated & VOID_RATIO.excludes(ratio), np.nan, ratio)  # our guess is at fault

            self._fill(
                "void_ratio", source, rule, "gives an impossible void ratio with this specific gravity."
            )

        # A clod shrinks in the oven, so its density there is not that of the soil in the ground.
        oven = "dry_density" in found and "oven" in table.headings[found["dry_density"]].label.lower()
        shrunk = (
            oven
            and "bulk_density" in found
            and np.any(table.peek(found["bulk_density"]) < table.peek(found["dry_density"]))
        )
        if not shrunk:
            derive("dry_density")
        if (shrunk or "dry_density" not in found) and needed("bulk_density").any():
            heading = table.headings[found["bulk_density"]].text
            question = (
                f'"{heading}" is dry to a soil scientist and wet to an engineer. '
                f'Choose with {option("columns")}: "dry_density={heading}" or "wet_density={heading}"'
            )
            engineer = by_mass or found.keys() & {"liquid_limit", "plasticity_index"}
            if (engineer or _unclear_water(table.header)) and not shrunk:
                if (needed("bulk_density") & stated).any():
                    raise InputError(f"{table.sheet.source}: {question}.")
                table.reading.note(f"not used, since {question}")
            else:
                table.reading.note("bulk density taken as dry")
                derive("bulk_density")
        if by_mass and needed("wet_density").any():
            derive("wet_density", measure(table, by_mass[0], Range(0, 50, "[]"), needed("wet_density")))

    def _moisture(self) -> None:
        """The natural moisture content of plastic soils that have no void ratio, which may give them one."""
        table = self.table
        wanted = np.isnan(self["void_ratio"]) & ~np.isnan(self["liquid_limit"])
        if len(columns := table.header.columns(*_BY_MASS, doubt=0)) == 1:
            try:
                water = measure(table, columns[0], Range(0, 50, "[]"), np.zeros_like(wanted))
                self.values["moisture_content"] = np.round(100 * water, 12)
            except InputError as error:
                table.reading.note(f"not used: {error}".rstrip("."))
        elif wanted.any() and (unclear := columns or _unclear_water(table.header)):
            table.reading.note(
                f"{table.label(unclear[0])} not used: if it is the natural moisture content by mass, "
                f'say so with {option("columns")}, as in "w={unclear[0] + 1}"'
            )

    def _order(self, low: str, high: str, reason: str) -> None:
        if low in self.found:
            self.table.refuse(self[low] > self[high], self.found[low], reason)
