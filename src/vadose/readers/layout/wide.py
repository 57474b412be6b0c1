"""Wide tables: one sample in each row, and a size or a suction at the head of each column."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.readers.formats.sheet import Sheet, letters
from vadose.readers.layout import cell_text as cells
from vadose.readers.layout import measures
from vadose.readers.layout.body import Table
from vadose.readers.layout.column_search import Header, choose, has_number
from vadose.readers.layout.headings import Heading, is_unit, parse, unit_key
from vadose.readers.layout.vocabulary import DIMENSIONS, MESHES, TOTAL_MASS, UNITS
from vadose.readers.reading import Reading, listed, option

_LEVEL = re.compile(
    r"(?P<before>\D*?)(?P<number>-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)"
    r"(?:/(?P<parts>[1-9]\d*))?[ _]*(?P<after>.*)"
)
_SPELLED_POINT = re.compile(r"(?<=pf\d)_(?=\d)|(?<=pf_\d)_(?=\d)", re.I)  # as in pF_1_8
_CLASS = re.compile(r"(\d*[.,]?\d+) ?(?:[^\W\d]+ ?)?[-–] ?(\d*[.,]?\d+)(.*)")
_WEIGHED = re.compile(r"[(\[, ](k?g|grams?)[)\]]?$", re.I)  # a title such as "Mass of fractions, g"
_UNIT = re.compile(r"[^\W\d_]+")


@dataclass
class Levels:
    """The header of a wide table, its columns of values, and the size (mm) or suction (kPa) of each."""

    header: Header
    columns: list[int]
    values: Array


def find(reading: Reading, sheet: Sheet, across: tuple[str, ...], values: tuple[str, ...]) -> Levels | None:
    """The first row that is a run of three or more rising or falling levels, if the table is wide."""
    for row, texts in enumerate(sheet.head[:-1]):
        labels = _class_limits(texts) if across[0] == "size" else texts
        levels = {k: level for k, text in enumerate(labels) if (level := _level(text, across[0], values))}
        if len(levels) < 3:
            continue
        numbers = np.array([number for number, _, _ in levels.values()])
        typed = {unit for _, unit, _ in levels.values()}
        monotone = (numbers[1:] > numbers[:-1]).all() or (numbers[1:] < numbers[:-1]).all()
        lead = [text for k, text in enumerate(texts) if k < min(levels)]
        labelled = (lead and not any(map(cells.is_number, lead))) or typed != {""}
        counted = typed == {""} and (np.diff(numbers) == 1).all() and (numbers[0] == 1 or numbers[0] > 1900)
        replicates = counted and (numbers[0] > 1 or not has_number(texts))  # years, or "theta_1", "theta_2"
        if not labelled or replicates or (len(typed) == 1 and not monotone):
            return None
        if _is_data(sheet, row, list(levels), across):
            return None
        # A lone "Sat" beside "10 kPa" and "33 kPa" is one more column, and says nothing about the others.
        beside = [text for k, text in enumerate(lead) if not k or not cells.is_number(sheet.cell(row + 1, k))]
        context = [*beside, *(text for above in sheet.head[max(row - 3, 0) : row] for text in above if text)]
        found = _describe(reading, sheet, row, levels, list(map(parse, context)), across[0], values)
        idle = [k for k, each in enumerate(found.header.headings) if each.quantity in ("", *values)]
        if idle := [
            k
            for k in idle
            if k
            and k not in levels
            and cells.is_number(sheet.cell(row + 1, k))
            and not TOTAL_MASS.match(found.header.headings[k].text)
        ]:
            reading.note(f"not read: {listed([texts[k] or letters(k) for k in idle], 6)}")
        return found
    return None


def _class_limits(texts: list[str]) -> list[str]:
    """Headings of classes, such as "<2", "2-63" and "63-200 µm", as the sizes on which each is retained."""
    classes = {
        k: match for k, text in enumerate(texts) if len(text) < 40 and (match := _CLASS.fullmatch(text))
    }
    if len(classes) < 2:
        return texts
    limits = [("0" if text.startswith("<") else text.removeprefix(">").strip()) for text in texts]
    for k, match in classes.items():
        limits[k] = min(match[1], match[2], key=lambda end: float(end.replace(",", "."))) + match[3]
    return [f"> {limit}" if k in classes or limit != texts[k] else limit for k, limit in enumerate(limits)]


def _is_data(sheet: Sheet, row: int, columns: list[int], across: tuple[str, ...]) -> bool:
    """Whether a run of numbers stands under headings of its own, or numbers samples beside an axis."""
    above = [sheet.head[row - 1][k] for k in columns] if row else []
    named = [text for text in above if text and not is_unit(text) and not has_number([text])]
    axes = [k for k in range(columns[0]) if parse(sheet.head[row][k]).quantity in across]
    return len(named) > len(columns) / 2 or any(has_number([sheet.head[row + 1][k]]) for k in axes)


def _level(text: str, quantity: str, values: tuple[str, ...]) -> tuple[float, str, Heading] | None:
    """The number in a heading such as "0.075 mm", "pF 1.8" or "theta_33kPa", its unit, and the rest."""
    if quantity == "size" and text.lower() == "pan":
        return 0.0, "mm", Heading()
    if quantity == "size" and (opening := cells.sieve(text)):
        return opening, "mm", Heading()
    if len(text) > 60 or not (match := _LEVEL.fullmatch(_SPELLED_POINT.sub(".", text))):
        return None
    before, after, unit = match["before"], match["after"], ""
    if (word := _UNIT.match(after)) and unit_key(word[0]) in UNITS[quantity]:
        unit, after = unit_key(word[0]), after[word.end() :]
    elif quantity == "suction" and re.search(r"pf[ _=]*$", before, re.I):
        unit, before = "pf", before[: before.lower().rindex("pf")]
    words = re.sub(r"\b(at|than)\b|[_@()\[\]]", " ", f"{before} {after}".replace("_", " ")).strip()
    rest = parse(words.replace("<", " passing ").replace(">", " retained "))
    if match["parts"] and not unit:  # a date, unlike "1/3 bar"
        return None
    if quantity == rest.quantity == "suction" and not rest.doubt:  # "h100", or "kPa_33"
        unit, rest = unit or rest.unit, Heading()
    elif words not in ("", "%") and (rest.quantity not in values or (rest.doubt and not unit)):
        return None
    return float(match["number"].replace(",", ".")) / int(match["parts"] or 1), unit, rest


def _describe(
    reading: Reading,
    sheet: Sheet,
    row: int,
    levels: dict[int, tuple[float, str, Heading]],
    context: list[Heading],
    quantity: str,
    values: tuple[str, ...],
) -> Levels:
    numbers = np.array([number for number, _, _ in levels.values()])
    units = [unit for _, unit, _ in levels.values()]
    axis = next((each for each in context if each.quantity in (quantity, "sieve", "mesh")), Heading())
    stated = {unit for unit, number in zip(units, numbers, strict=True) if unit and number}
    default = axis.unit or (stated.pop() if len(stated) == 1 else "")
    heading = Heading(quantity=quantity, unit=default)
    bare = np.array([not unit for unit in units]) & (numbers != 0)
    if axis.quantity == "mesh":
        numbers[bare] = [MESHES.get(number, np.nan) for number in numbers[bare].tolist()]
        default = "mm"
    elif bare.any():
        default = measures.unit_of(
            reading, sheet.place(row), heading, numbers[bare] if quantity == "size" else np.abs(numbers[bare])
        )
    reading.note(measures.explain(reading, heading, default or units[-1]), "the headings")
    signed = [n if (u or default) in ("pf", "phi") else abs(n) for n, u in zip(numbers, units, strict=True)]
    result = np.array(
        [measures.convert(n, heading, u or default) for n, u in zip(signed, units, strict=True)]
    )
    negative = quantity == "size" and any(
        n < 0 and (u or default) != "phi" for n, u in zip(numbers, units, strict=True)
    )
    if negative or not np.isfinite(result).all():
        raise InputError(f"{sheet.place(row)} holds an impossible {quantity}.")
    own = [rest for _, _, rest in levels.values()]
    named = next((each for each in own + context if each.quantity in values), None)
    if len({each.quantity for each in own} - {""}) > 1:
        raise InputError(f"{sheet.place(row)} mixes several kinds of measurement. Keep one in each table.")
    measured = named or Heading(quantity=values[0], guessed=True)
    if quantity == "size" and not measured.unit:
        above = [sheet.head[k][min(levels)] for k in range(max(row - 3, 0), row)]
        weighed = any(_WEIGHED.search(text) and "%" not in text for text in above)
        measured = replace(measured, quantity="retained", unit="g", guessed=False) if weighed else measured
    # The title of a column that is no level may stand in the row above.
    headings = [
        parse(text or (sheet.head[row - 1][k] if row and k < min(levels) else ""))
        for k, text in enumerate(sheet.head[row])
    ]
    if min(levels) and headings[0].quantity in (quantity, "sieve", "mesh", *values):  # the table's corner
        headings[0] = Heading(headings[0].text, "name")
    header = Header(row, row + 1, headings)
    if reading.columns:  # naming one column of values names them all
        header = choose(sheet, header, reading.columns)
        headings = header.headings
        measured = next((each for each in headings if each.chosen and each.quantity in values), measured)
    for k in levels:
        headings[k] = replace(measured, text=sheet.head[row][k], label=measured.text)
    return Levels(header, list(levels), result)


def settle_unit(table: Table, levels: Levels) -> None:
    """Infer one unit for all the columns of values, since the driest of them alone would mislead."""
    first = table.headings[levels.columns[0]]
    numbers = np.concatenate([table.peek(k) for k in levels.columns])
    numbers = numbers[np.isfinite(numbers)]
    if first.quantity in ("passing", "retained") or not numbers.size:
        return
    if first.guessed and DIMENSIONS[first.quantity] != "share":
        raise InputError(
            f"{table.sheet.source} does not say what its values are. Say so with {option('columns')}, "
            f'as in "{first.quantity}={levels.columns[0] + 1}".'
        )
    unit = measures.unit_of(table.reading, table.sheet.source, first, numbers)
    for k in levels.columns:
        table.headings[k] = replace(table.headings[k], unit=unit, chosen=True)
