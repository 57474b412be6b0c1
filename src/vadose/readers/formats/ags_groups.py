"""From the text of an AGS3 or AGS4 file to its groups of rows.

Files in the archives break the standard in small ways: a quotation mark or a line break inside a description,
or the padding and separators of a spreadsheet. None of those may cost the other rows.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_AGS4 = re.compile(rb'^"?GROUP"?([,;\t]) ?"?\w{4}[",;\s]*^"?HEADING', re.M)
_AGS3 = re.compile(rb'^"?\*\*\??[A-Z]{4}[",;\s]*^"?\*\??\w+"?([,;\t])', re.M)
_DESCRIPTOR = re.compile(r'\s*"?(GROUP|HEADING|UNIT|TYPE|DATA)"?\s*[,;\t]')


@dataclass
class Group:
    """The rows of a group by their line in the file.

    `broken` holds the lines that do not fit its headings, and `mended` those with a stray quotation mark.
    """

    headings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rows: dict[int, list[str]] = field(default_factory=dict)
    broken: list[int] = field(default_factory=list)
    mended: list[int] = field(default_factory=list)

    def add(self, line: int, cells: list[str]) -> None:
        """Keep a row that has a cell for each heading. A spreadsheet may have padded it with blanks."""
        width = len(self.headings)
        if width and len(cells) >= width and not "".join(cells[width:]).strip():
            self.rows[line] = cells[:width]
        else:
            self.broken.append(line)


def version(data: bytes) -> int:
    """3 or 4 for an AGS file, and 0 for any other text."""
    return 3 if _AGS3.search(data[:2000]) else 4 if _AGS4.search(data[:2000]) else 0


def read(data: bytes) -> list[tuple[str, Group]]:
    """The name and rows of each group, in the order of the file."""
    start = _AGS3.search(data[:2000]) or _AGS4.search(data[:2000])
    separator = start[1].decode() if start else ","
    lines = data.decode(errors="replace").split("\n")
    return list(_ags4(lines, separator) if version(data) == 4 else _ags3(lines, separator))


def _split(line: str, separator: str, group: Group, number: int) -> list[str]:
    """The cells of a line. If it has a stray quotation mark, only `","` parts two cells."""
    line = line.strip(" ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        cells = re.split(f'" ?{separator} ?"', line.rstrip(separator).removeprefix('"').removesuffix('"'))
        group.mended.append(number)
    return cells


def _unpadded(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells][
        : max((k + 1 for k, cell in enumerate(cells) if cell.strip()), default=0)
    ]


def _ags4(lines: list[str], separator: str) -> Iterator[tuple[str, Group]]:
    records: dict[int, list[str]] = {}  # a line without a descriptor continues the one above it
    pieces: list[str] = []
    for number, line in enumerate(lines, 1):
        if _DESCRIPTOR.match(line):
            pieces = records[number] = [line]
        elif line.strip(separator + '" \t'):
            pieces.append(line)
    group = Group()
    for number, pieces in records.items():
        descriptor, *cells = _split(" ".join(pieces), separator, group, number)
        descriptor = descriptor.strip()
        if descriptor == "GROUP":
            yield "".join(cells[:1]).strip(), (group := Group())
        elif descriptor == "HEADING":
            if group.headings:  # the row that names this group is lost
                yield "", (group := Group())
            group.headings = _unpadded(cells)
        elif descriptor == "UNIT":
            group.units = cells
        elif descriptor != "TYPE":
            group.add(number, cells)


def _ags3(lines: list[str], separator: str) -> Iterator[tuple[str, Group]]:
    group, last, more_units = Group(), 0, False
    for number, line in enumerate(lines, 1):
        cells = _split(line, separator, group, number)
        runs_on = line.rstrip().endswith(separator)  # headings and units may take several lines
        if more_units or cells[:1] == ["<UNITS>"]:
            runs_on = runs_on and len(group.units) + len(cells) <= len(group.headings)
            group.units += cells[:-1] if runs_on else cells
            more_units = runs_on
        elif not any(cells):
            continue
        elif cells[0].startswith("**"):
            yield cells[0].strip("*? "), (group := Group())
        elif cells[0].startswith("*") and not group.rows:
            group.headings += [cell.lstrip("*?") for cell in _unpadded(cells)]
        elif cells[0] != "<CONT>":
            group.add(last := number, cells)
        elif last in group.rows:  # the rest of each cell of the row above
            row = group.rows[last]
            for k, rest in enumerate(cells[1 : len(row)], 1):
                row[k] += rest
