"""From a workbook to sheets of text.

python-calamine reads xls and ods. xlsx goes through openpyxl, because calamine does not tell which cells are
formatted as percent, and their owner sees 35 % where 0.35 is stored.
"""

import io
import re
import threading
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from vadose.common import limits
from vadose.errors import InputError, require
from vadose.readers.formats.sheet import Sheet, gather, plain

ZIP, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how the files start
_ROWS = 1_048_576
_FILTERS = threading.Lock()  # the warning filters belong to the whole process
_LITERAL = re.compile(r'"[^"]*"|\\.')  # the parts of a number format that are only shown


class Workbook:
    """The worksheets of a workbook, each read when it is asked for."""

    def __init__(self, source: str, data: bytes):
        self._source, self._cells = source, 0
        with self._guard():
            is_xlsx = data.startswith(ZIP) and not {"content.xml", "xl/workbook.bin"} & self._parts(data)
            self._book = _Openpyxl(data) if is_xlsx else _Calamine(source, data)
        limits.check(source, "sheets", len(self._book.shown), limits.SHEETS)
        self.titles = list(self._book.shown)
        self.visible = [title for title, shown in self._book.shown.items() if shown]

    def read(self, title: str) -> Sheet:
        with self._guard():
            sheet = gather(f'{self._source}, sheet "{title}"', self._rows(title))
        self._cells += len(sheet) * sheet.width
        limits.check(self._source, "cells", self._cells, limits.CELLS)
        sheet.title, sheet.form = title, f'sheet "{title}"'
        return sheet

    def _parts(self, data: bytes) -> set[str]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(part.file_size for part in archive.infolist())
            most = min(limits.EXPANDED_BYTES, max(limits.EXPANSION_FROM, limits.EXPANSION * len(data)))
            limits.check(self._source, "bytes when unzipped", size, most)
            return set(archive.namelist())

    def _rows(self, title: str) -> Iterator[list[str]]:
        """The rows of a sheet, without the empty ones at its end."""
        empty = visited = 0
        for count, texts in enumerate(self._book.rows(title), 1):
            visited += len(texts)
            limits.check(self._source, "rows in a sheet", count, _ROWS)
            limits.check(self._source, "cells", visited, limits.CELLS)
            if any(texts):
                yield from ([] for _ in range(empty))
                yield texts
            empty = 0 if any(texts) else empty + 1

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            with _FILTERS, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
                yield
        except (InputError, ImportError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except (
            BaseException
        ) as error:  # damage shows anywhere in a parser, and a panic in Rust is no Exception
            reason = " ".join(str(error).split())[:100] or type(error).__name__
            raise InputError(
                f"{self._source} is damaged, has a password, or is not a workbook ({reason})."
            ) from error


class _Openpyxl:
    def __init__(self, data: bytes):
        load = require("openpyxl", "files").load_workbook
        book = load(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self._sheets = {str(sheet.title): sheet for sheet in book.worksheets}
        self.shown = {title: sheet.sheet_state == "visible" for title, sheet in self._sheets.items()}

    def rows(self, title: str) -> Iterable[list[str]]:
        sheet = self._sheets[title]
        sheet.reset_dimensions()  # the stated size is often wrong, and may be the whole grid
        for row in sheet.iter_rows():
            yield ["" if cell.value is None else _text(cell.value, cell.number_format) for cell in row]


class _Calamine:
    def __init__(self, source: str, data: bytes):
        library = require("python_calamine", "files")
        self._source, self._book = source, library.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [each for each in self._book.sheets_metadata if each.typ == library.SheetTypeEnum.WorkSheet]
        self.shown = {each.name: each.visible == library.SheetVisibleEnum.Visible for each in sheets}

    def rows(self, title: str) -> Iterable[list[str]]:
        sheet = self._book.get_sheet_by_name(title)
        last_row, last_column = sheet.end or (0, 0)
        limits.check(self._source, "cells", (last_row + 1) * (last_column + 1), limits.CELLS)
        for row in sheet.to_python(skip_empty_area=False):
            # These formats store sample 7 as 7.0.
            yield [str(value).removesuffix(".0") if type(value) is float else _text(value) for value in row]


def _text(value: object, form: str = "") -> str:
    if "%" in form and isinstance(value, int | float) and "%" in _LITERAL.sub("", form):
        return f"{100 * value:.15g}%"  # as its owner sees it
    return plain(str(value))
