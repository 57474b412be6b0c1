"""The elevations of soils that stand somewhere, which follow a batch through indexing and pickling."""

import copy

import numpy as np

from vadose.common.checks import Array
from vadose.models.base import Model

_KEY = "_elevation"


def placed(soils: Model, elevation: Array) -> Model:
    """The same soils, which know their elevations."""
    same = copy.copy(soils)
    vars(same)["_values"] = soils._values | {_KEY: elevation}
    return same


def runs_upward(soils: Model) -> bool:
    """Whether the last axis of a batch is known to end higher than it starts, and never to fall."""
    if _KEY not in soils._values:
        return False
    rises = np.diff(soils._values[_KEY])
    return bool(np.any(np.all(rises >= 0, axis=-1) & np.any(rises > 0, axis=-1)))
