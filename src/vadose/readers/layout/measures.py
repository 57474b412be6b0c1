"""From the numbers of a column to a quantity in the library's units. Every inference is put on record."""

from dataclasses import replace

import numpy as np

from vadose.common.checks import Array, Range
from vadose.errors import InputError, unknown
from vadose.readers.layout.body import Mask, Table
from vadose.readers.layout.headings import Heading, unit_key
from vadose.readers.layout.vocabulary import DIMENSIONS, LOGARITHMIC, MESHES, PERCENT, UNITS
from vadose.readers.reading import Reading, option
from vadose.units import SUCTION_UNITS

_CHOICES = {
    "suction": SUCTION_UNITS,
    "size": ("mm", "µm", "cm", "m", "in", "phi"),
    "conductivity": ("m/s", "cm/s", "mm/h", "cm/h", "cm/day", "m/day"),
}
_SHOWN = {unit_key(unit): unit for units in _CHOICES.values() for unit in units}
_SHOWN |= {
    "cmd": "cm/day",
    "gcm3": "g/cm3",
    "cgcm3": "cg/cm3",
    "kgm3": "kg/m3",
    "knm3": "kN/m3",
    "mgm3": "Mg/m3",
    "mmd": "mm/day",
    "jkg1": "J/kg",
    "kgsm3": "kg s/m3",
}
# These headings speak for themselves, so the description passes over them.
_CLEAN = {"d10_mm", "d50_mm", "d60_mm", "cu", "void_ratio", "porosity", "specific_gravity", "k_sat_m_s"}
_CLEAN |= {"liquid_limit", "plastic_limit", "shrinkage_limit"}
_LIMITS = ("liquid_limit", "plastic_limit", "shrinkage_limit")


def measure(table: Table, column: int, allowed: Range, where: Mask | None = None) -> Array:
    """A column in library units, with shares as fractions. Cells outside `allowed` are refused and NaN.

    Only the rows `where` are held to account.
    """
    heading = table.headings[column]
    values, typed = table.numbers(column, where)
    known = ~np.isnan(values)
    if not known.any():
        return values
    units = UNITS[DIMENSIONS[heading.quantity]]
    beside = table.headings[column + 1 : column + 2]
    if beside and beside[0].text.lower().endswith(("unit", "units")):
        named = {k: unit_key(text) for k, text in enumerate(table.texts(column + 1)) if known[k]}
        typed = {k: unit for k, unit in named.items() if unit} | typed
    if not heading.unit and len(typed) == known.sum():
        heading = replace(heading, unit=next(iter(typed.values())))
    if heading.quantity == "mesh":
        result = np.array([MESHES.get(value, np.nan) for value in values.tolist()])
        units, unit = UNITS["size"], "ASTM numbers"
    else:
        bare = values.copy()
        bare[list(typed)] = np.nan
        place = f"{table.sheet.source}, column {table.label(column).removeprefix('column ')}"
        unit = unit_of(table.reading, place, heading, values if np.isnan(bare).all() else bare)
        result = convert(values, heading, unit)
    for index, own in typed.items():
        if own != unit:
            result[index] = convert(values[index], heading, own) if own in units else np.nan
    if heading.text not in _CLEAN or heading.chosen or (unit == "%") != (heading.quantity in _LIMITS):
        table.reading.note(explain(table.reading, heading, unit), table.label(column))
    held = known if where is None else known & where
    table.refuse(held & np.isnan(result), column, "is not in a unit that fits this column.")
    bad = allowed.excludes(result)
    if bad.any():
        shown = Range(allowed.low * 100, allowed.high * 100, allowed.ends, "%")
        percent = DIMENSIONS[heading.quantity] == "share" and units.get(unit) == PERCENT
        reason = f"is outside the allowed range of {_words(heading)}, {shown if percent else allowed}."
        table.refuse(bad & held, column, reason)
    return np.where(bad, np.nan, result)


def convert(values: Array, heading: Heading, unit: str) -> Array:
    with np.errstate(over="ignore"):
        if heading.log or unit in LOGARITHMIC:
            values = 2.0**-values if unit == "phi" else 10.0**values
        size = UNITS[DIMENSIONS[heading.quantity]].get(unit, 1.0)
        # Dividing keeps 35 % exactly equal to 0.35.
        return values / round(1 / size) if size in (1e-2, 1e-3, 1e-6) else values * size


def explain(reading: Reading, heading: Heading, unit: str) -> str:
    """Such as "porosity in percent (inferred)"."""
    if DIMENSIONS[heading.quantity] == "share":
        shown = "percent" if UNITS["share"].get(unit) == PERCENT else ""
    else:
        shown = _SHOWN.get(unit, unit)
    inferred = " (inferred)" if shown and not heading.unit and heading.quantity not in _LIMITS else ""
    dimension = DIMENSIONS[heading.quantity]
    if dimension in ("suction", "conductivity") or heading.quantity == "mesh" or reading.units.get(dimension):
        inferred = ""
    return f"{'log10 of ' if heading.log else ''}{_words(heading)}{' in ' + shown if shown else ''}{inferred}"


def _words(heading: Heading) -> str:
    special = {"k_sat": "k_sat", "d10": "D10", "d50": "D50", "d60": "D60", "cu": "C_U"}
    special |= {
        "percentile": "diameters",
        "water_content": "volumetric water content",
        "gravimetric": "gravimetric water content",
    }
    return special.get(heading.quantity, heading.quantity.replace("_", " "))


def given_unit(reading: Reading, dimension: str) -> str:
    """The unit that the user gave for a dimension, if any."""
    if (text := reading.units.get(dimension)) is None:
        return ""
    if (key := unit_key(str(text))) not in UNITS[dimension]:
        raise InputError(str(unknown(f"unit of {dimension}", text, _CHOICES[dimension])), f"{dimension}_unit")
    return key


def unit_of(reading: Reading, place: str, heading: Heading, values: Array) -> str:
    """The unit of `values`: the heading's, the user's, or the only one that their size allows."""
    dimension = DIMENSIONS[heading.quantity]
    units, given = UNITS[dimension], given_unit(reading, dimension)
    values = values[~np.isnan(values)]
    if heading.unit in units:
        logarithmic = {given, heading.unit} & set(LOGARITHMIC)
        same = given == heading.unit or (units.get(given) == units[heading.unit] and not logarithmic)
        if given and not same and not heading.chosen:
            raise InputError(
                f"{place} says {_SHOWN.get(heading.unit, heading.unit)}, but {reading.units[dimension]} was "
                f"given. Drop the option, or overrule the heading with {_rename(heading, given)}."
            )
        small = heading.quantity in ("porosity", "water_content", "saturation", *_LIMITS[:2])
        if small and units[heading.unit] == PERCENT and 0 < values.max() <= 1 and not heading.chosen:
            raise InputError(
                f"{place} says percent, but no value is above 1. "
                f"Say which is meant with {_rename(heading, 'fraction')}."
            )
        return heading.unit
    if given:
        if heading.unit and any(map(str.isdigit, heading.unit)):
            raise InputError(f"{place}: the heading scales its unit. Write the values out in full.")
        return given
    if not heading.unit and (unit := _infer(heading, dimension, values)) is not None:
        return unit
    problem = "its unit is not known" if heading.unit else f"the {_words(heading)} has no unit"
    if dimension in _CHOICES:
        cure = f"{option(dimension + '_unit')}: {', '.join(_CHOICES[dimension])}"
    else:
        cure = _rename(heading, "g/cm3" if dimension == "density" else "%")
    raise InputError(
        f"{place}: {problem}. Its values run from {values.min():g} to {values.max():g}. Give it with {cure}."
    )


def _rename(heading: Heading, unit: str) -> str:
    return f'{option("columns")}, as in "{heading.quantity} ({unit})={heading.text or "B"}"'


def _looks_like_phi(sizes: Array) -> bool:
    """Whether sizes advance by equal quarters, halves or wholes. In mm or µm they advance by equal ratios."""
    steps = np.diff(np.unique(sizes))
    even = np.sum(steps[1:] == steps[:-1])
    return bool(sizes.max() <= 14 and not np.any(sizes % 0.25) and even >= max(2, (steps.size - 1) / 2))


def _infer(heading: Heading, dimension: str, values: Array) -> str | None:
    """The unit that the size of the values points to. None if it could be more than one."""
    if dimension in ("suction", "conductivity"):
        return None
    quantity = heading.quantity
    middle, top = float(np.sort(values)[values.size // 2]), values.max()
    if dimension == "ratio":
        return ""
    if "bdod" in heading.text.lower() and 8 <= middle <= 250:  # as SoilGrids stores its dry density
        return "cgcm3"
    if dimension == "density":
        return "kgm3" if middle > 200 else "" if middle < 8 or quantity == "specific_gravity" else None
    if quantity in ("size", "sieve"):
        if values.min() < 0 or _looks_like_phi(values):
            return None
        if top > 500:
            return "um"
        return "mm" if 0.01 < top <= 200 and values.min() >= 0 and (top <= 125 or values.min() < 1) else None
    if dimension == "size":
        return "mm" if middle <= (20 if quantity == "d10" else 100) else None
    if quantity in _LIMITS:
        return "%" if top > 2 else "fraction"
    if quantity == "plasticity_index":
        return "fraction" if 0 < top < 1 else "%"
    if quantity == "porosity":
        return "%" if middle > 5 else "fraction"
    if quantity in ("gravimetric", "moisture"):  # a peat or a slurry can hold several times its own mass
        return "%" if top > 8 else "fraction" if top <= 2 else None
    if quantity == "relative_conductivity":
        return "fraction"
    return "%" if np.mean(values > 1.5) >= 0.3 else "fraction"
