"""Finding the header of a table among titles and comments, and applying the user's `columns` to it."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from vadose.common import limits
from vadose.errors import InputError, unknown
from vadose.readers.formats.sheet import Sheet, letters
from vadose.readers.layout.cell_text import is_blank, is_number, sieve
from vadose.readers.layout.headings import Heading, branch_of, is_unit, parse, unit_key, units_of
from vadose.readers.layout.vocabulary import DIMENSIONS
from vadose.readers.reading import Columns, listed


class Vocabulary(NamedTuple):
    """How the headings of one kind of table are read."""

    parse: Callable[[str], Heading]
    is_unit: Callable[[str], bool]
    dimensions: Mapping[str, str]  # the kind of unit of each quantity, which is empty if it takes none


SOILS = Vocabulary(parse, is_unit, DIMENSIONS)


@dataclass
class Header:
    """The headings of a table. It takes the rows from `row` up to `start`, which may be none."""

    row: int
    start: int
    headings: list[Heading]
    title: str = ""  # the line of text above it

    def columns(self, *quantities: str, doubt: int = 2) -> list[int]:
        """The columns of these quantities. The user's choice puts the others out of the running."""
        found = [k for k, each in enumerate(self.headings) if each.quantity in quantities]
        chosen = [k for k in found if self.headings[k].chosen]
        return chosen or [k for k in found if self.headings[k].doubt <= doubt]

    def score(self, wanted: Collection[str]) -> int:
        return len({each.quantity for each in self.headings if each.quantity in wanted})

    def full_texts(self, sheet: Sheet) -> list[str]:
        """The text of each heading, or the user's in its place, with any unit from the rows below it."""
        texts = []
        for k, heading in enumerate(self.headings):
            below = [sheet.cell(row, k).strip("()[]") for row in range(self.row + 1, self.start)]
            own = " ".join([heading.text, *(f"({c})" for c in below if is_unit(c) and c not in heading.text)])
            unit = (
                "" if "(" in heading.given or "[" in heading.given else "".join(re.findall(r" ?[(\[].*", own))
            )
            texts.append(heading.given + unit if heading.given else own)
        return texts

    def __str__(self) -> str:
        texts = [each.text for each in self.headings if each.text]
        return f"Its headings are {listed(texts)}." if texts else "It has no header."


def has_number(row: list[str]) -> bool:
    return any(is_number(cell) or sieve(cell) for cell in row if cell)


def _nothing(text: str) -> bool:
    return False


def find(
    sheet: Sheet,
    wanted: Collection[str],
    columns: Columns = None,
    begin: int = 0,
    known: Callable[[str], bool] = _nothing,
    vocabulary: Vocabulary = SOILS,
) -> Header:
    """The row from `begin` on that names the most `wanted` quantities, with its rows of units.

    `known` tells the headings that a reader wants besides those of the vocabulary.
    """
    rows = [sheet.row(k) for k in range(begin, min(begin + limits.HEAD_ROWS, len(sheet)))]
    numeric = [has_number(row) for row in rows]
    comments = {k for k in range(len(rows)) if begin + k in sheet.comments}
    data = [k for k, found in enumerate(numeric) if found and k not in comments]
    named = _references(columns)
    best, best_rank = None, (0.0, False, False)
    for k, row in enumerate(rows):
        if (
            numeric[k]
            and (k and numeric[k - 1])
            and not any(vocabulary.parse(cell).quantity in wanted for cell in row)
        ):
            continue
        header = _read(rows, numeric, comments, k, vocabulary)
        # "Porosity, 0.4" is a detail of the sample, not a heading.
        values = {j - 1 for j, cell in enumerate(row) if numeric[k] and is_number(cell)}
        cells = [each for j, each in enumerate(header.headings) if j not in values or len(values) > 1]
        score = len({each.quantity for each in cells if each.quantity in wanted and each.doubt < 2})
        score += 0 if numeric[k] else sum(known(each.text) for each in cells if each.quantity not in wanted)
        hints = any(each.quantity in wanted for each in cells) + sum(each.casefold() in named for each in row)
        below = next((rows[j] for j in data if j >= header.start), [])
        fits = sum(map(bool, row)) >= sum(map(is_number, below))
        if (
            (rank := (score + hints / 2, fits, k not in comments)) > best_rank
            and rank[0]
            and (score > 1 or fits)
        ):
            if best is not None and best_rank[0] > 2 and any(best.start <= j < k for j in data):
                break  # a second table
            best, best_rank = header, rank
    if best is None:
        best = _unnamed(rows, numeric, comments, data, sheet.width, vocabulary)
    best.row, best.start = best.row + begin, best.start + begin
    return choose(sheet, best, columns, known, vocabulary) if columns else best


def _unnamed(
    rows: list[list[str]],
    numeric: list[bool],
    comments: set[int],
    data: list[int],
    width: int,
    vocabulary: Vocabulary,
) -> Header:
    """The text above the first full row of numbers, if it covers them, or else no header."""
    counts = [sum(map(is_number, rows[k])) for k in data]
    usual = sorted(counts)[len(counts) // 2] if counts else 0
    first = next((k for k, count in zip(data, counts, strict=True) if count >= min(usual, 2)), len(rows))
    near = range(first - 1, max(first - 4, -1), -1)
    wide = [k for k in near if not numeric[k] and sum(map(bool, rows[k])) >= max(usual, 2)]
    worded = [k for k in wide if not all(is_blank(cell) or vocabulary.is_unit(cell) for cell in rows[k])]
    if not wide:
        return Header(first, first, [Heading()] * width)
    return _read(rows, numeric, comments, (worded or wide)[0], vocabulary)


def _read(
    rows: list[list[str]], numeric: list[bool], comments: set[int], k: int, vocabulary: Vocabulary
) -> Header:
    """Row `k` as a header, with units or second lines below it, and names of groups above it.

    A comment is prose, whose commas part no columns. It joins a header only to give bare units below it.
    """
    headings, start = list(map(vocabulary.parse, rows[k])), k + 1
    for j in range(k + 1, min(k + 4, len(rows))):
        if numeric[j]:
            break
        if (j in comments) != (k in comments) and not all(
            is_blank(c.strip("()[]")) or vocabulary.is_unit(c) for c in rows[j]
        ):
            continue
        merged = [_join(top, cell, vocabulary) for top, cell in zip(headings, rows[j], strict=True)]
        if any(_gains(top, both, vocabulary) for top, both in zip(headings, merged, strict=True)):
            lines = zip(headings, merged, map(vocabulary.parse, rows[j]), strict=True)
            headings = [_better(*each, vocabulary) for each in lines]
            start = j + 1
        elif (
            start == j
            and any(map(vocabulary.is_unit, rows[j]))
            and all(is_blank(c.strip("()[]")) or vocabulary.is_unit(c) for c in rows[j])
        ):
            start = j + 1  # the units of columns outside the vocabulary
    above = next((j for j in range(k - 1, max(k - 3, -1), -1) if any(rows[j])), None)
    if above is None:
        return Header(k, start, headings)
    groups = [cell for cell in rows[above] if cell]
    if len(groups) > 1 and not groups[0].endswith(":") and (k in comments or above not in comments):
        group = ""
        for j, cell in enumerate(rows[above]):
            group, own = cell or group, headings[j]
            both = vocabulary.parse(f"{cell} {own.text}")
            if (
                cell
                and not numeric[above]
                and (not own.text or (not both.doubt and _gains(own, both, vocabulary)))
            ):
                headings[j] = both
            elif group and own.quantity and not own.label:
                label = "" if branch_of(group) and len(group.split()) == 1 else group
                headings[j] = replace(own, label=label, branch=own.branch or branch_of(group))
    return Header(k, start, headings, " ".join(groups))


def _join(top: Heading, cell: str, vocabulary: Vocabulary) -> Heading:
    if is_blank(cell.strip("()[]")):
        return top
    bare = top.text and vocabulary.is_unit(cell) and cell[0] not in "(["
    return vocabulary.parse(f"{top.text} ({cell})" if bare else f"{top.text} {cell}")


def _better(top: Heading, both: Heading, below: Heading, vocabulary: Vocabulary) -> Heading:
    """The heading of a column with two lines. The upper one may be only the title of a group of columns."""
    if vocabulary.dimensions.get(both.quantity) or not top.text:
        return both
    return below if below.quantity not in ("", "other") and not top.quantity else top


def _gains(old: Heading, new: Heading, vocabulary: Vocabulary) -> bool:
    """Whether more text tells more: a unit, or a quantity."""
    if not vocabulary.dimensions.get(new.quantity) or new is old:
        return False
    if new.quantity != old.quantity:
        return not new.doubt
    return bool(new.unit and not old.unit) and (new.doubt <= old.doubt or new.text.endswith((")", "]")))


def _pairs(columns: Columns) -> list[tuple[str, str | int | None]]:
    """`columns` as pairs of a heading and the column that it is for."""
    if isinstance(columns, Mapping):
        return [(str(heading), column) for heading, column in columns.items()]
    if not isinstance(columns, str | list | tuple):
        raise InputError(f"columns must be text, a list or a mapping, not {columns!r:.60}.", "columns")
    parts = [str(part or "") for part in (columns.split(",") if isinstance(columns, str) else columns)]
    return [
        (part.partition("=")[0].strip(), part.partition("=")[2].strip()) if "=" in part else (part.strip(), k)
        for k, part in enumerate(parts, 1)
    ]


def _references(columns: Columns) -> set[str]:
    pairs = _pairs(columns) if columns else []
    return {column.casefold() for _, column in pairs if isinstance(column, str) and len(column) > 1}


def choose(
    sheet: Sheet,
    header: Header,
    columns: Columns,
    known: Callable[[str], bool] = _nothing,
    vocabulary: Vocabulary = SOILS,
) -> Header:
    """Put the user's headings in place of the file's."""
    own = sheet.row(header.row) if header.start > header.row else [""] * sheet.width
    places = {str(k + 1): k for k in range(sheet.width)} | {letters(k).lower(): k for k in range(sheet.width)}
    for texts in (own, [each.text for each in header.headings]):
        places |= {text.casefold(): k for k, text in reversed(list(enumerate(texts))) if text}
    headings = list(header.headings)
    ruled_out: list[str] = []
    for text, column in _pairs(columns):
        if (
            text
            and not (vocabulary.parse(text).quantity or known(text))
            and isinstance(column, str)
            and vocabulary.parse(column).quantity
        ):
            text, column = column, text  # written the other way round
        new = vocabulary.parse(text)
        if text not in ("", "-") and not (new.quantity or known(text)):
            quantities = [
                quantity for quantity in vocabulary.dimensions if quantity not in ("other", "percentile")
            ]
            raise InputError(str(unknown("quantity", text, quantities)), "columns")
        if column is None or column == "":
            headings = [Heading(h.text, "other") if h.quantity == new.quantity else h for h in headings]
            ruled_out.append(text)
            continue
        k = column - 1 if isinstance(column, int) else places.get(str(column).casefold(), -1)
        if not 0 <= k < sheet.width:
            raise InputError(f"{sheet.source} has no column {column!r}. {header}", "columns")
        old = header.headings[k]
        unit = new.unit or own_unit(old, new.quantity)
        log = new.log or (not new.unit and old.log)
        quantity, label = new.quantity or "other", new.label
        headings[k] = Heading(
            old.text, quantity, unit, label, new.branch or old.branch, log, chosen=True, given=text
        )
    return replace(header, headings=[replace(each, ruled_out=tuple(ruled_out)) for each in headings])


def own_unit(old: Heading, quantity: str) -> str:
    """The unit in the file's heading, once the quantity is known."""
    units = units_of(quantity)
    if old.unit in units:
        return old.unit
    _, bracket, rest = old.text.replace("[", "(").rpartition("(")
    unit = parse(f"{quantity} ({rest}").unit if bracket else unit_key(old.text)
    return unit if unit in units else ""
