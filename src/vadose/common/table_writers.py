"""Tables out, as CSV, xlsx, JSON or Parquet: streamed, replaced atomically, and never over an input."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.writing import FilePath, atomic, check_output
from vadose.errors import InputError, require, unknown

if TYPE_CHECKING:
    import pyarrow

Cell = TypeVar("Cell")

XLSX_ROWS = 1_048_575  # below the header
XLSX_COLUMNS = 16_384
_BLOCK = 32_768  # rows that are turned into text at a time


@dataclass(frozen=True)
class Labels:
    """A column of text that repeats: row i holds `values[codes[i]]`."""

    values: Sequence[str] | NDArray[np.generic]
    codes: NDArray[np.integer]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "Labels":
        """Some rows, with only the span of values that they use."""
        codes = np.asarray(self.codes[rows])
        low, high = (int(codes.min()), int(codes.max()) + 1) if codes.size else (0, 0)
        return Labels(self.values[low:high], codes - low)


Column = Labels | NDArray[np.generic]
Chunk = dict[str, Column]


def check_table(path: FilePath, *, inputs: Iterable[FilePath] = (), rows: int = 0) -> None:
    """Refuse, before any work is done, whatever would stop `write_table` from writing `rows` rows."""
    suffix = Path(path).suffix.lower()
    check_output(path, inputs=inputs)
    if suffix not in _WRITERS:
        raise InputError(f"Cannot write {path}. {unknown('table extension', suffix, _WRITERS)}")
    if suffix == ".xlsx":
        _check_sheet_size(rows, 0)
        require("openpyxl", "files")
    if suffix == ".parquet":
        require("pyarrow.parquet", "files")


def write_table(
    path: FilePath, chunks: Iterable[Mapping[str, Labels | ArrayLike]], *, inputs: Iterable[FilePath] = ()
) -> int:
    """Stream `chunks` to the format that the extension names, and return the number of rows.

    Each chunk maps the same column names to 1-D arrays of numbers, booleans or text, or to `Labels`.
    NaN is an empty cell, or null in JSON. Where a format has no infinity, it is the text "inf".
    """
    check_table(path, inputs=inputs)
    rows = 0

    def checked() -> Iterator[Chunk]:
        nonlocal rows
        names = None
        for given in chunks:
            chunk = {name: _column(values) for name, values in given.items()}
            names = names or list(chunk)
            if list(chunk) != names or len({len(column) for column in chunk.values()}) != 1:
                raise ValueError("Every chunk needs the same columns, all of one length.")
            rows += _length(chunk)
            yield chunk

    with atomic(path) as temporary:
        stream = checked()
        first = next(stream, None)
        if first is None:
            raise InputError(f"There is nothing to write to {path}.")
        _WRITERS[Path(path).suffix.lower()](temporary, list(first), chain([first], stream))
    return rows


def _column(values: Labels | ArrayLike) -> Column:
    if isinstance(values, Labels):
        return values
    array = np.asarray(values)
    if np.ma.is_masked(values):
        array = np.where(np.ma.asarray(values).mask, np.nan if array.dtype.kind in "fiub" else "", array)
    if array.ndim != 1:
        raise ValueError(f"A column must have one dimension, not the shape {array.shape}.")
    if array.dtype.kind not in "fiub":
        return Labels(array, np.arange(array.size))
    # Arrow takes the bytes as they are, so they must be in this machine's order, and of a type that it knows.
    if array.dtype.type is np.longdouble:  # on Windows it is as long as a float, and still another type
        return array.astype(float)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _length(chunk: Chunk) -> int:
    return len(next(iter(chunk.values())))


def _strings(labels: Labels) -> list[str]:
    values = labels.values.tolist() if isinstance(labels.values, np.ndarray) else labels.values
    return list(map(str, values))


def _rows(
    chunk: Chunk, text: Callable[[str], Cell], number: Callable[[float], Cell], special: Mapping[str, Cell]
) -> Iterator[Iterator[tuple[Cell, ...]]]:
    """Blocks of rows of cells. `special` holds the cells for NaN and the infinities, by their `repr`."""

    def cells(column: Column) -> list[Cell]:
        if isinstance(column, Labels):
            values = list(map(text, _strings(column)))
            return list(map(values.__getitem__, column.codes.tolist()))
        if column.dtype.kind == "b":
            return [special[repr(value)] for value in column.tolist()]
        values = list(map(number, column.tolist()))
        for row in np.flatnonzero(~np.isfinite(column)).tolist():
            values[row] = special[repr(float(column[row]))]
        return values

    for start in range(0, _length(chunk), _BLOCK):
        yield zip(*(cells(column[start : start + _BLOCK]) for column in chunk.values()), strict=True)


_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def _csv_text(text: str) -> str:
    # A leading apostrophe keeps a spreadsheet from running the text as a formula.
    if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _write_csv(path: Path, names: list[str], chunks: Iterable[Chunk]) -> None:
    blank = "" if len(names) > 1 else '""'  # readers skip an empty line
    special = {"nan": blank, "inf": "inf", "-inf": "-inf", "True": "True", "False": "False"}
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(map(_csv_text, names)) + "\n")
        for chunk in chunks:
            for block in _rows(chunk, _csv_text, repr, special):
                file.write("\n".join(map(",".join, block)) + "\n")


def _write_json(path: Path, names: list[str], chunks: Iterable[Chunk]) -> None:
    special = {"nan": "null", "inf": '"inf"', "-inf": '"-inf"', "True": "true", "False": "false"}
    record = "{" + ", ".join(json.dumps(name).replace("%", "%%") + ": %s" for name in names) + "}"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("[")
        separator = "\n"
        for chunk in chunks:
            for block in _rows(chunk, json.dumps, repr, special):
                file.write(separator + ",\n".join(map(record.__mod__, block)))
                separator = ",\n"
        file.write("\n]\n")


NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _check_sheet_size(rows: int, columns: int) -> None:
    if rows > XLSX_ROWS or columns > XLSX_COLUMNS:
        raise InputError(
            f"This table does not fit in an xlsx sheet, which holds {XLSX_ROWS:,} rows and "
            f"{XLSX_COLUMNS:,} columns. Write it as .parquet or .csv."
        )


def _write_xlsx(path: Path, names: list[str], chunks: Iterable[Chunk]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.writer.excel import ExcelWriter

    def literal(value: object) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, NOT_XML.sub("\ufffd", value))
        cell.data_type = "s"  # openpyxl would take "=..." for a formula and "#N/A" for an error
        return cell

    special: dict[str, object] = {"nan": None, "inf": "inf", "-inf": "-inf", "True": True, "False": False}
    book = Workbook(write_only=True)
    sheet = book.create_sheet("vadose")
    sheet.freeze_panes = "A2"
    rows = 0
    try:
        sheet.append(list(map(literal, names)))
        for chunk in chunks:
            rows += _length(chunk)
            _check_sheet_size(rows, len(names))
            for row in chain.from_iterable(_rows(chunk, str, float, special)):
                sheet.append(list(map(literal, row)))
        sheet.close()
        # `book.save` leaves its archive open on a full disk, to fail again when it is collected.
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).write_data()
    finally:
        for stream in (sheet._rows, sheet._writer):  # and so would the sheet's own streams
            with suppress(Exception):
                stream.close()
        with suppress(Exception):
            sheet._writer.cleanup()


def _arrow(column: Column) -> "pyarrow.Array":
    """An Arrow array over the column's own memory. `pyarrow.array` would first import all of pandas."""
    import pyarrow as pa

    if isinstance(column, Labels):
        used = column[:]
        texts = _strings(used)
        joined = "".join(texts)
        encoded = texts if joined.isascii() else [text.encode(errors="replace") for text in texts]
        offsets = np.append(0, np.fromiter(map(len, encoded), np.int64, len(encoded)).cumsum())
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(joined.encode(errors="replace"))]
        # Two soils may share a name, but a Parquet dictionary must hold each text once.
        unique = pa.Array.from_buffers(pa.large_string(), len(encoded), buffers).dictionary_encode()
        codes = np.frombuffer(unique.indices.buffers()[1] or b"", np.int32, len(encoded))[used.codes]
        return pa.DictionaryArray.from_arrays(_arrow(codes), unique.dictionary)
    data = (
        np.packbits(column.view(bool), bitorder="little")
        if column.dtype.kind == "b"
        else np.ascontiguousarray(column)
    )
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [None, pa.py_buffer(data)])


def _write_parquet(path: Path, names: list[str], chunks: Iterable[Chunk]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with ExitStack() as stack:
        file, writer = stack.enter_context(path.open("wb")), None
        for chunk in chunks:
            table = pa.Table.from_arrays([_arrow(column) for column in chunk.values()], names)
            if writer is None:
                text = [name for name in names if isinstance(chunk[name], Labels)]
                # Computed floats gain nothing from a dictionary or from statistics, which cost most of the
                # time. Without the Arrow schema, the text reads back as plain strings.
                options = {"use_dictionary": text, "write_statistics": False, "store_schema": False}
                writer = stack.enter_context(pq.ParquetWriter(file, table.schema, **options))
            writer.write_table(table)


_WRITERS = {".csv": _write_csv, ".xlsx": _write_xlsx, ".json": _write_json, ".parquet": _write_parquet}
