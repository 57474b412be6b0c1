"""The syntax of an Abaqus input file: keywords, their options, their data lines, and included files."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from vadose.common.decoding import decoded
from vadose.errors import InputError


@dataclass
class Keyword:
    """A keyword line and the data lines below it. Names are in capitals and without blanks."""

    name: str
    options: dict[str, str]
    place: str
    lines: list[str] = field(default_factory=list)

    def error(self, message: str) -> InputError:
        return InputError(f"*{self.name} at {self.place} {message}")

    def allow(self, *known: str) -> None:
        """Spell out options that were cut short, as Abaqus lets them be, and refuse any other."""
        for given in list(self.options):
            meant = [name for name in known if name.startswith(given)]
            if given not in known and len(meant) != 1:
                raise self.error(f"has the option {given:.40}, which vadose does not read.")
            self.options[given if given in known else meant[0]] = self.options.pop(given)

    def need(self, option: str) -> str:
        if not self.options.get(option):
            raise self.error(f"lacks its {option}.")
        return self.options[option]

    def reals(self, line: str, size: int) -> list[float]:
        """The first `size` numbers of a line. A field that is blank or left out is 0."""
        try:
            fields = line.lower().replace("d", "e").split(",")[:size]
            return [float(each.strip() or 0) for each in fields] + [0.0] * (size - len(fields))
        except ValueError:
            raise self.error(f"has the line {line!r:.80}, where numbers with commas belong.") from None

    def wholes(self, line: str) -> list[int]:
        """All the numbers of a line, which label nodes or elements."""
        try:
            values = list(map(int, line.rstrip(", \t").split(",")))
        except ValueError:
            values = [-1]
        if not 0 <= min(values) <= max(values) < 2**31:
            raise self.error(f"has the line {line!r:.80}, where whole numbers with commas belong.")
        return values


def words(line: str) -> list[str]:
    """The fields of a line that are not blank. A name in quotation marks may hold commas."""
    fields = next(csv.reader([line], skipinitialspace=True)) if '"' in line else line.split(",")
    return [word for each in fields if (word := each.strip())]


def keywords(path: Path, files: list[Path]) -> Iterator[Keyword]:
    """Each keyword of a file and of those that it includes, all of which are added to `files`."""
    keyword = None
    for item in _items(path, path.parent, files, ()):
        if isinstance(item, Keyword):
            if keyword is not None:
                yield keyword
            keyword = item
        elif keyword is not None:
            keyword.lines.append(item)
    if keyword is not None:
        yield keyword


def _items(path: Path, home: Path, files: list[Path], above: tuple[Path, ...]) -> Iterator[Keyword | str]:
    """Keywords without their data, and data lines. `above` holds the files that include this one."""
    if path.resolve() in above:
        raise InputError(f"{path.name} includes itself.")
    files.append(path.resolve())
    lines = [
        (n, line) for n, raw in enumerate(decoded(path.read_bytes()).split("\n"), 1) if (line := raw.strip())
    ]
    lines = [(n, line) for n, line in reversed(lines) if not line.startswith("**")]
    while lines:
        number, line = lines.pop()
        if not line.startswith("*"):
            yield line
            continue
        # After a last comma the options go on in the next line, but some programs write one before data.
        while line.endswith(",") and lines and _continues(lines[-1][1]):
            line += lines.pop()[1]
        keyword = _keyword(line, f"line {number} of {path.name}")
        if keyword.name != "INCLUDE":
            yield keyword
        if keyword.name == "INCLUDE" or (keyword.name in ("NODE", "ELEMENT") and "INPUT" in keyword.options):
            name = keyword.need("INPUT").replace("\\", "/")
            found = [file for folder in (home, path.parent) if (file := folder / name).is_file()]
            if not found:
                raise keyword.error(f"reads {name}, but there is no such file.")
            yield from _items(found[0], home, files, (*above, path.resolve()))


def _continues(line: str) -> bool:
    first = line.partition(",")[0].strip().upper()
    return not line.startswith("*") and ("=" in first or first in ("GENERATE", "INTERNAL", "UNSORTED"))


def _keyword(line: str, place: str) -> Keyword:
    pieces = line[1:].split('"')
    pieces[::2] = [piece.replace(",", "\n") for piece in pieces[::2]]  # only commas outside quotation marks
    name, *options = "".join(pieces).split("\n")
    pairs = [option.partition("=") for option in options if option.strip()]
    return Keyword(_squeezed(name), {_squeezed(key): value.strip() for key, _, value in pairs}, place)


def _squeezed(name: str) -> str:
    return "".join(name.split()).upper()
