"""Curves of one quantity against another, in every layout: long, side by side, stacked and wide."""

from __future__ import annotations

import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from vadose.common import limits
from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.readers.formats.sheet import Sheet
from vadose.readers.layout import column_search as headers
from vadose.readers.layout import wide
from vadose.readers.layout.body import Table
from vadose.readers.layout.column_search import Header
from vadose.readers.layout.headings import Heading, is_unit, tokens
from vadose.readers.layout.sample_keys import key_columns, row_branches, rows_by_sample, without_branch
from vadose.readers.layout.vocabulary import NOT_MEASURED, WATER
from vadose.readers.reading import NotFoundError, Reading, option

_CURVES = (*WATER, "conductivity", "relative_conductivity", "passing", "retained")
_AMOUNT = re.compile(
    r"(% ?)?(weight|wt|mass|volume|percent|(particle.)?fraction|frequency|cumulative)\b", re.I
)
_WEIGHED = re.compile(r"[(\[](g|kg|ml|cm[3³])[)\]]|\b(mass|weight)\b", re.I)


@dataclass(frozen=True)
class Kind:
    """What a reader looks for, and how it turns cells into numbers."""

    what: str
    example: str  # a header that would do
    across: tuple[str, ...]  # the quantities along the curve, best first
    values: tuple[str, ...]  # the quantities measured, best first
    read_across: Callable[[Table, int], Array]
    read_values: Callable[[Table, int], Array]
    guess: Callable[[Array, Array], tuple[str, str] | None]  # the quantities of two unnamed columns
    unnamed: str = ""  # what columns headed by names of samples hold, if they may


@dataclass
class Series:
    """The complete points of one sample in one column, in the order of the file."""

    sample: str
    branch: str
    heading: Heading
    across: Array
    values: Array
    table: Table = field(repr=False)
    rows: NDArray[np.intp] = field(repr=False)  # of the table, with the incomplete points
    points: NDArray[np.intp] = field(repr=False)  # the row of each point
    column: int  # of the values, or the first of them


def read(reading: Reading, kind: Kind, prefer: str = "") -> list[Series]:
    """Every series of a `kind` in the file. Those without a name take their sheet's, or the file's."""
    if reading.is_ags:
        raise InputError(f"{reading.source} is an AGS file, from which {kind.what} are not read.")
    found: list[tuple[str, list[Series]]] = []
    reasons: list[NotFoundError] = []
    for sheet in reading.sheets(prefer):
        notes, skipped = dict(reading.notes), len(reading.skipped)
        try:
            reading.note(sheet.form)
            found.append((sheet.title, _from_sheet(reading, sheet, kind)))
        except NotFoundError as reason:
            reasons.append(reason)
            reading.notes, reading.skipped[skipped:] = notes, []
    if not found:
        raise reading.nothing(kind.what, reasons)
    for title, members in found:
        for each in members:
            sample = f"{title} {each.sample}".strip() if len(found) > 1 else each.sample
            each.sample = sample or reading.stem
    return [each for _, members in found for each in members]


def _from_sheet(reading: Reading, sheet: Sheet, kind: Kind) -> list[Series]:
    found: list[Series] = []
    reason, title, begin = "", "", 0
    wanted = (*kind.across, *kind.values, *_CURVES, "suction")
    for count in range(limits.TABLES + 1):
        limits.check(sheet.source, "tables with different headers", count + 1, limits.TABLES)
        header = headers.find(sheet, wanted, reading.columns, begin)
        level = None if begin else _wide(reading, sheet, header, kind)
        if level is not None:
            found = list(_from_rows(reading, sheet, level, kind))
            break
        header = _named(reading, sheet, replace(header, title=header.title or title), kind)
        pairs = _pairs(header, kind)
        reason = reason or ("" if pairs else str(header))
        if not pairs and header.score(wanted) < 2:
            break
        used = sorted({k for pair in pairs for k in pair}) or header.columns(*wanted)
        table = Table(reading if pairs else reading.aside(), sheet, header, used)
        found += _from_columns(table, pairs, kind, stacked=bool(begin) or table.end < len(sheet))
        title = table.sections.get(table.end - 1) or table.sections.get(table.end - 2, "")
        if (begin := table.end) >= len(sheet):
            break
    if found:
        return found
    if not reason:
        cause = f" {reading.skipped[0]}" if reading.skipped else ""
        raise NotFoundError(f"{sheet.source} has a header for {kind.what}, but no complete points.{cause}")
    raise NotFoundError(
        f"{sheet.source}: found no columns of {kind.what}. {reason} "
        f'Name them with {option("columns")}, as in "{kind.example}".'
    )


def _wide(reading: Reading, sheet: Sheet, header: Header, kind: Kind) -> wide.Levels | None:
    """The levels of a wide table, unless `header` explains the numbers below it."""
    unheaded = sum(not each.text for each in header.headings)
    if (pairs := _pairs(header, kind)) and (unheaded < 2 or header.start >= len(sheet) - 1):
        return None
    if pairs and (reading.columns or all(sheet.cell(header.start, k) for k in pairs[0])):
        return None
    return wide.find(reading, sheet, kind.across, kind.values)


def _named(reading: Reading, sheet: Sheet, header: Header, kind: Kind) -> Header:
    """`header`, with quantities for the columns that the file leaves unnamed and that can be told."""
    headings = list(header.headings)
    if not header.columns(*kind.across) and (either := [k for k, h in enumerate(headings) if h.text == "S"]):
        others = [k for k in header.columns(*kind.values) if k not in either]
        if others and "suction" in kind.across:  # beside another column of water, S is the suction
            headings[either[0]] = replace(headings[either[0]], quantity="suction")
            header = replace(header, headings=headings)
    if "size" in kind.across and not header.columns(*kind.across):
        phi = Heading("phi", "size", "phi")  # elsewhere it is the porosity
        headings = [phi if each.text.lower() in ("phi", "φ") else each for each in headings]
        header = replace(header, headings=headings)
    free = [k for k, each in enumerate(headings) if each.quantity in ("", "name", "place", "replicate")]
    if "size" in kind.across:
        free += [k for k, each in enumerate(headings) if _AMOUNT.match(each.text) and k not in free]
    bare = not any(each.quantity not in ("", "name") or each.chosen for each in headings)
    if header.columns(*_CURVES) or not (bare or (kind.unnamed and header.columns(*kind.across))):
        return header
    table = Table(
        reading.aside(), sheet, header, range(sheet.width) if bare else header.columns(*kind.across)
    )
    numeric = [k for k in free if np.isfinite(table.peek(k)).sum() >= 2]
    if bare:
        first, second = map(table.peek, numeric) if len(numeric) == 2 else np.empty((2, 0))
        both = np.isfinite(first) & np.isfinite(second)
        if both.any() and (guess := kind.guess(first[both], second[both])):
            reading.note("columns told apart by their values")
            for k, quantity in zip(numeric, guess, strict=True):
                unit = headers.own_unit(headings[k], quantity)
                headings[k] = Heading(headings[k].text, quantity, unit, guessed=True)
    else:
        numeric = [k for k in numeric if not _is_something_else(headings[k].text, kind)]
        for k in numeric:
            own = headings[k]
            if (
                k > header.columns(*kind.across)[0]
                and own.text
                and (not own.quantity or own.label or _AMOUNT.match(own.text))
            ):
                nameless = len(numeric) == 1 and (_AMOUNT.match(own.text) or is_unit(own.text))
                label = "" if nameless else without_branch(own.text)
                headings[k] = replace(own, quantity=kind.unnamed, label=label, doubt=2, guessed=True)
    return replace(header, headings=headings)


def _is_something_else(text: str, kind: Kind) -> bool:
    """Whether an unknown heading is that of a model or of raw readings, rather than a sample's name."""
    words = {token.lower() for token in tokens(text)}
    return bool(words & NOT_MEASURED or (kind.unnamed in WATER and _WEIGHED.search(text)))


def _pairs(header: Header, kind: Kind) -> list[tuple[int, int]]:
    """Each column of values, with the column that it was measured against."""
    headings = header.headings
    across = header.columns(*kind.across)
    chosen = [k for k in header.columns(*kind.values) if headings[k].chosen]
    sure = (found for quantity in kind.values if (found := _sure(header, header.columns(quantity))))
    values = chosen or next(sure, [])
    if not across or not values:
        return []
    across = _sure(header, across)
    # Neighbouring columns, such as cm and pF, give one axis in several units.
    blocks: list[list[int]] = []
    measured = {k for k, each in enumerate(headings) if each.quantity in _CURVES}
    for k in across:
        before = blocks[-1][-1] if blocks else -1
        if blocks and measured.isdisjoint(range(before, k)) and not _apart(header, before, k, values):
            blocks[-1].append(k)
        else:
            blocks.append([k])

    def merit(k: int) -> tuple[bool, int, bool, int]:
        return bool(headings[k].unit), -kind.across.index(headings[k].quantity), headings[k].unit != "pf", -k

    axes = [max(block, key=merit) for block in blocks]
    labelled = {headings[k].label: k for k in axes}
    last = max(measured)
    values_first = min(measured) < axes[0] and last < axes[-1]
    pairs = []
    for k in values:
        after = bisect(axes, k)
        nearest = axes[after if values_first or not after else after - 1]
        if k == last and axes[-1] > k and k - 1 in measured and k - 1 not in values:
            nearest = axes[after]  # in "h, K, theta, h" the last axis has no other values
        own = labelled.get(headings[k].label) if headings[k].label and len(labelled) == len(axes) else None
        pairs.append((nearest if own is None else own, k))
    # One series written in several ways, such as grams, percent and cumulative percent, is read once.
    once: dict[tuple[object, ...], tuple[int, int]] = {}
    distinct = len({headings[k].text for k in values}) == len(values)
    for x, k in sorted(pairs, key=lambda pair: headings[pair[1]].unit in ("g", "kg")):
        once.setdefault(
            (x, headings[k].label, headings[k].branch) if distinct and not chosen else (k,), (x, k)
        )
    return list(once.values())


def _apart(header: Header, first: int, second: int, values: list[int]) -> bool:
    """Whether two axes belong to different samples, as in "h A, h B, theta A, theta B"."""
    labels = {header.headings[k].label for k in values}
    own = {header.headings[first].label, header.headings[second].label}
    return len(own) == 2 and own <= labels


def _sure(header: Header, columns: list[int]) -> list[int]:
    """`columns` without the doubtful ones, if there are others."""
    plain = [k for k in columns if header.headings[k].doubt < 2]
    return plain or columns


def _refuse_companions(table: Table, pairs: list[tuple[int, int]]) -> None:
    """Ask about a column such as "thetap" beside a plain "theta": it may be a sample, or a model's values."""
    headings = table.headings
    plain = {(x, headings[k].branch): k for x, k in pairs if not headings[k].label}
    for x, k in pairs:
        first, own = plain.get((x, headings[k].branch)), headings[k]
        if first is not None and not own.chosen and any(map(str.isalpha, own.label)):
            raise InputError(
                f"{table.sheet.source}: {table.label(k)} beside {table.label(first)} could be another "
                f"sample, or "
                f"computed values. Name the measured columns with {option('columns')}: "
                f'"{own.quantity}={first + 1}" or "{own.quantity}={first + 1},{own.quantity}={k + 1}".'
            )


def _from_columns(table: Table, pairs: list[tuple[int, int]], kind: Kind, stacked: bool) -> Iterator[Series]:
    if not pairs or not len(table):
        return
    _refuse_companions(table, pairs)
    groups = rows_by_sample(table, {k for pair in pairs for k in pair}, stacked, pairs[0][0])
    axes = {x: kind.read_across(table, x) for x in dict.fromkeys(x for x, _ in pairs)}
    several = len({(table.headings[k].label, table.headings[k].branch) for _, k in pairs}) < len(pairs)
    labelled = len({table.headings[k].label for _, k in pairs}) > 1 or table.headings[pairs[0][1]].guessed
    for count, (x, k) in enumerate(pairs, 1):
        values = kind.read_values(table, k)
        heading = table.headings[k]
        complete = ~np.isnan(axes[x]) & ~np.isnan(values)
        lone = np.isnan(table.peek(x)) != np.isnan(table.peek(k))
        if len(pairs) > len(axes):  # samples that share an axis need not all have a value
            lone &= np.isnan(table.peek(x))
        for index in np.flatnonzero(lone & ~table.bad & (np.nan_to_num(axes[x], nan=1) != 0)).tolist():
            blank = x if np.isnan(axes[x][index]) else k
            table.reading.skipped.append(f"{table.place(index, blank)}: no value.")
        label = (heading.label if labelled else "") + (f" {count}" if several else "")
        label = label if labelled or not several else f"{table.headings[x].label or 'curve'}{label}"
        for (sample, branch), rows in groups.items():
            if (points := rows[complete[rows]]).size:
                name, branch = (
                    f"{sample} {label}".strip(),
                    heading.branch or table.headings[x].branch or branch,
                )
                yield Series(name, branch, heading, axes[x][points], values[points], table, rows, points, k)


def _from_rows(reading: Reading, sheet: Sheet, level: wide.Levels, kind: Kind) -> Iterator[Series]:
    table = Table(reading, sheet, level.header, level.columns)
    if table.end < len(sheet):
        raise InputError(f"{sheet.place(table.end)} starts a table with other headings. Make them one.")
    if not len(table):
        return
    wide.settle_unit(table, level)
    block = np.column_stack([kind.read_values(table, k) for k in level.columns])
    keys = [table.texts(k) for k in key_columns(table, set(level.columns))]
    branches = row_branches(table)
    for index, values in enumerate(block):
        if (complete := ~np.isnan(values)).any():
            name = " ".join(key[index] for key in keys).strip() or f"row {table.rows[index] + 1}"
            heading = table.headings[level.columns[0]]
            branch, rows = branches[index] or heading.branch, np.array([index])
            yield Series(
                name,
                branch,
                heading,
                level.values[complete],
                values[complete],
                table,
                rows,
                rows,
                level.columns[0],
            )


def unique(names: list[str]) -> list[str]:
    """`names`, with a number after each that comes more than once."""
    totals, seen = Counter(names), Counter[str]()
    result = []
    for name in names:
        seen[name] += 1
        result.append(f"{name} ({seen[name]})" if totals[name] > 1 else name)
    return result
