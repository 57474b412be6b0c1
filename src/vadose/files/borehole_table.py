"""The `boreholes` of a study file that name a table or an AGS file, for fields and columns alike."""

import unicodedata

import numpy as np
from numpy.typing import NDArray

from vadose.errors import unknown, warn
from vadose.files.study_file import Section
from vadose.readers.index_properties import read_soils
from vadose.readers.soil_table import SoilTable

READER_OPTIONS = (
    "sheet",
    "columns",
    "size_unit",
    "conductivity_unit",
    "amounts",
    "texture_system",
    "decimal",
)


def borehole_options(own: Section) -> Section:
    """The table `boreholes`, for which the name of a file alone may stand."""
    given = own.values["boreholes"]
    if not isinstance(given, str | dict):
        raise own.error('boreholes must name a file, as in boreholes = "site.ags".')
    return Section(own.path, f"{own.name}.boreholes", {"file": given} if isinstance(given, str) else given)


def read_samples(options: Section) -> SoilTable:
    """From the `file`, which is named relative to the study file."""
    path = options.path.parent / options.get("file", str)
    texts = {key: options.get(key, str, None) for key in READER_OPTIONS}
    return read_soils(path, skip_invalid=options.get("skip_invalid", bool, False), **texts)


def chosen_samples(soils: SoilTable, options: Section) -> NDArray[np.bool_]:
    """Those of the `holes` and `strata` that are named, or else all."""
    chosen = np.ones(len(soils), bool)
    for key, column in (("holes", "hole"), ("strata", "stratum")):
        if key in options:
            labels = soils.labels(column)
            wanted = options.items(key, str)
            if absent := [each for each in wanted if each not in labels]:
                raise unknown(column, absent[0], labels)
            chosen &= np.isin(labels, wanted)
            plain = {_plain(each) for each in wanted}
            if alike := sorted({each for each in set(labels) - set(wanted) if _plain(each) in plain}):
                warn(f"The {column} {alike[0]!r} is left out. If it is one that you chose, add it to {key}.")
    return chosen


def _plain(label: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", label))).casefold()
