"""Large delimited files through Arrow's parser, where it is installed and the rows are regular."""

import csv
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from vadose.common import limits
from vadose.common.checks import Array
from vadose.readers.formats.sheet import ENCODED, Bytes, Sheet, gather

if TYPE_CHECKING:
    import pyarrow as pa

Scalar = TypeVar("Scalar", bound=np.generic)

FROM_BYTES = 2**20  # below this, importing Arrow costs more than it saves
_COMMENT = r"^(#|//|[%!] )"


@dataclass
class _Long(Sheet):
    """A sheet with its first rows in `_cells`, and the rest in an Arrow table with nulls for blanks."""

    body: "pa.Table" = None

    def __len__(self) -> int:
        return len(self._cells) + self.body.num_rows

    def row(self, index: int) -> list[str]:
        return [self.cell(index, column) for column in range(self.width)]

    def cell(self, row: int, column: int) -> str:
        if row < len(self._cells):
            return super().cell(row, column)
        return self.body[column][row - len(self._cells)].as_py() or ""

    def texts(self, column: int, start: int, stop: int) -> list[str]:
        texts = super().texts(column, start, stop)
        for chunk in self._tail(column, start, stop).chunks:
            found = chunk.to_pylist()
            texts += [text or "" for text in found] if chunk.null_count else found
        return texts

    def encoded(self, column: int, start: int, stop: int) -> Bytes:
        tail = map(_encoded, self._tail(column, start, stop).chunks)
        return np.concatenate([super().encoded(column, start, stop), *tail])

    def floats(self, column: int, start: int, stop: int, mark: str) -> tuple[Array, NDArray[np.intp]]:
        top = max(start, min(stop, len(self._cells)))
        parts = [super().floats(column, start, top, mark)]
        done = top - start
        for chunk in self._tail(column, start, stop).chunks:
            values, odd = _floats(chunk, mark)
            parts.append((values, odd + done))
            done += len(chunk)
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _tail(self, column: int, start: int, stop: int) -> "pa.ChunkedArray":
        return self.body[column][max(start - len(self._cells), 0) : max(stop - len(self._cells), 0)]


def read(source: str, data: bytes, separator: str, head: list[str], lines: int) -> Sheet | None:
    """The sheet that the plain parser would give, or None if this file needs the plain parser."""
    try:
        import pyarrow as pa
        import pyarrow.compute as pc
        import pyarrow.csv as arrow
    except ImportError:
        return None
    try:
        rows = list(csv.reader(head, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    width, offset = len(rows[-1]), sum(len(line.encode()) for line in head)
    spaced_quote = b'"' in data and re.search(rb'[\n%s] +"' % re.escape(separator.encode()), data)
    if len(rows) != len(head) or not 0 < width <= limits.COLUMNS or spaced_quote:
        return None
    limits.check(source, "cells", lines * width, limits.CELLS)
    names = list(map(str, range(width)))
    try:
        body = arrow.read_csv(
            pa.BufferReader(pa.py_buffer(data)[offset:]),
            arrow.ReadOptions(column_names=names, use_threads=False),
            arrow.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowException:
        return None
    for k, name in enumerate(names):
        if any(map(_may_have_spaces, body[k].chunks)):
            body = body.set_column(k, name, pc.utf8_trim_whitespace(body[k]))
    marked = any(data.find(sign, offset) >= 0 for sign in (b"#", b"/", b"%", b"!"))
    top = gather(source, rows)
    if body.num_rows != lines - len(head) or top.width > width:
        return None
    if marked and pc.any(pc.match_substring_regex(body[0], _COMMENT)).as_py():
        return None
    cells = np.zeros((len(top), width), dtype="T")
    cells[:, : top.width] = top._cells
    return _Long(source, cells, top.comments, body=body)


def _may_have_spaces(chunk: "pa.Array") -> bool:
    """Whether any byte is a space, a control or part of a character outside ASCII."""
    return bool((np.frombuffer(chunk.buffers()[2] or b"", np.int8) <= ord(" ")).any())


def _encoded(chunk: "pa.Array") -> Bytes:
    import pyarrow as pa
    import pyarrow.compute as pc

    if not len(chunk):
        return np.zeros(0, "S1")
    short = pc.binary_slice(chunk.fill_null("").cast(pa.binary()), 0, ENCODED)
    width = max(pc.max(pc.binary_length(short)).as_py(), 1)
    padded = pc.ascii_rpad(short.view(pa.string()), width, "\0")
    return np.frombuffer(padded.buffers()[2], f"S{width}", len(chunk))


def _floats(chunk: "pa.Array", mark: str) -> tuple[Array, NDArray[np.intp]]:
    import pyarrow as pa
    import pyarrow.compute as pc

    if mark != ".":
        chunk = pc.replace_substring(pc.replace_substring(chunk, ".", "_"), ",", "." if mark else "_")
    filled = _array(pc.is_valid(chunk).cast(pa.uint8()), np.bool_)
    try:
        return np.where(filled, _array(chunk.cast(pa.float64()), np.float64), np.nan), np.empty(0, np.intp)
    except pa.ArrowInvalid:
        plain = pc.match_substring_regex(chunk, r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$")
        good = filled & (_array(plain.cast(pa.uint8()), np.uint8) > 0)
        values = np.full(len(chunk), np.nan)
        values[good] = _array(chunk.filter(plain).cast(pa.float64()), np.float64)
        return values, np.flatnonzero(filled & ~good)


def _array(array: "pa.Array", dtype: type[Scalar]) -> NDArray[Scalar]:
    """The memory of an Arrow array. `to_numpy` would first import all of pandas."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))[array.offset :]
