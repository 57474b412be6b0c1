"""Sand, silt and clay in a table of soils.

These words are not in the vocabulary of headings, because in a table of curves they are the names of samples.
"""

import re
from dataclasses import dataclass

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.readers.layout.body import Table
from vadose.readers.layout.headings import tokens
from vadose.readers.reading import listed, option

PARTS = ("sand", "silt", "clay")
SYSTEMS = {"usda": "USDA, with silt to 0.05 mm", "iso": "the system with silt to 0.063 mm"}

_WORDS = {
    "sand": "sand sable arena areia zand sabbia",
    "silt": "silt schluff limon limo silte",
    "clay": "clay ton argile arcilla argila klei lutum argilla",
    "gravel": "gravel kies gravier grava",
    "usda": "usda fao 50 53 0.05 0.050 0.053",
    "iso": "iso din bs ka5 wrb 60 63 0.06 0.060 0.063",
    "another system": "isss iuss astm uscs aashto 20 75 0.02 0.020 0.074 0.075",
    "": "% percent percentage pct perc content fraction frac total tot of by mass weight wt w g kg 1 100 "
    "mm um u m to lab measured mean average avg median r 0 2 2.0 2.00 2000 0.002",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
# On a map, a heading also gives a depth and a statistic, as in "sand_0-5cm_Q0.5".
_MAPPED = re.compile(r"(?i)(?<![\d.])\d+( ?([-–_.]|to) ?\d+)? ?cm(?![a-z])|q0[._]50?(?!\d)")
_SLACK = 3.0  # percent: what rounding may put on the sum of the three


@dataclass(frozen=True)
class Part:
    """What a heading such as "Silt 2-63 µm (%)" says. `system` is "" if it names none."""

    name: str
    system: str


def part_of(heading: str) -> Part | None:
    """The part of the texture that a heading stands for. "Fine sand" is none."""
    heading = _MAPPED.sub(" ", heading)
    heading = re.sub(r"(?i)(sand|silt|clay)(?=total|content|p|frac|usda|iso)", r"\1 ", heading)
    words = tokens(re.sub(r"(?<=\b0)[,_](?=0)|(?<=_0)_(?=0)", ".", heading).replace("KA5", "din"))
    meanings = {_MEANINGS.get(word.lower()) for word in words} - {""}
    names, systems = meanings & {*PARTS, "gravel"}, meanings - {*PARTS, "gravel"}
    if len(names) != 1 or len(systems) > 1 or None in systems:
        return None
    return Part(str(names.pop()), "".join(map(str, systems)))


def find(
    source: str, headings: list[str], chosen: list[bool], given: str | None
) -> tuple[dict[str, int], str, str]:
    """The column of each part, their system, and a remark on the choice. Two parts give the third."""
    parts = {k: part for k, heading in enumerate(headings) if (part := part_of(heading))}
    taken = {part.name for k, part in parts.items() if chosen[k]}
    parts = {k: part for k, part in parts.items() if chosen[k] or part.name not in taken}
    sized = [part for part in parts.values() if part.name in PARTS[:2]]
    stated = {part.system for part in sized} - {""}
    if stated and len(sized) > len({part.name for part in sized}) and any(not part.system for part in sized):
        stated.add("iso" if "usda" in stated else "usda")  # a bare "sand" beside "sand (USDA)" is the other
    if stated == {"another system"}:
        return {}, "usda", "texture not read, since its silt ends at neither 0.05 nor 0.063 mm"
    if given and stated and given not in stated:
        raise InputError(f"{source}: the headings contradict the texture system {given!r}. Drop the option.")
    system = given or ("iso" if "iso" in stated and "usda" not in stated else "usda")
    columns: dict[str, int] = {}
    for name in (*PARTS, "gravel"):
        own = [k for k, part in parts.items() if part.name == name]
        found = [k for k in own if parts[k].system == system] or [k for k in own if not parts[k].system]
        found = found or (own[:1] if name == "clay" else [])  # clay ends at 0.002 mm in every system
        if len(found) > 1:
            raise InputError(
                f"{source}: {listed([headings[k] for k in found])} could each be {name}. "
                f'Choose with {option("columns")}, as in "{name}={found[0] + 1}".'
            )
        if found:
            columns[name] = found[0]
    if len(columns.keys() & set(PARTS)) < 2:
        return {}, "usda", ""
    remark = f"texture as {SYSTEMS[system]}"
    if len(stated) > 1:
        remark += ", of the systems that the table has"
    elif not stated and not given:
        remark += f" (assumed; {option('texture_system')} changes it)"
    return columns, system, remark


def read(table: Table, columns: dict[str, int], strict: bool) -> dict[str, Array]:
    """Sand, silt and clay in percent of the fine earth. Bad rows are refused if `strict`, and else blank."""
    parts = {}
    for name, column in columns.items():
        parts[name] = table.numbers(column)[0] if strict else table.peek(column)
    gravel = np.nan_to_num(parts.pop("gravel", np.zeros(len(table))))
    total = sum(parts.values(), start=np.zeros(len(table)))
    if np.isnan(total).all():
        return {}
    whole, top = 100.0, np.nanmedian(total + gravel)
    if len(parts) == 3:
        whole = 1.0 if top < 1.5 else 1000.0 if top > 900 else 100.0
    elif all("%" not in table.headings[k].text for k in columns.values()):
        whole = 1.0 if np.nanmax(total) <= 1 else 1000.0 if top > 100 else 100.0
    if whole != 100:
        table.reading.note(f"texture in {'fractions' if whole == 1 else 'g/kg'} (inferred)")
    parts = {name: values * (100 / whole) for name, values in parts.items()}
    total, gravel = total * (100 / whole), gravel * (100 / whole)
    if missing := set(PARTS) - parts.keys():
        if gravel.any():
            table.reading.note("texture not read, since two parts beside gravel do not give the third")
            return {}
        parts[missing.pop()] = np.maximum(100 - total, 0)
        total = np.maximum(total, 100)
    off = np.abs(total - 100) > _SLACK
    stony = off & (np.abs(total + gravel - 100) <= _SLACK) & (total > 0)
    if stony.any():
        table.reading.note("texture rescaled to the fine earth, without its gravel")
    bad = (off & ~stony) | np.any([values < 0 for values in parts.values()], axis=0)
    if strict:
        table.refuse(bad, next(iter(columns.values())), "is part of a texture that does not add up to 100 %.")
    scale = 100 / np.where(bad | (np.abs(total - 100) < 1e-9), np.where(bad, np.nan, 100), total)
    return {name: values * scale for name, values in parts.items()}
