"""The body of a table: which rows are data, the numbers in them, and who is told of a bad one."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.readers.formats.sheet import Sheet, letters
from vadose.readers.layout import cell_text as cells
from vadose.readers.layout.column_search import Header, has_number
from vadose.readers.layout.headings import is_unit, parse, unit_key
from vadose.readers.layout.vocabulary import DIMENSIONS
from vadose.readers.reading import Reading

Mask = NDArray[np.bool_]

SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|mean|average|avg|median|st\.? ?d?\.? ?dev\.?|std", re.I)
_SAMPLE = 200
_SIZES = ("size", "sieve", "mesh")
_PAN = re.compile(r"(bottom )?pan|receiver|tray|base|f[ou]ndo?|bandeja|cazoleta|(auffang)?schale", re.I)


@dataclass
class _Parsed:
    """A column from the start of the table to the end of the sheet."""

    values: Array
    units: dict[int, str] = field(default_factory=dict)  # typed in cells
    wrong: dict[int, str] = field(default_factory=dict)  # why a cell is not a number


class Table:
    """The rows of data under a header, judged by the columns that are `used`.

    `rows` holds their places in the sheet, and every array here has one element for each. `sections` holds
    the titles between them, by row, and `end` is where the sheet ends or a different table starts.
    `keep_blank` keeps the rows that name a sample but have no number in those columns.
    """

    def __init__(
        self, reading: Reading, sheet: Sheet, header: Header, used: Iterable[int], keep_blank: bool = False
    ):
        self.reading, self.sheet, self.header, self.headings = reading, sheet, header, header.headings
        self.end = len(sheet)
        self.sections: dict[int, str] = {}
        self._parsed: dict[int, _Parsed] = {}
        self._samples: dict[int, list[str]] = {}
        self._read: dict[tuple[int, str], tuple[Array, NDArray[np.intp]]] = {}
        self._used, self._keep_blank = list(used), keep_blank
        self.rows = self._data_rows()
        self.bad = np.zeros(len(self.rows), bool)
        self._refuse_shifted()

    def __len__(self) -> int:
        return len(self.rows)

    def label(self, column: int) -> str:
        text = self.headings[column].text
        return f'"{text}"' if text else f"column {letters(column)}"

    def place(self, index: int, column: int | None = None) -> str:
        heading = "" if column is None else self.headings[column].text
        return self.sheet.place(int(self.rows[index]), column, heading)

    def texts(self, column: int) -> list[str]:
        texts = self.sheet.texts(column, self.header.start, self.end)
        if len(texts) == len(self):
            return texts
        return list(map(texts.__getitem__, (self.rows - self.header.start).tolist()))

    def peek(self, column: int) -> Array:
        """The numbers of a column as they stand, with NaN for anything else."""
        values = self._parse(column).values
        return values.copy() if len(values) == len(self) else values[self.rows - self.header.start]

    def numbers(self, column: int, where: Mask | None = None) -> tuple[Array, dict[int, str]]:
        """The numbers of a column and the units typed in its cells. Text in the rows `where` is refused."""
        parsed, values = self._parse(column), self.peek(column)
        for index, reason in self._among_rows(parsed.wrong).items():
            if where is None or where[index]:
                self._fault(index, column, reason)
        infinite = np.isinf(values)
        self.refuse(infinite if where is None else infinite & where, column, "is not a finite number.")
        values[infinite] = np.nan
        return values, self._among_rows(parsed.units)

    def oddities(self, column: int) -> tuple[dict[int, str], dict[int, str]]:
        """Why each cell that is not a number is none, and the unit typed in each cell that has one."""
        parsed = self._parse(column)
        return self._among_rows(parsed.wrong), self._among_rows(parsed.units)

    def refuse(self, bad: Mask, column: int, reason: str) -> None:
        """Stop at the first of the `bad` cells, or list them all and mark their rows."""
        for index in np.flatnonzero(bad):
            self._fault(int(index), column, reason)

    def _fault(self, index: int, column: int, reason: str) -> None:
        text = self.sheet.cell(int(self.rows[index]), column)
        self.reading.fault(f"{self.place(index, column)}: {text[:40]!r} {reason}")
        self.bad[index] = True

    def _among_rows(self, found: dict[int, str]) -> dict[int, str]:
        if not found or not len(self):
            return {}
        rows = np.fromiter(found, int) + self.header.start
        at = np.searchsorted(self.rows, rows).clip(max=len(self) - 1)
        kept = zip(at.tolist(), found.values(), (self.rows[at] == rows).tolist(), strict=True)
        return {index: text for index, text, present in kept if present}

    def _sample(self, column: int) -> list[str]:
        """Cells that show a column's decimal mark: the first, and the first that points do not explain."""
        if column not in self._samples:
            start = self.header.start
            rows = list(range(start, min(start + _SAMPLE, len(self.sheet))))
            rows += (start + self._floats(column, ".")[1][:_SAMPLE]).tolist()
            self._samples[column] = [self.sheet.cell(k, column) for k in rows if k not in self.sheet.comments]
        return self._samples[column]

    def _floats(self, column: int, mark: str) -> tuple[Array, NDArray[np.intp]]:
        if (column, mark) not in self._read:
            self._read[column, mark] = self.sheet.floats(column, self.header.start, len(self.sheet), mark)
        return self._read[column, mark]

    @cached_property
    def _marks(self) -> set[str]:
        return cells.decimal_marks(text for column in self._used for text in self._sample(column))

    def _mark(self, column: int) -> str:
        """The decimal mark by which to read 1,234 or 1.234 in a column, or none if that is a guess."""
        if self.reading.decimal and self.sheet.separator:
            return self.reading.decimal
        sample = self._sample(column)
        marks = cells.decimal_marks(sample) or self._marks
        if not self.sheet.separator:  # a workbook's numbers come with points, whatever its text cells have
            return "."
        if len(marks) == 1:
            return next(iter(marks))
        return "" if marks or any("," in text and cells.is_number(text) for text in sample) else "."

    def _parse(self, column: int) -> _Parsed:
        if column in self._parsed:
            return self._parsed[column]
        start, mark = self.header.start, self._mark(column)
        values, odd = self._floats(column, mark)
        if mark == ",":
            self.reading.note("decimal commas")
        parsed = self._parsed[column] = _Parsed(values)
        if not self.sheet.separator:
            mark = self.reading.decimal or ("," if "," in cells.decimal_marks(self._sample(column)) else "")
        texts = self.sheet.texts(column, start, len(self.sheet)) if odd.size else []
        sized = self.headings[column].quantity in _SIZES
        known: dict[str, tuple[float, str] | str] = {}
        for index in odd.tolist():
            text = texts[index]
            if text not in known:
                known[text] = self._read_cell(text, mark, sized)
            if isinstance(cell := known[text], str):
                parsed.wrong[index] = cell
            else:
                values[index] = cell[0]
                if cell[1]:
                    parsed.units[index] = cell[1]
        if sized:  # "<0.063" is the pan, if 0.063 is the finest sieve
            finest = np.fmin.reduce(values[values > 0], initial=np.inf)
            for index in [k for k in parsed.wrong if texts[k].startswith("<")]:
                if (
                    isinstance(cell := self._read_cell(texts[index][1:].strip(), mark, sized), tuple)
                    and cell[0] == finest
                ):
                    values[index] = 0.0
                    del parsed.wrong[index]
        if sized:  # "Pan" may stand in the column of sieve numbers, beside a blank opening
            for index in np.flatnonzero(np.isnan(values)).tolist():
                if index not in parsed.wrong and any(
                    map(_PAN.fullmatch, self.sheet.row(start + index)[:column])
                ):
                    values[index], parsed.units[index] = 0.0, "mm"
        return parsed

    def _data_rows(self) -> NDArray[np.intp]:
        sheet, start = self.sheet, self.header.start
        keep = np.zeros(len(sheet) - start, bool)
        for column in self._used:
            keep |= ~np.isnan(self._parse(column).values)
        keep[[row - start for row in sheet.comments if row >= start]] = False
        last = start + int(np.flatnonzero(keep)[-1]) if keep.any() else len(sheet)
        own = sheet.row(self.header.row) if start > self.header.row else None
        title, gap = "", False
        for index in np.flatnonzero(~keep).tolist():
            row, texts = start + index, sheet.row(start + index)
            gap = gap and not keep[index - 1]
            title = "" if keep[index - 1] else title
            filled = [text for text in texts if not cells.is_blank(text)]
            if not filled or all(is_unit(text) or not text.strip("()[]-") for text in filled):
                self._refuse_other_units(row)
                gap = True
            elif texts == own and not self._other_units(row):
                self.sections[row] = title
            elif texts == own or self._is_header(texts, row in sheet.comments):
                self.end = row
                break
            elif row in sheet.comments:
                title = " ".join(filled)
                if all(cells.is_number(texts[k]) for k in self._used[:2]):
                    self.reading.skipped.append(f"{sheet.place(row)}: it is marked as a comment.")
                if parse(filled[0]).branch and not has_number(texts):
                    self.sections[row] = title
            elif self._keep_blank and any(texts[k] and cells.is_blank(texts[k]) for k in self._used):
                keep[index] = True  # such as "NP"
            elif len(filled) == 1 or sheet.separator == " " or (gap and row > last) or filled[0][-1] == ":":
                self.sections[row] = title = " ".join(filled)
            else:  # text in place of a number is refused later, cell by cell
                keep[index] = self._keep_blank or any(index in self._parsed[k].wrong for k in self._used)
        return self._without_summaries(start + np.flatnonzero(keep[: self.end - start]))

    def _refuse_other_units(self, row: int) -> None:
        """Refuse a row of units below the first data, unless the top of the table states the same."""
        texts = self.sheet.row(row)
        for column in self._used:
            if (
                not is_unit(texts[column])
                or np.isnan(self._parse(column).values[: row - self.header.start]).all()
            ):
                continue
            stated = [self.sheet.cell(k, column) for k in range(self.header.row, self.header.start)]
            if unit_key(texts[column]) not in (self.headings[column].unit, *map(unit_key, stated)):
                raise InputError(
                    f"{self.sheet.place(row, column, self.headings[column].text)}: the unit changes to "
                    f"{texts[column]!r}. Convert the rows below, or put them in a file of their own."
                )

    def _other_units(self, row: int) -> bool:
        """Whether the rows of units under a repeated header differ from those under the first."""
        first = range(self.header.row + 1, self.header.start)
        again = (row + k - self.header.row for k in first)
        return any(
            j >= len(self.sheet) or self.sheet.row(j) != self.sheet.row(k)
            for k, j in zip(first, again, strict=True)
        )

    def _is_header(self, texts: list[str], comment: bool) -> bool:
        most = 0 if comment else 1  # prose may mention quantities too
        named = [each for each in map(parse, texts) if DIMENSIONS.get(each.quantity) and each.doubt <= most]
        return len(named) > 1 and not has_number(texts)

    def _without_summaries(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """`rows` without the totals and means at the foot."""
        count = len(rows)
        while count > 2 and count > len(rows) - 6:
            texts = self.sheet.row(int(rows[count - 1]))
            if not (word := next((text for text in texts if SUMMARY.fullmatch(text.rstrip(": "))), "")):
                break
            if word in self.sheet.row(int(rows[count - 2])):  # the name of a curve
                break
            count -= 1
            self.reading.skipped.append(f"{self.sheet.place(int(rows[count]))}: {word!r} sums up other rows.")
        return rows[:count]

    def _refuse_shifted(self) -> None:
        """Refuse rows that are longer than the header where a separator may have split a cell."""
        width = max((k + 1 for k, each in enumerate(self.headings) if each.text or each.chosen), default=0)
        if self.sheet.separator not in (",", " ") or self.header.start == self.header.row:
            return
        if not 0 < width < self.sheet.width:
            return
        beyond = self.peek(width)
        counter = np.array_equal(self.peek(0), np.arange(1, len(self) + 1)) and not np.isnan(beyond).any()
        for index in np.flatnonzero(~np.isnan(beyond)).tolist():
            texts = self.sheet.row(int(self.rows[index]))
            split = any(a.lstrip("-").isdigit() and b.isdigit() for a, b in pairwise(texts))
            if split or counter or self.sheet.separator == " ":
                self.reading.fault(
                    f"{self.place(index)} has more numbers than headings, so they may have slipped. "
                    "Look for a decimal comma or a name that needs quotation marks, or name every column "
                    f"with {self.reading.option('columns')}."
                )
                self.bad[index] = True

    def _read_cell(self, text: str, mark: str, sized: bool) -> tuple[float, str] | str:
        """The value and unit of a cell, or the reason why it has none."""
        if sized and (opening := 0.0 if _PAN.fullmatch(text) else cells.sieve(text)) is not None:
            return opening, "mm"
        try:
            return cells.number(text, mark) or "is not a number."
        except InputError as error:
            return f"{error}: give the decimal mark with {self.reading.option('decimal')}."
