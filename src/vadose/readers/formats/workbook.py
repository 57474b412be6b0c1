"""From an xlsx workbook to sheets of text."""

import io
import re
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vadose.common import limits
from vadose.errors import InputError, require
from vadose.readers.formats.sheet import Sheet, gather

_ROWS = 1_048_576
_FILTERS = threading.Lock()  # the warning filters belong to the whole process
_LITERAL = re.compile(r'"[^"]*"|\\.')  # the parts of a number format that are only shown


class Workbook:
    """The worksheets of a workbook, each read when it is asked for."""

    def __init__(self, source: str, data: bytes):
        self._source, self._cells = source, 0
        openpyxl = require("openpyxl", "files")
        with self._guard():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                # zipfile never expands a part beyond the size that it declares.
                size = sum(part.file_size for part in archive.infolist())
                most = min(limits.EXPANDED_BYTES, max(limits.EXPANSION_FROM, limits.EXPANSION * len(data)))
                limits.check(source, "bytes when unzipped", size, most)
                if "content.xml" in archive.namelist():
                    raise InputError(f"{source} is an OpenDocument file. Save it as xlsx or CSV.")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            self._sheets = {str(sheet.title): sheet for sheet in book.worksheets}
        limits.check(source, "sheets", len(self._sheets), limits.SHEETS)
        self.titles = list(self._sheets)
        self.visible = [title for title, sheet in self._sheets.items() if sheet.sheet_state == "visible"]

    def read(self, title: str) -> Sheet:
        with self._guard():
            sheet = gather(f'{self._source}, sheet "{title}"', self._rows(title))
        self._cells += sheet.cells.size
        limits.check(self._source, "cells", self._cells, limits.CELLS)
        sheet.title, sheet.form = title, f'sheet "{title}"'
        return sheet

    def _rows(self, title: str) -> Iterator[list[str]]:
        worksheet = self._sheets[title]
        worksheet.reset_dimensions()  # the stated size is often wrong, and may be the whole grid
        empty = visited = 0
        for count, row in enumerate(worksheet.iter_rows(), 1):
            visited += len(row)
            limits.check(self._source, "rows in a sheet", count, _ROWS)
            limits.check(self._source, "cells", visited, limits.CELLS)
            texts = list(map(_text, row))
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
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged archive fails in zlib, the XML parser or anywhere in openpyxl
            reason = " ".join(str(error).split())[:100] or type(error).__name__
            raise InputError(f"{self._source} is damaged, or is not an xlsx workbook ({reason}).") from error


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float) and "%" in (form := cell.number_format) and "%" in _LITERAL.sub("", form):
        return f"{100 * value:.15g}%"  # as its owner sees it
    return str(value).replace("\u00a0", " ")
