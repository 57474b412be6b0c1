"""A rectangle of text cells, whichever kind of file it came from."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from vadose.common import limits
from vadose.common.checks import Array

# "#4" is a sieve or a sample, "#N/A" a spreadsheet's blank, and a lone "#" or "%" a heading.
COMMENT = re.compile(r"#+ +|#+(?=[^\d#])(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)|#(?=\d+\.\d)|// *|[%!] +")
_BLOCK = 16_384

Cells = NDArray[np.str_]  # of StringDType, whose texts may have any length
Bytes = NDArray[np.bytes_]
ENCODED = 64  # bytes, which is more than any date takes


@dataclass
class Sheet:
    """Cells by row and column, counted from 0. Short rows are filled with empty cells."""

    source: str  # the file, and the sheet of a workbook
    _cells: Cells  # private, because a long sheet holds only its first rows here
    comments: set[int] = field(default_factory=set)  # rows, whose marker has been removed
    title: str = ""
    separator: str = ""  # none in a workbook
    form: str = ""  # how it was stored, for the description
    turned: bool = False

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def width(self) -> int:
        return self._cells.shape[1]

    def row(self, index: int) -> list[str]:
        return self._cells[index].tolist()

    def cell(self, row: int, column: int) -> str:
        return self._cells[row, column]

    def texts(self, column: int, start: int, stop: int) -> list[str]:
        return self._cells[start:stop, column].tolist()

    def encoded(self, column: int, start: int, stop: int) -> Bytes:
        """The texts of a column as an array of bytes, in which the very long ones are cut short."""
        return np.array([text.encode()[:ENCODED] for text in Sheet.texts(self, column, start, stop)], "S")

    def floats(self, column: int, start: int, stop: int, mark: str) -> tuple[Array, NDArray[np.intp]]:
        """The plain numbers of a column, with NaN elsewhere, and the places that need a closer look."""
        values = np.full(stop - start, np.nan)
        odd: list[int] = []
        for low in range(start, stop, _BLOCK):
            texts = self.texts(column, low, min(low + _BLOCK, stop))
            if mark != ".":  # a point may then stand between thousands
                swap = {ord("."): "_", ord(","): "." if mark else "_"}
                texts = [text.translate(swap) for text in texts]
            for index, text in enumerate(texts, low - start):
                try:
                    if "_" in text:  # which Python would read between digits
                        odd.append(index)
                    elif text:
                        values[index] = float(text)
                except ValueError:
                    odd.append(index)
        return values, np.array(odd, dtype=np.intp)

    @cached_property
    def head(self) -> list[list[str]]:
        return self._cells[: limits.HEAD_ROWS].tolist()

    def turn(self) -> Sheet:
        """The same cells with rows for columns, for a short sheet."""
        cells = self._cells.T.copy()
        cells[:, sorted(self.comments)] = ""
        return replace(self, _cells=cells, comments=set(), turned=True)

    def place(self, row: int, column: int | None = None, heading: str = "") -> str:
        """A row or a cell, as a spreadsheet would number it."""
        if self.turned:
            across = "" if column is None else f', row {column + 1} ("{heading}")'
            return f"{self.source}{across}, column {letters(row)}"
        if column is None:
            return f"{self.source}, row {row + 1}"
        return f"{self.source}, row {row + 1}, column " + (f'"{heading}"' if heading else letters(column))


def plain(text: str) -> str:
    """`text` with one spelling for each accent and for a space, so that names that look alike are equal."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def letters(column: int) -> str:
    """A, B, ..., Z, AA, ..."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def gather(source: str, rows: Iterable[list[str]]) -> Sheet:
    """A sheet from rows of any length. They are packed block by block, at 16 bytes a cell."""
    blocks: list[Cells] = []
    comments = set()
    count, width = 0, 1

    def tidy(row: list[str]) -> list[str]:
        nonlocal count, width
        row = list(map(str.strip, row))
        while row and not row[-1]:
            row.pop()
        if row and row[0][:1] in "#/%!" and (marker := COMMENT.match(row[0])):
            row[0] = row[0][marker.end() :]
            comments.add(count)
        count, width = count + 1, max(width, len(row))
        if width > limits.COLUMNS or count * width > limits.CELLS:
            limits.check(source, "columns", width, limits.COLUMNS)
            limits.check(source, "cells", count * width, limits.CELLS)
        return row

    stream = map(tidy, rows)
    while block := list(islice(stream, 256)):  # short, so that the garbage collector has little to visit
        columns = list(zip_longest(*block, fillvalue="")) or [("",) * len(block)]
        blocks.append(np.array(columns, dtype="T").T)
    cells = np.zeros((count, width), dtype="T")
    while blocks:
        packed = blocks.pop()
        cells[count - len(packed) : count, : packed.shape[1]] = packed
        count -= len(packed)
    return Sheet(source, cells, comments)
