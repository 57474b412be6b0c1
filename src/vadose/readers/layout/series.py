"""Curves of one quantity against another, in every layout: long, side by side, stacked and wide."""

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
from vadose.readers.layout.cell_text import is_blank, is_number
from vadose.readers.layout.column_search import Header
from vadose.readers.layout.headings import Heading, branch_of, is_unit, tokens
from vadose.readers.layout.vocabulary import BRANCHES, DIMENSIONS, NOT_MEASURED, WATER
from vadose.readers.reading import NotFoundError, Reading, option

_CURVES = (*WATER, "conductivity", "relative_conductivity", "passing", "retained")
_AMOUNT = re.compile(
    r"(% ?)?(weight|wt|mass|volume|percent|(particle.)?fraction|frequency|cumulative)\b", re.I
)
_WEIGHED = re.compile(r"[(\[](g|kg|ml|cm[3³])[)\]]|\b(mass|weight)\b", re.I)
_SHORT = {"d": "drying", "dry": "drying", "w": "wetting", "wet": "wetting"}
_BRANCH_WORDS = re.compile(rf"\b({'|'.join(BRANCHES)}|curve|branch|path|main|primary|data)\b", re.I)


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
                label = "" if nameless else _without_branch(own.text)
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
    groups = _groups(table, {k for pair in pairs for k in pair}, stacked, pairs[0][0])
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
    keys = [table.texts(k) for k in _key_columns(table, set(level.columns))]
    branches = _branches(table)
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


def _key_columns(table: Table, used: set[int], axis: int | None = None) -> list[int]:
    """The columns that tell samples apart: a name, and any others that split a name into several.

    `axis` is the column of suctions or sizes. A table without one has a sample in each row.
    """
    per_row = axis is None
    header, first = table.header, table.sheet.row(int(table.rows[0]))
    named = [k for each in ("name", "place", "depth", "replicate") for k in header.columns(each)]
    if not header.columns("name"):
        free = [k for k, each in enumerate(table.headings) if not each.quantity and k not in used]
        words = [k for k in free if not is_blank(first[k]) and not is_number(first[k])]
        named += [k for k in words if k < min(used)][:1]  # further right, text is more often a remark
        named = named or (free[:1] if per_row else [])
    keys: list[int] = []
    labels: list[tuple[str, ...]] = [()] * len(table)
    unknown = (
        []
        if per_row
        else [
            k
            for k in range(min(used))
            if table.headings[k].text and not table.headings[k].quantity and k not in named
        ]
    )
    for k in [k for k in named if k not in used][:8] + unknown[:8]:
        texts = _filled_down(table.texts(k))
        if all(_branch(text) or not text for text in set(texts)):
            continue
        joined = [(*label, text) for label, text in zip(labels, texts, strict=True)]
        count = len(set(joined))
        # A specimen for each point, as with filter papers, still makes one curve.
        useful = count > len(set(labels)) or (not keys and (per_row or table.headings[k].quantity == "name"))
        if useful and k in unknown and axis is not None:  # a plot's number, unlike a step's, repeats the axis
            useful = 2 * count <= len(table) and _sweeps(table, axis, joined) > 1.4 * _sweeps(
                table, axis, labels
            )
        if useful and (per_row or count < max(len(table), 2)):
            keys, labels = [*keys, k], joined
    keys = sorted(keys) if set(keys) & set(unknown) else keys
    if keys:
        table.reading.note(f"samples from {' and '.join(map(table.label, keys))}")
    return keys


def _sweeps(table: Table, axis: int, labels: list[tuple[str, ...]]) -> int:
    """How many steps between the distinct values of an axis the groups of rows span, together."""
    values = table.peek(axis)
    ranks = np.unique(values, return_inverse=True)[1].tolist()
    groups: dict[tuple[str, ...], list[int]] = {}
    for index in np.flatnonzero(~np.isnan(values)).tolist():
        groups.setdefault(labels[index], []).append(ranks[index])
    return sum(max(group) - min(group) for group in groups.values())


def _filled_down(texts: list[str]) -> list[str]:
    """A name that is written once, or in merged cells, holds for the rows below it."""
    last = ""
    return [last := text or last for text in texts]


def _branch(text: str) -> str:
    return _SHORT.get(text.lower()) or ("" if _without_branch(text).strip("0123456789") else branch_of(text))


def _without_branch(text: str) -> str:
    return " ".join(_BRANCH_WORDS.sub("", text).split()).strip(" :,;-_()") if branch_of(text) else text


def _branches(table: Table) -> list[str]:
    """The branch of each row, from any column that holds nothing but names of branches."""
    first = table.sheet.row(int(table.rows[0]))
    for k, heading in enumerate(table.headings):
        stated = heading.quantity == "branch"
        if stated or (not DIMENSIONS.get(heading.quantity) and _branch(first[k])):
            texts = _filled_down(table.texts(k))
            known = {text: _branch(text) or branch_of(text) for text in set(texts)}
            if all(known.values()) or (stated and any(known.values())):
                table.reading.note(f"branches from {table.label(k)}")
                return [known[text] for text in texts]
    return [""] * len(table)


def _groups(
    table: Table, used: set[int], stacked: bool, axis: int
) -> dict[tuple[str, str], NDArray[np.intp]]:
    """The rows of each sample and branch, by the columns of names and the titles between the rows."""
    keys = [_filled_down(table.texts(k)) for k in _key_columns(table, used, axis)]
    starts = sorted(row for row in table.sections if row < table.rows[-1])
    titles = [table.header.title if starts or stacked else "", *(table.sections[row] for row in starts)]
    section = np.searchsorted(starts, table.rows).tolist()
    present = {k: count for count, k in enumerate(dict.fromkeys(section), 1)}
    sections, sample = [], ""
    for k, title in enumerate(titles):
        if _without_branch(title) or (k in present and not branch_of(title)):
            sample = _without_branch(title) or (f"curve {present[k]}" if len(present) > 1 else "")
        sections.append(("" if keys or (len(present) == 1 and not stacked) else sample, branch_of(title)))
    groups: dict[tuple[str, str], list[int]] = {}
    for index, (k, branch, *key) in enumerate(zip(section, _branches(table), *keys, strict=True)):
        name = " ".join(key).strip() or sections[k][0]
        groups.setdefault((name, branch or sections[k][1] or branch_of(name)), []).append(index)
    return {key: np.array(rows) for key, rows in groups.items()}


def unique(names: list[str]) -> list[str]:
    """`names`, with a number after each that comes more than once."""
    totals, seen = Counter(names), Counter[str]()
    result = []
    for name in names:
        seen[name] += 1
        result.append(f"{name} ({seen[name]})" if totals[name] > 1 else name)
    return result
