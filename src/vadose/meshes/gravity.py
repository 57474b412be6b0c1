"""Which way is up in an Abaqus input file, by the weight that it puts on its elements."""

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, warn
from vadose.meshes.deck import Keyword

_BODY_FORCES = ("BX", "BY", "BZ")
_REMEDY = 'Say which axis points up, as in up="y".'


class Gravity:
    """The loads of a deck's *DLOAD keywords. Body forces stand for weight only where there is no GRAV."""

    def __init__(self) -> None:
        self._accelerations: list[Array] = []
        self._body_forces: list[Array] = []

    def take(self, keyword: Keyword) -> None:
        for line in keyword.lines:
            # The name of the set comes first, and may hold commas between quotation marks.
            _, kind, size, *components = [*line.rpartition('"')[2].split(","), *[""] * 5]
            kind = kind.strip().upper()
            if kind == "GRAV":
                direction = np.array([_number(keyword, each) for each in components[:3]])
                # A size that is a parameter leaves the direction known.
                self._accelerations.append(np.nan_to_num(_number(keyword, size), nan=1.0) * direction)
            elif kind in _BODY_FORCES:
                self._body_forces.append(_number(keyword, size) * np.eye(3)[_BODY_FORCES.index(kind)])

    def up(self, name: str, axes: list[str]) -> str | None:
        """That of the mesh's `axes` which the strongest load opposes, such as "y" or "-y"."""
        loads = np.reshape(self._accelerations or self._body_forces, (-1, 3))
        if not self._accelerations and "z" not in axes:
            loads[:, 2] = 0  # on an axisymmetric element BZ acts along y, which is up already
        if not loads.any():
            return None
        known = np.nan_to_num(loads)
        load, axis = np.unravel_index(abs(known).argmax(), known.shape)
        letter = "xyz"[axis]
        strongest = known[load, axis]
        if not strongest or letter not in axes:
            warn(
                f"{name}: its gravity acts along no axis of the mesh, so {axes[-1]} is taken as up. {_REMEDY}"
            )
            return None
        up = letter if strongest < 0 else f"-{letter}"
        across = np.delete(loads, axis, axis=1)
        if not (abs(across) <= 1e-6 * abs(strongest)).all() or (loads[:, axis] * strongest < 0).any():
            warn(f"{name}: its gravity does not act along one axis alone, and {up} is taken as up. {_REMEDY}")
        return up


def _number(keyword: Keyword, text: str) -> float:
    """NaN for a parameter, since a load is no reason to refuse a mesh."""
    try:
        return keyword.reals(text, 1)[0]
    except InputError:
        return np.nan
