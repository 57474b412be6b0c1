"""One call of a reader: its options, the sheets that it opens, and its account of what it did."""

import copy
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar

from vadose.errors import InputError, unknown
from vadose.readers.formats import ags_groups, delimited, frame, text
from vadose.readers.formats.sheet import Sheet
from vadose.readers.formats.workbook import XLS, ZIP, Workbook

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | os.PathLike[str] | DataFrame"
Columns = str | Sequence[str | None] | Mapping[str, str | int | None] | None
Item = TypeVar("Item")

_MODELLED = re.compile(r"(?<![a-z])(fitt|(fit|model|modell?ed|simulated|predicted)(?![a-z]))", re.I)


class NotFoundError(InputError):
    """A sheet does not hold the kind of data that is wanted, though another sheet may."""


class Found(list[Item], Generic[Item]):
    """What a file held. `description` says how it was read, and `skipped` lists what was left out."""

    description: str
    skipped: list[str]


def option(name: str) -> str:
    """An option, as the command and the library each spell it."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


@dataclass
class Reading:
    """The options of one call, the file that it reads, and the remarks that go into its description."""

    path: Source
    sheet: str | int | None = None
    columns: Columns = None
    decimal: str | None = None
    skip_invalid: bool = False
    units: Mapping[str, str | None] = field(default_factory=dict)  # by dimension, for columns without one
    notes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each with the columns that it is about
    skipped: list[str] = field(default_factory=list)
    has_flags: bool = True  # whether commands have flags for its options, with skip_invalid among them

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {self.decimal!r}.", "decimal")
        self.source, self.stem, self.data, self.encoding = frame.SOURCE, "table", b"", ""
        self._only: Sheet | None = None  # the sheet of anything but a workbook, once it is read
        if isinstance(self.path, str | os.PathLike):
            self.source, self.stem, self.data = (
                os.fspath(self.path),
                Path(self.path).stem,
                text.load(self.path),
            )
            if not self.data.startswith((ZIP, XLS)):
                self.data, self.encoding = text.recode(self.source, self.data)
        elif frame.is_frame(self.path):
            self._only = frame.read(self.path)
        else:
            raise InputError(
                f"A reader takes the path of a file or a DataFrame, not {self.path!r:.60}.", "path"
            )

    @property
    def is_ags(self) -> bool:
        return bool(self.encoding and ags_groups.version(self.data))

    @cached_property
    def book(self) -> Workbook | None:
        return None if self.encoding or not self.data else Workbook(self.source, self.data)

    def sheets(self, prefer: str = "") -> Iterator[Sheet]:
        """The sheet that was asked for, else those that match `prefer`, else all with measurements."""
        if self.book is None:
            if self._only is None:
                self._only, self.data = delimited.read(self.source, self.data, self.encoding), b""
            yield self._only
            return
        titles = self.book.visible
        if self.sheet is not None:
            titles = [self._title(self.book.titles)]
        elif prefer and (preferred := [title for title in titles if re.match(prefer, title)]):
            titles = preferred
        elif (measured := [title for title in titles if not _MODELLED.search(title)]) != titles and measured:
            self.note("not read: sheet " + listed([title for title in titles if title not in measured]))
            titles = measured
        yield from map(self.book.read, titles)

    def _title(self, titles: list[str]) -> str:
        wanted = str(self.sheet)
        numbered = {str(k): title for k, title in enumerate(titles, 1)}
        named = {title.strip().casefold(): title for title in titles}
        known = named | numbered if isinstance(self.sheet, int) else numbered | named
        if (title := known.get(wanted.strip().casefold())) is None:
            raise InputError(f"{self.source}: {unknown('sheet', wanted, titles)}", "sheet")
        return title

    def nothing(self, what: str, reasons: list[NotFoundError]) -> NotFoundError:
        """The error for a file in which no sheet holds `what`."""
        if len(reasons) == 1:
            return reasons[0]
        titles = listed(self.book.titles if self.book else [])
        return NotFoundError(
            f"{self.source}: found no {what} in the sheets {titles}. Choose one with {self.option('sheet')}, "
            f"and name its columns with {self.option('columns')}."
        )

    def option(self, name: str) -> str:
        """An option of this reader, as its users spell it."""
        return option(name) if self.has_flags else f"{name}="

    def again(self, sheet: str | None = None, notes: dict[str, tuple[str, ...]] | None = None) -> "Reading":
        """A second look at the file, perhaps at one `sheet`, or with the `notes` of an earlier moment."""
        other = copy.copy(self)
        other.sheet, other.notes = sheet or self.sheet, self.notes if notes is None else notes
        return other

    def aside(self) -> "Reading":
        """A copy for a trial look at a table, which refuses nothing and leaves no trace."""
        other = copy.copy(self)
        other.skip_invalid, other.notes, other.skipped = True, {}, []
        return other

    def note(self, remark: str, column: str = "") -> None:
        """Put a remark on record, or what a `column` was read as."""
        columns = self.notes.setdefault(remark, ())
        if column and column not in columns and len(columns) < 4:
            self.notes[remark] = (*columns, column if len(columns) < 3 else "...")

    def fault(self, message: str) -> None:
        """Stop at invalid data, or list it if that was asked for."""
        if not self.has_flags:
            raise InputError(message)
        if not self.skip_invalid:
            raise InputError(f"{message} Correct it, or leave it out with {option('skip_invalid')}.")
        self.skipped.append(message)

    def describe(self, summary: str) -> str:
        """The one line that says how the file was read."""
        notes = [
            f"{', '.join(about)} as {remark}" if about else remark for remark, about in self.notes.items()
        ]
        notes = notes if len(notes) <= 24 else [*notes[:24], "..."]
        left_out = [f"{len(self.skipped):,} left out"] if self.skipped else []
        return " ".join(f"{self.source}: {'; '.join([summary, *notes, *left_out])}.".split())

    def found(self, items: list[Item], summary: str) -> Found[Item]:
        result = Found(items)
        result.description, result.skipped = self.describe(summary), self.skipped
        return result


def listed(texts: Sequence[str], most: int = 12) -> str:
    """Texts in quotation marks, cut short if there are many."""
    return ", ".join([*(f'"{each[:40]}"' for each in texts[:most]), *(["..."] if len(texts) > most else [])])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
