"""Conversion between units of suction. Everywhere else in vadose, suction is in kPa."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.errors import InputError, unknown

__all__ = ["convert"]

KPA_PER_CM = 0.0980665
"""One centimetre of water at 1000 kg/m3 under standard gravity."""

KPA_PER_UNIT = {
    "Pa": 1e-3,
    "hPa": 0.1,
    "kPa": 1.0,
    "MPa": 1e3,
    "bar": 100.0,
    "psi": 6.894757293168361,
    "cm": KPA_PER_CM,
    "m": 100 * KPA_PER_CM,
    "J/kg": 1.0,
}
SUCTION_UNITS = (*KPA_PER_UNIT, "pF")


def convert(value: ArrayLike, source: str, target: str) -> Any:
    """Convert a suction from the unit `source` to the unit `target`.

    The units are Pa, hPa, kPa, MPa, bar, psi, cm and m (of water), J/kg, and pF (log10 of cm).
    """
    for unit in (source, target):
        if unit not in SUCTION_UNITS:
            raise unknown("unit of suction", unit, SUCTION_UNITS)
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"A suction must be a number or an array of numbers: {error}.") from None
    if source == "pF":
        with np.errstate(over="ignore"):
            values, source = 10.0**values, "cm"
    if target != "pF":
        return values * (KPA_PER_UNIT[source] / KPA_PER_UNIT[target])
    if np.any(values < 0):
        raise InputError(f"A negative suction ({np.nanmin(values):g} {source}) has no pF.")
    with np.errstate(divide="ignore"):
        return np.log10(values * (KPA_PER_UNIT[source] / KPA_PER_CM))
