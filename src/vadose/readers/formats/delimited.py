"""From text to a sheet: finding the separator, and splitting at it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from vadose.common import limits
from vadose.errors import InputError
from vadose.readers.formats import bulk
from vadose.readers.formats.sheet import COMMENT, Sheet, gather, plain
from vadose.readers.layout.cell_text import is_number
from vadose.readers.layout.headings import parse

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WORD = re.compile(r'"[^"]*"|[^ \t]+(?: ?[(\[][^()\[\]]{0,40}[)\]])?(?:(?<=\S)[^ \t]+)?')
_PHRASE = re.compile(r'"[^"]*"|[^ \t]+(?: [^ \t]+)*')
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_LONE_AT = re.compile(r"^@( +)")  # crop models mark a line of headings so, and it takes no column
_DIGIT = re.compile(r"\d")


def read(source: str, data: bytes, encoding: str) -> Sheet:
    """Split UTF-8 text with LF line ends into cells."""
    head = list(islice(_lines(source, data), limits.HEAD_ROWS))
    sample = _sample(head)
    separator = max(SEPARATORS, key=lambda each: _fitness(sample, each))
    if not data.isascii():  # between spaces, a no-break space holds a cell together
        tidy = partial(unicodedata.normalize, "NFC") if separator == " " else plain
        data, head = tidy(data.decode(errors="replace")).encode(), list(map(tidy, head))
    if _has_row_names(head, separator):
        corner = '""' + separator
        data, head[0] = corner.encode() + data, corner + head[0]
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    width = _usual_width(sample, separator)
    limits.check(source, "rows", lines, limits.ROWS)
    limits.check(source, "cells", lines * width, limits.CELLS)
    sheet = None
    if separator != " " and len(data) > bulk.FROM_BYTES and lines > len(head):
        sheet = bulk.read(source, data, separator, head, lines)
    if sheet is None:
        every = _lines(source, data)
        rows = _at_spaces(every, width) if separator == " " else _at_separator(source, every, separator)
        sheet = gather(source, rows)
    sheet.separator = separator
    sheet.form = f"separated by {SEPARATORS[separator]}" + ("" if encoding == "UTF-8" else f", {encoding}")
    return sheet


def _sample(head: list[str]) -> list[str]:
    """The lines by which to judge a file: the first, the last, and those where a long legend ends."""
    lines = [line[:2000] for line in head if line.strip()]
    worded = [k for k, line in enumerate(lines) if sum(map(str.isalpha, line)) > sum(map(str.isdigit, line))]
    end = max(worded, default=0)
    return [line for k, line in enumerate(lines) if k < 40 or k >= len(lines) - 20 or abs(k - end) < 4]


def _has_row_names(head: list[str], separator: str) -> bool:
    """Whether the rows are numbered as R writes them: in quotation marks, and with no heading."""
    if len(head) < 2 or not (head[0].startswith('"') and head[1].startswith('"1"' + separator)):
        return False
    return len(_split(head[1][:2000], separator)) == len(_split(head[0][:2000], separator)) + 1


def _lines(source: str, data: bytes) -> Iterator[str]:
    file = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="\n")
    while line := file.readline(limits.LINE_CHARACTERS + 1):
        limits.check(source, "characters in one line", len(line), limits.LINE_CHARACTERS)
        yield line


def _split(line: str, separator: str) -> list[str]:
    """One line on its own, for judging a separator."""
    line = line.rstrip("\n")
    if marker := COMMENT.match(line):
        line = line[marker.end() :]
    if separator == " ":
        return _WORD.findall(line)
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _fitness(lines: list[str], separator: str) -> tuple[bool, int, bool]:
    """How well a separator does: a header as wide as the data, many whole numbers, and even rows."""
    headers, widths, score = set(), set(), 0
    for line in lines:
        cells = _split(line, separator)
        numbers = sum(map(is_number, cells))
        if not numbers:
            headers.add(len(cells))
        if not COMMENT.match(line):
            widths |= {len(cells)} if numbers else set()
            score += 2 * numbers - sum(bool(_DIGIT.search(cell)) for cell in cells) if numbers else 0
    if separator == " " and any("\t" in line for line in lines) and len(widths) > 1:
        score = -len(lines)  # between tabs, an empty cell or a name with spaces explains uneven rows
    return (
        bool(headers & widths - {1}),
        score if widths else max(headers, default=0) - 10**6,
        len(widths) == 1,
    )


def _usual_width(lines: list[str], separator: str) -> int:
    """The commonest number of cells in a row of data."""
    widths: Counter[int] = Counter()
    for line in lines:
        cells = _split(line, separator)
        if separator == " " and len(phrases := _PHRASE.findall(line.strip())) > 1:
            joined = any(" " in each and all(map(_is_datum, each.split())) for each in phrases)
            cells = cells if joined else phrases
        if any(map(is_number, cells)) and not COMMENT.match(line):
            widths[len(cells)] += 1
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _is_datum(word: str) -> bool:
    return is_number(word) or bool(re.fullmatch(r"\d+([-/.])\d+\1\d+", word))  # a number or a date


def _at_separator(source: str, lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    # A quotation mark in a comment must not open a cell.
    tamed = (line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in lines)
    reader = csv.reader(tamed, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and any(_holds_rows(cell, separator) for cell in row):
                raise csv.Error
            line = reader.line_num
            yield row
    except csv.Error:
        raise InputError(
            f"{source}, line {line + 1}: a quotation mark is not closed, or a cell is far too long."
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a cell of several lines has swallowed rows of data."""
    lines = (line.split(separator) for line in cell.split("\n"))
    return "\n" in cell and any(len(row) > 1 and any(is_number(x.strip()) for x in row[1:]) for row in lines)


def _at_spaces(lines: Iterable[str], width: int) -> Iterator[list[str]]:
    """Split at runs of spaces. A name may hold single spaces, and a gap in aligned columns is a blank."""
    spans: list[tuple[int, int]] = []
    for line in lines:
        line = _LONE_AT.sub(r"\1@", line.rstrip().expandtabs())
        marker = COMMENT.match(line.lstrip())
        if marker:
            line = line.lstrip()[marker.end() :].rjust(len(line))
        found = list(_WORD.finditer(line))
        if len(found) != width and len(phrases := list(_PHRASE.finditer(line))) > 1:
            found = phrases if len(phrases) == width or len(phrases) < width < len(found) else found
        row = [match[0].strip('"') for match in found]
        if width < len(row) <= 40 and not any(map(is_number, row)):
            row = _headings(row, width)
        if len(row) < width and row and all(_BRACKETED.fullmatch(each) for each in line.split()):
            row = line.split()
        if len(row) >= width:
            spans = [match.span() for match in found]
        elif "  " in line and not marker:
            row = _aligned(row, [match.span() for match in found], spans)
        yield ["# " + row[0], *row[1:]] if marker and row else row


def _headings(words: list[str], width: int) -> list[str]:
    """Join the words that make one heading, such as "void" and "ratio", until they fit the data."""
    row = list(words)
    for k in range(len(row) - 1, 0, -1):  # from the right, since "matric" and "water" lead their headings
        both = parse(f"{row[k - 1]} {row[k]}")
        if len(row) > width and both.quantity and not both.doubt:
            row[k - 1 : k + 1] = [both.text]
    return row


def _aligned(row: list[str], own: list[tuple[int, int]], spans: list[tuple[int, int]]) -> list[str]:
    """A short row, with each cell under the cell of the last full row that it is nearest to."""
    if not spans or len(spans) > 100:
        return row
    under = [
        min(range(len(spans)), key=lambda k: min(abs(spans[k][0] - start), abs(spans[k][1] - end)))
        for start, end in own
    ]
    placed = dict(zip(under, row, strict=True))
    return [placed.get(k, "") for k in range(len(spans))] if len(placed) == len(row) else row
