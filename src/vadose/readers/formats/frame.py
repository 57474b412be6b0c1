"""From a pandas DataFrame to a sheet of text."""

import sys
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from vadose.common import limits
from vadose.readers.formats.sheet import Sheet, plain

if TYPE_CHECKING:
    from pandas import DataFrame

SOURCE = "the DataFrame"


def is_frame(value: object) -> TypeGuard["DataFrame"]:
    """Whether `value` is a DataFrame. Whoever has one has imported pandas, so it is not imported here."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def read(frame: "DataFrame") -> Sheet:
    """The sheet that the frame would be in a workbook, with its headings in the first row.

    An index counts as a column if it has a name or holds text. `frame.attrs["units"]` may map headings to
    units.
    """
    units = frame.attrs.get("units", {})
    columns = [(heading, frame.iloc[:, k]) for k, heading in enumerate(frame.columns)]
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        if name not in frame.columns and (name is not None or values.dtype.kind not in "iuf"):
            columns.insert(0, ("name" if name is None else name, values))
    limits.check(SOURCE, "cells", len(frame) * len(columns), limits.CELLS)
    cells = np.zeros((len(frame) + 1, max(len(columns), 1)), dtype="T")
    numbered = list(frame.columns) == list(
        range(frame.shape[1])
    )  # as pandas heads a table that has no header
    for k, (heading, values) in enumerate(columns):
        text = " ".join(map(str, heading)) if isinstance(heading, tuple) else str(heading)
        unit = units.get(heading) if isinstance(units, dict) else None
        if not text.startswith("Unnamed: ") and not (numbered and isinstance(heading, int)):
            cells[0, k] = plain(f"{text} ({unit})" if unit else text).strip()
        texts = values.astype(str).tolist()
        cells[1:, k] = texts if values.dtype.kind in "iuf" and not values.hasnans else list(map(_text, texts))
        cells[1:, k][np.asarray(values.isna())] = ""
    return Sheet(SOURCE, cells, form="headings counted as row 1")


def _text(value: object) -> str:
    return plain(str(value)).strip()
