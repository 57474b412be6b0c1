"""Finding the header of a table of soils, which may run down its side, or be missing."""

import re

from vadose.common import limits
from vadose.errors import InputError
from vadose.readers import texture_columns
from vadose.readers.formats.sheet import Sheet, letters
from vadose.readers.layout import column_search as headers
from vadose.readers.layout.cell_text import is_blank, is_number
from vadose.readers.layout.column_search import Header, has_number
from vadose.readers.layout.headings import parse
from vadose.readers.layout.vocabulary import OTHER_NAMES
from vadose.readers.property_columns import RANGES
from vadose.readers.reading import Columns, NotFoundError, Reading, listed, option
from vadose.readers.soil_table import unit_under

WANTED = (*RANGES, "conductivity")
_WORD = re.compile(r"[^\s,;()\[\]]+(?: ?[(\[][^()\[\]]*[)\]])*")  # with its unit


def names_one(text: str, *names: str) -> bool:
    return any(unit_under(text, name) is not None for name in names)


def _is_known(text: str) -> bool:
    """Whether a heading outside the vocabulary shows that this is a table of soils."""
    return bool(texture_columns.part_of(text)) or names_one(text, "theta_s", "theta_r", "texture_class")


def _can_be_named(text: str) -> bool:
    """Whether `columns` may give this heading, which is outside the vocabulary."""
    return _is_known(text) or any(
        unit_under(text, name, unit) is not None
        for name in (*OTHER_NAMES, "alpha", "a", "m")
        for unit in ("m", "1/kPa")
    )


def _score(header: Header) -> int:
    """How many properties of soils a header names. Beside sizes, "sand" is the name of a curve."""
    curves = header.columns("size", "sieve", "mesh", doubt=0)
    further = 0 if curves else sum(_is_known(each.given or each.text) for each in header.headings)
    return header.score(WANTED) + further


def find(reading: Reading) -> tuple[Sheet, Header]:
    """The one table of soils in the file."""
    candidates, reasons = [], []
    for sheet in reading.sheets():
        header = _along_the_top(sheet, reading.columns)
        if header.score(WANTED) < 2 and len(sheet) < limits.HEAD_ROWS and not reading.columns:
            across = headers.find(turned := sheet.turn(), WANTED, known=_is_known)
            if _down_the_side(turned, across, header):
                sheet, header = turned, across
                sheet.form += ", one in each column"
        wanted = WANTED if reading.book is None else RANGES
        if header.columns(*wanted, doubt=1) or _score(header) > header.score(WANTED):
            candidates.append((sheet, header))
        else:
            reasons.append(
                NotFoundError(
                    f"{sheet.source} has no column of soil properties, such as d10_mm, liquid_limit, sand or "
                    f'theta_s. {header} Name them with {option("columns")}, as in "name,d10_mm,cu".'
                )
            )
    candidates = [each for each in candidates if _score(each[1]) > 1] or candidates
    if not candidates:
        raise reading.nothing("table of soils", reasons)
    if len(candidates) > 1:
        titles = listed([sheet.title for sheet, _ in candidates])
        raise InputError(f"{reading.source} has soils in the sheets {titles}. Choose with {option('sheet')}.")
    return candidates[0]


def _along_the_top(sheet: Sheet, columns: Columns) -> Header:
    known = _can_be_named if columns else _is_known
    wanted: tuple[str, ...] = WANTED
    header = headers.find(sheet, wanted, known=known)
    if _is_a_soil(sheet, header):
        wanted = ()
        header = headers.find(sheet, wanted, known=known)
    if header.row == header.start and (written := _in_one_cell(sheet, header.start)):
        return headers.choose(sheet, written, columns, known) if columns else written
    return headers.find(sheet, wanted, columns, known=known) if columns else header


def _is_a_soil(sheet: Sheet, header: Header) -> bool:
    """Whether a row was taken for the header only because of a code such as "SL". No word heads a number."""
    if header.row == header.start or not has_number(cells := sheet.row(header.row)):
        return False
    worded = [k for k, cell in enumerate(cells) if not is_blank(cell) and not is_number(cell)]
    below = (text for k in worded for text in sheet.texts(k, header.start, header.start + limits.HEAD_ROWS))
    return not any(map(is_number, below))


def _in_one_cell(sheet: Sheet, start: int) -> Header | None:
    """The header above row `start`, if it is one cell with a word for each column."""
    cells = [cell for cell in sheet.row(start - 1) if cell] if start else []
    words = _WORD.findall(cells[0]) if len(cells) == 1 else []
    header = Header(start - 1, start, list(map(parse, words)))
    return header if len(words) == sheet.width and _score(header) > 1 else None


def _down_the_side(turned: Sheet, across: Header, top: Header) -> bool:
    """Whether each column is a soil. Sand, silt and clay may also be the names of three rows of soils."""
    if across.score(WANTED) >= 2:
        return True
    if _score(across) < 3 or _score(top):
        return False
    parts = [k for k, each in enumerate(across.headings) if texture_columns.part_of(each.text)]
    if across.score(WANTED) or len(parts) < _score(across):
        return True
    rows = [[turned.cell(row, k) for k in parts] for row in range(across.start, len(turned))]
    totals = [sum(float(cell.replace(",", ".")) for cell in row) for row in rows if all(map(_is_plain, row))]
    whole = [any(abs(total / each - 1) < 0.05 for each in (1, 100, 1000)) for total in totals]
    return 2 * sum(whole) >= len(whole)


def _is_plain(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d+([.,]\d+)?", cell))


def full_texts(sheet: Sheet, header: Header) -> list[str]:
    """The text of each heading, or "" for one that the user left out, as with "theta_r="."""
    texts = header.full_texts(sheet)
    for k, heading in enumerate(header.headings):
        part = texture_columns.part_of(texts[k])
        named = names_one(texts[k], *heading.ruled_out) or (part and part.name in heading.ruled_out)
        if named and not heading.chosen:
            texts[k] = ""
    return texts


def for_gradings(reading: Reading, sheet: Sheet, header: Header) -> Reading:
    """A second look at the sheet, which passes over the user's headings that a grading does not know."""
    again = reading.again(sheet.title)
    given = {k: each.given for k, each in enumerate(header.headings) if each.chosen}
    if any(_can_be_named(text) for text in given.values()):
        again.columns = [f"{text}=" for text in header.headings[0].ruled_out if parse(text).quantity]
        again.columns += [
            f"{text if parse(text).quantity else '-'}={letters(k)}" for k, text in given.items()
        ]
    return again
