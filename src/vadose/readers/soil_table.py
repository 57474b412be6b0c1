"""What `read_soils` returns, and how its further columns are found by name."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.readers.layout.headings import tokens
from vadose.readers.layout.vocabulary import OTHER_NAMES, UNITS
from vadose.readers.reading import listed, option
from vadose.soil.grading import Grading

USUAL_GRAVITY = 2.65
AS_GIVEN = "assumed as given"  # the source of a void ratio that the user supplied for all
QUANTITIES = (
    *("d10", "d50", "cu", "void_ratio", "liquid_limit", "plastic_limit", "shrinkage_limit"),
    *("specific_gravity", "k_sat", "sand", "silt", "clay", "moisture_content"),
)
POSITIONS = ("depth", "easting", "northing", "ground_level")

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LOGARITHM = re.compile(r"(?i)(?<![a-z])(log[ _]?10|(?:log|lg|ln)(?![a-z]))(?: ?\(([^()]*)\))?")
_NEVER_LOGARITHMS = (*POSITIONS, "hole", "stratum", "texture_class", "model")  # their "log" is a borehole's
_PREFIXES = ("vg", "mvg", "bc", "fx")  # as in vg_alpha
_HEADS = {name: size for name, size in UNITS["suction"].items() if name != "pf"}
_SCALES = {  # for each unit of the library, the size of the others in it
    "": {"": 1.0, "1": 1.0, "dimensionless": 1.0} | UNITS["share"],
    "percent": {
        name: 100 * size for name, size in (UNITS["share"] | {"1": 1, "gkg": 1e-3, "gkg1": 1e-3}).items()
    },
    "g/cm3": UNITS["density"],
    "m": {"": 1.0} | UNITS["length"],
    "mm": {name: size for name, size in UNITS["size"].items() if name != "phi"},
    "kPa": _HEADS,
    "1/kPa": {
        form.format(name): 1 / size for name, size in _HEADS.items() for form in ("1{}", "{}1", "per{}")
    },
    "m/s": UNITS["conductivity"],
}


@dataclass(frozen=True)
class Column:
    """A column under its full heading. Its cells are read only when they are asked for."""

    heading: str
    texts: Callable[[], list[str]]
    numbers: Callable[[], Array] | None = None
    chosen: bool = False  # named by the user


def _key(text: str) -> str:
    return "".join(tokens(text)).lower()


def scale(stated: str, unit: str) -> float | None:
    """The factor from a `stated` unit, however it is spelled, to a `unit` of the library, or None."""
    return _SCALES.get(unit, {_key(unit): 1.0}).get(_key(stated))


def logarithm_in(heading: str, name: str) -> str:
    """ "log10" or "ln" if `heading` says that it holds such a logarithm of `name`, and else ""."""
    found = _LOGARITHM.search(heading)
    if not found or name in _NEVER_LOGARITHMS or _LOGARITHM.search(name):
        return ""
    return "ln" if found[1].lower() == "ln" else "log10"


def unit_under(heading: str, name: str, unit: str = "") -> str | None:
    """The unit that `heading` gives to the quantity `name`, which may be "". None if it heads another."""
    if logarithm_in(heading, name):
        heading = _LOGARITHM.sub(r" \2 ", heading)
    words = [word.lower() for word in tokens(_BRACKETS.sub(" ", heading))]
    words = words[1:] if len(words) > 1 and words[0] in _PREFIXES else words
    names = (_key(name), *OTHER_NAMES.get(name, "").split())
    brackets = [
        re.sub(r"^\s*/", "1/", part) for part in _BRACKETS.findall(heading) if _key(part) not in names
    ]
    for cut in range(len(words), 0, -1):
        rest = "".join(word for word in words[cut:] if word not in ("in", "of", "water")).replace("h2o", "")
        if "".join(words[:cut]) in names and (not rest or rest in _SCALES.get(unit, ())):
            return rest or _key(re.sub(r"(?i)h[2₂]o|\b(of|water)\b", "", " ".join(brackets)))
    return None


@dataclass(frozen=True, repr=False, eq=False)
class SoilTable:
    """A table of soils. `soils["d10"]` is a column in the library's units, with NaN for blanks.

    The columns are d10 and d50 (mm), cu, void_ratio, specific_gravity and k_sat (m/s); liquid_limit,
    plastic_limit, shrinkage_limit, moisture_content (by mass), sand, silt and clay (percent); and depth,
    easting, northing and ground_level (m). A model's parameter, such as `soils["alpha"]`, and any other
    column of numbers can be had by name too.

    Attributes
    ----------
    names : list of str
    description : str
        How the file was read.
    skipped : list of str
        What was left out, and why.
    gradings : Grading or None
        A batch with one for each soil.
    texture_system : str
        "usda" if silt ends at 0.05 mm, and "iso" if it ends at 0.063 mm.
    is_site : bool
        Whether this is the record of a site investigation, where many samples lack some test.
    """

    names: list[str]
    description: str
    skipped: list[str]
    gradings: Grading | None
    _columns: dict[str, Array]
    _place: Callable[[int, str], str]
    _sources: Callable[[], list[str]]
    _others: list[Column] = field(default_factory=list)
    texture_system: str = "usda"
    is_site: bool = False

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, quantity: str) -> Array:
        if quantity in self._columns:
            return self._columns[quantity]
        if quantity not in QUANTITIES:
            unit = "m" if quantity in POSITIONS else self._unit_of(quantity)
            if self.has(quantity, unit):
                return self.numbers(quantity, unit)
            if quantity not in POSITIONS:
                raise unknown("column of soils", quantity, (*QUANTITIES, *POSITIONS, *self.headings))
        return np.broadcast_to(np.nan, len(self))

    @property
    def headings(self) -> list[str]:
        """The headings that `labels` and `numbers` can find."""
        return [each.heading for each in self._others if each.heading]

    def has(self, name: str, unit: str = "") -> bool:
        """Whether a column is headed `name`, perhaps with a unit that can be converted to `unit`."""
        return bool(self._matches(name, unit))

    def labels(self, name: str) -> list[str]:
        """The text of any column, such as "stratum" or "hole", with "" for blanks."""
        if name == "name":
            return list(self.names)
        return self._column(name, "").texts()

    def numbers(self, name: str, unit: str = "") -> Array:
        """The column `name`, converted from the unit of its heading to `unit`, with NaN for blanks.

        `unit` is "kPa", "1/kPa", "m/s", "mm", "m", or "" for a pure number. Only the last two may go unstated
        in the heading. A logarithm, such as "log10 alpha (1/cm)", is undone.
        """
        column = self._column(name, unit)
        if column.numbers is None:
            raise InputError(f'"{column.heading}" holds text, not numbers. Get it with labels({name!r}).')
        stated = unit_under(column.heading, name, unit) or ""
        factor = scale(stated, unit)
        if column.heading == name and not unit:  # asked for by its whole heading, so as it stands
            return column.numbers() * (factor or 1.0)
        if not stated and self.has("aicc") and self.has("model"):  # written by vadose fit, in our own units
            factor = 1.0
        logarithm = logarithm_in(column.heading, name)
        if factor is None:
            problem = "is in a unit that is not known" if stated else "has no unit"
            example = {"1/kPa": "1/cm", "kPa": "cm", "": "-"}.get(unit, unit)
            heading = f"{logarithm} {name} ({example})".strip()
            raise InputError(
                f'The column "{column.heading}" {problem}. Give it with {option("columns")}, as in '
                f'"{heading}={self._others.index(column) + 1}".'
            )
        values = column.numbers()
        if logarithm:
            with np.errstate(over="ignore"):
                values = np.exp(values) if logarithm == "ln" else 10.0**values
        return values * factor

    def void_ratio_sources(self) -> list[str]:
        """Where each soil's void ratio comes from.

        Each text starts with "measured", "derived" or "assumed", and is "" for a soil that has none.
        """
        return self._sources()

    def place(self, index: int, quantity: str | None = None) -> str:
        """Where the soil at `index`, or its value of `quantity`, stands in the file."""
        return self._place(index, quantity or "")

    def __repr__(self) -> str:
        return f"<Soils from {self.description}>"

    def _matches(self, name: str, unit: str) -> list[Column]:
        exact = [each for each in self._others if each.heading == name]
        found = [each for each in self._others if unit_under(each.heading, name, unit) is not None]
        alike = [each for each in self._others if _key(each.heading) == _key(name)]
        plain = [each for each in found if not logarithm_in(each.heading, name)]
        return [each for each in found if each.chosen] or exact or alike or plain or found

    def _column(self, name: str, unit: str) -> Column:
        found = self._matches(name, unit)
        if not found:
            raise unknown("column", name, self.headings)
        if len(found) > 1:
            raise InputError(
                f"{listed([each.heading for each in found])} could each be {name}. Choose with "
                f'{option("columns")}, as in "{name}={self._others.index(found[0]) + 1}".'
            )
        return found[0]

    def _unit_of(self, name: str) -> str:
        """The unit of a parameter. Where models differ in it, the heading must show which is meant."""
        from vadose.models import catalog, declared  # only here, since it loads the compiler

        makers = [make for make in catalog.constructors().values() if name in declared.parameters(make)]
        units = sorted({declared.units(make).get(name, "") for make in makers}) or [""]
        stated = (unit_under(each.heading, name, unit) for unit in units for each in self._others)
        fitting = [unit for text in stated if text is not None for unit in units if scale(text, unit)]
        return (fitting or units)[0]


def is_spelled_out(soils: SoilTable, name: str) -> bool:
    """Whether a heading starts with `name` itself, and not with a symbol for it."""
    return any(
        _key(each.heading).startswith(_key(name)) or each.chosen for each in soils._matches(name, "kPa")
    )
