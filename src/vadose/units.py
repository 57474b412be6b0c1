"""Conversion between units. Elsewhere in vadose, suction is in kPa, and conductivity and flux in m/s."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.errors import InputError, unknown

__all__ = ["convert"]

KPA_PER_CM = 0.0980665
KPA_PER_M = 100 * KPA_PER_CM
"""One centimetre of water at 1000 kg/m3 under standard gravity."""

KPA_PER_UNIT = {
    "Pa": 1e-3,
    "hPa": 0.1,
    "kPa": 1.0,
    "MPa": 1e3,
    "bar": 100.0,
    "psi": 6.894757293168361,
    "cm": KPA_PER_CM,
    "m": KPA_PER_M,
    "J/kg": 1.0,
}
SUCTION_UNITS = (*KPA_PER_UNIT, "pF")
METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}
SECONDS = {"s": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
SECONDS |= dict.fromkeys(("yr", "year"), 31_557_600)
CAMPBELL = KPA_PER_CM / 10  # m/s in 1 kg s/m3, his unit of conductivity: g over the density of water

_HEADS = KPA_PER_UNIT | {name: KPA_PER_M * METRES[name] for name in ("mm", "in", "ft")}
_SPEEDS = {
    f"{length}/{time}": metres / seconds
    for length, metres in METRES.items()
    for time, seconds in SECONDS.items()
}
_SIZES = {  # of each unit in the library's own, by kind of quantity
    "suction": _HEADS | {"pF": KPA_PER_CM},
    "conductivity or flux": _SPEEDS
    | {"kg s/m3": CAMPBELL}
    | {f"kg/m2/{time}": _SPEEDS[f"mm/{time}"] for time in ("s", "h", "day")},
    "inverse suction": {f"1/{name}": 1 / size for name, size in _HEADS.items() if "/" not in name},
}


def convert(value: ArrayLike, source: str, target: str) -> NDArray[np.float64]:
    """Convert a suction, a conductivity or flux, or an inverse suction such as van Genuchten's alpha.

    Parameters
    ----------
    value : array_like
        Masked values become NaN.
    source, target : str
        Two units of one kind. Suctions are in Pa, hPa, kPa, MPa, bar, psi, J/kg, pF (log10 of cm), or mm, cm,
        m, in or ft of water. Their inverses are written as "1/cm" or "1/kPa". Conductivities and fluxes are a
        length (um, mm, cm, m, in, ft) over a time (s, min, h, day, year), or "kg/m2/s", or Campbell's "kg
        s/m3".

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> convert(0.036, "1/cm", "1/kPa"), convert(24.96, "cm/day", "m/s")
    """
    (kind, size), (other, wanted) = _look_up(source), _look_up(target)
    if kind != other:
        raise InputError(f"{source} is a unit of {kind}, and {target} one of {other}.")
    try:
        masked = isinstance(value, np.ndarray) and hasattr(value, "mask")
        values = (
            np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
            if masked
            else np.asarray(value, dtype=float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"A {kind} must be a number or an array of numbers: {error}.") from None
    if source == "pF":
        with np.errstate(over="ignore"):
            values = 10.0**values
    if target != "pF":
        return values * (size / wanted)
    if np.any(values < 0):
        raise InputError(f"A negative suction ({np.nanmin(values):g} {source}) has no pF.")
    with np.errstate(divide="ignore"):
        return np.log10(values * (size / wanted))


def _look_up(unit: str) -> tuple[str, float]:
    """The kind of a unit, and its size."""
    name = str(unit).replace("µ", "u").replace("μ", "u")
    for kind, sizes in _SIZES.items():
        if name in sizes:
            return kind, sizes[name]
    kind = (
        "inverse suction" if name.startswith("1/") else "conductivity or flux" if "/" in name else "suction"
    )
    raise unknown(f"unit of {kind}", unit, _SIZES[kind])
