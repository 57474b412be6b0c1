"""The course of an exploratory hole. An AGS file measures every depth along it, however it leans."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Range
from vadose.errors import warn
from vadose.readers.ags.results import File, Row
from vadose.readers.layout import cell_text as cells

_INCLINATION = Range(-90, 90, "[]", "degrees")  # down from the horizontal
_BEARING = Range(-360, 360, "[]", "degrees")  # clockwise from north
_DOWN = np.array([0.0, 0.0, 1.0])


class Leg(NamedTuple):
    """A straight part of a hole, from `top` in m along it. `direction` is east, north and down."""

    top: float
    direction: Array


def courses(file: File) -> dict[str, list[Leg]]:
    """The legs of each hole that is not vertical, from the top."""
    holes: dict[str, list[Leg]] = {}
    for row in file.rows("HORN", "HOLE"):
        top = float(np.nan_to_num(row.length("TOP")))
        holes.setdefault(row.hole, []).append(Leg(top, _direction(row)))
    return {
        hole: sorted(legs, key=lambda leg: leg.top)
        for hole, legs in holes.items()
        if any(leg.direction is not _DOWN for leg in legs)
    }


def offset(legs: list[Leg], depth: float) -> Array:
    """How far east, north and down a point lies from the top of its hole, in m.

    The hole is vertical above its first leg, and each leg runs on until the next begins.
    """
    total = np.zeros(3)
    for leg in reversed(legs):
        if depth > leg.top:
            total += (depth - leg.top) * leg.direction
            depth = leg.top
    return total + depth * _DOWN


def _direction(row: Row) -> Array:
    """A unit vector, with NaN for what the row leaves unknown."""
    text = row.text("INCL")
    if cells.is_blank(text) or text.lower().startswith("vert"):
        return _DOWN
    inclination = _angle(row, "INCL", _INCLINATION)
    if inclination == 90:
        return _DOWN
    bearing = _angle(row, "ORNT", _BEARING)
    if inclination == 0 and not abs(bearing) > 0:  # how a numeric field says "none"
        warn(f"{row.place('INCL')}: {row.hole} has 0 here and no orientation, so it is taken as vertical.")
        return _DOWN
    if inclination <= 0:
        warn(
            f"{row.place('INCL')}: AGS counts degrees down from the horizontal, so {row.hole} is taken to "
            "run level or upward. A vertical hole has 90."
        )
    if math.isnan(inclination + bearing):
        warn(f"{row.place()}: the direction of {row.hole} is not known, so its samples have no position.")
    dip = math.radians(inclination)
    azimuth = math.radians(bearing)
    across = math.cos(dip)
    return np.array([across * math.sin(azimuth), across * math.cos(azimuth), math.sin(dip)])


def _angle(row: Row, heading: str, allowed: Range) -> float:
    unit = row.units.get(f"{row.group}_{heading}", "").strip()
    if unit.lower() not in ("", "°", "deg", "degs", "degree", "degrees"):
        row.file.leave_out(f"{row.place(heading)}: an angle must be in degrees, not {unit[:20]!r}.")
        return math.nan
    return row.number(heading, allowed)
