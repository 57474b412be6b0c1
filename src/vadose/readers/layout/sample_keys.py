"""Which rows of a table belong to which sample, and to which branch of its curve."""

import re

import numpy as np
from numpy.typing import NDArray

from vadose.readers.layout.body import Table
from vadose.readers.layout.cell_text import is_blank, is_number
from vadose.readers.layout.headings import branch_of
from vadose.readers.layout.vocabulary import BRANCHES, DIMENSIONS

_SHORT = {"d": "drying", "dry": "drying", "w": "wetting", "wet": "wetting"}
_BRANCH_WORDS = re.compile(rf"\b({'|'.join(BRANCHES)}|curve|branch|path|main|primary|data)\b", re.I)


def key_columns(table: Table, used: set[int], axis: int | None = None) -> list[int]:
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
    return _SHORT.get(text.lower()) or ("" if without_branch(text).strip("0123456789") else branch_of(text))


def without_branch(text: str) -> str:
    return " ".join(_BRANCH_WORDS.sub("", text).split()).strip(" :,;-_()") if branch_of(text) else text


def row_branches(table: Table) -> list[str]:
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


def rows_by_sample(
    table: Table, used: set[int], stacked: bool, axis: int
) -> dict[tuple[str, str], NDArray[np.intp]]:
    """The rows of each sample and branch, by the columns of names and the titles between the rows."""
    keys = [_filled_down(table.texts(k)) for k in key_columns(table, used, axis)]
    starts = sorted(row for row in table.sections if row < table.rows[-1])
    titles = [table.header.title if starts or stacked else "", *(table.sections[row] for row in starts)]
    section = np.searchsorted(starts, table.rows).tolist()
    present = {k: count for count, k in enumerate(dict.fromkeys(section), 1)}
    sections, sample = [], ""
    for k, title in enumerate(titles):
        if without_branch(title) or (k in present and not branch_of(title)):
            sample = without_branch(title) or (f"curve {present[k]}" if len(present) > 1 else "")
        sections.append(("" if keys or (len(present) == 1 and not stacked) else sample, branch_of(title)))
    groups: dict[tuple[str, str], list[int]] = {}
    for index, (k, branch, *key) in enumerate(zip(section, row_branches(table), *keys, strict=True)):
        name = " ".join(key).strip() or sections[k][0]
        groups.setdefault((name, branch or sections[k][1] or branch_of(name)), []).append(index)
    return {key: np.array(rows) for key, rows in groups.items()}
