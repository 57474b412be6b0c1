"""Filling the gaps in a record of weather, where that cannot matter much. The rules are ours."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, unknown

Mask = NDArray[np.bool_]

LONGEST = 31.0  # days


class Gap(NamedTuple):
    first: int
    length: int


def longest_run(mask: Mask) -> Gap:
    """The longest stretch in which `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    if not lengths.size:
        return Gap(0, 0)
    return Gap(int(edges[2 * lengths.argmax()]), int(lengths.max()))


def too_much(missing: Mask, days: float) -> str:
    """Why so many missing intervals, of `days` each, should not be filled. Empty if they may be."""
    count = np.count_nonzero(missing)
    share = count / len(missing)
    longest = longest_run(missing).length * days
    if longest > LONGEST * (1 + 1e-9):
        return f"has a gap of {longest:,.6g} days, and only those of up to {LONGEST:g} are filled"
    if share == 1 or (share > 1 / 3 and count > 2) or (share > 0.1 and count * days > LONGEST):
        return f"is missing in {count:,} of {len(missing):,} intervals, which is too many to fill"
    return ""


def check_choice(gaps: str) -> None:
    if gaps not in ("refuse", "fill"):
        raise unknown("way with gaps", gaps, ("refuse", "fill"))


def fill(name: str, values: Array, days: float) -> tuple[Array, str]:
    """A quantity with its gaps filled along the last axis, and a remark that says so, if it had any."""
    missing = np.isnan(values)
    if not missing.any():
        return values, ""
    filled = values.copy()
    method = _fill_rain if name == "rain" else _interpolate
    for station in map(tuple, np.argwhere(missing.any(axis=-1)).tolist()):
        if reason := too_much(missing[station], days):
            where = f" of station {list(station)}" if station else ""
            raise InputError(f"{name}{where} {reason}.", "gaps")
        filled[station] = method(values[station], days)
    count = int(missing.sum())
    remark = f"filled {count:,} missing value{'s' * (count > 1)} of {name}"
    if name == "rain":
        remark += f", which made up {in_mm(filled[missing].sum())}"
    return filled, remark


def in_mm(amount: float) -> str:
    return f"{amount:,.1f}".removesuffix(".0") + " mm"


def _fill_rain(rain: Array, days: float) -> Array:
    """Rain with its mean for the time of year in place of NaN: that of the same twelfth of every year.

    Rain is too patchy to interpolate, and zeros would make every record too dry.
    """
    known = ~np.isnan(rain)
    season = (np.arange(len(rain)) * days / 365.25 % 1 * 12).astype(int)
    totals = np.bincount(season[known], rain[known], minlength=12)
    counts = np.bincount(season[known], minlength=12)
    usual = np.where(counts * days >= 15, totals / np.maximum(counts, 1), rain[known].mean())
    return np.where(known, rain, usual[season])


def _interpolate(values: Array, days: float) -> Array:
    """`values` with a straight line in place of NaN, between those at the same time of day."""
    filled = values.copy()
    per_day = round(1 / days)
    for time in np.unique(np.flatnonzero(np.isnan(values)) % per_day).tolist():
        _line(filled[time::per_day])
    _line(filled)  # a time of day that has no value at all
    return filled


def _line(values: Array) -> None:
    missing = np.isnan(values)
    if not missing.all():
        values[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), values[~missing])
