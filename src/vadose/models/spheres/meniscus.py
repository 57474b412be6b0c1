"""The meniscus between two equal spheres (Monnet et al. 2016)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import (
    GRAIN_SIZE,
    SURFACE_TENSION,
    WETTING_ANGLE,
    Range,
    common_shape,
    extremes,
    numbers,
    refuse,
)
from vadose.common.labels import check_labels
from vadose.errors import warn
from vadose.kernels.spheres import meniscus as kernels
from vadose.models.driver import apply

__all__ = ["filling_angle", "force", "neck_radius", "overlap", "suction", "volume"]

TENSION = 0.0728  # of water at 20 °C, N/m
POISSON = 0.25  # of glass
POISSON_RATIO = Range(-1, 0.5, "(]")
_GRAINS = {
    "diameter": GRAIN_SIZE,
    "wetting_angle": WETTING_ANGLE,
    "surface_tension": SURFACE_TENSION,
    "young_modulus": Range(0, math.inf, "(]", "kPa"),
    "poisson_ratio": POISSON_RATIO,
}


def volume(
    suction: ArrayLike,
    *,
    diameter: ArrayLike,
    wetting_angle: ArrayLike = 0.0,
    surface_tension: ArrayLike = TENSION,
    young_modulus: ArrayLike = math.inf,
    poisson_ratio: ArrayLike = POISSON,
) -> Any:
    """The water in the whole ring, in mm3. It is largest at zero suction.

    The arguments broadcast against each other.

    Parameters
    ----------
    suction
        In kPa, and not negative.
    diameter
        Of the two grains, in mm.
    wetting_angle, surface_tension
        Of the water, in degrees and N/m.
    young_modulus, poisson_ratio
        Of the grains. The modulus is in kPa, and infinite for rigid grains.

    Examples
    --------
    >>> water = volume([1, 10, 100], diameter=0.08, wetting_angle=20)
    """
    grains = _checked(diameter, wetting_angle, surface_tension, young_modulus, poisson_ratio, suction=suction)
    return _at_suction(kernels.VOLUME, suction, grains)


def filling_angle(
    suction: ArrayLike,
    *,
    diameter: ArrayLike,
    wetting_angle: ArrayLike = 0.0,
    surface_tension: ArrayLike = TENSION,
    young_modulus: ArrayLike = math.inf,
    poisson_ratio: ArrayLike = POISSON,
) -> Any:
    """The angle at a grain's centre between the other grain's centre and the water's edge, in degrees.

    Parameters
    ----------
    suction
        In kPa, and not negative.
    diameter
        Of the two grains, in mm.
    wetting_angle, surface_tension
        Of the water, in degrees and N/m.
    young_modulus, poisson_ratio
        Of the grains. The modulus is in kPa, and infinite for rigid grains.
    """
    grains = _checked(diameter, wetting_angle, surface_tension, young_modulus, poisson_ratio, suction=suction)
    return _at_suction(kernels.FILLING_ANGLE, suction, grains)


def neck_radius(
    suction: ArrayLike,
    *,
    diameter: ArrayLike,
    wetting_angle: ArrayLike = 0.0,
    surface_tension: ArrayLike = TENSION,
    young_modulus: ArrayLike = math.inf,
    poisson_ratio: ArrayLike = POISSON,
) -> Any:
    """The radius of the ring where it is narrowest, in mm.

    Parameters
    ----------
    suction
        In kPa, and not negative.
    diameter
        Of the two grains, in mm.
    wetting_angle, surface_tension
        Of the water, in degrees and N/m.
    young_modulus, poisson_ratio
        Of the grains. The modulus is in kPa, and infinite for rigid grains.
    """
    grains = _checked(diameter, wetting_angle, surface_tension, young_modulus, poisson_ratio, suction=suction)
    return _at_suction(kernels.NECK_RADIUS, suction, grains)


def overlap(
    suction: ArrayLike,
    *,
    diameter: ArrayLike,
    wetting_angle: ArrayLike = 0.0,
    surface_tension: ArrayLike = TENSION,
    young_modulus: ArrayLike = math.inf,
    poisson_ratio: ArrayLike = POISSON,
) -> Any:
    """How far the capillary force brings the two centres together by Hertz's law, in mm.

    Parameters
    ----------
    suction
        In kPa, and not negative.
    diameter
        Of the two grains, in mm.
    wetting_angle, surface_tension
        Of the water, in degrees and N/m.
    young_modulus, poisson_ratio
        Of the grains. The modulus is in kPa, and infinite for rigid grains.
    """
    grains = _checked(diameter, wetting_angle, surface_tension, young_modulus, poisson_ratio, suction=suction)
    return _at_suction(kernels.OVERLAP, suction, grains)


def force(
    suction: ArrayLike,
    *,
    diameter: ArrayLike,
    wetting_angle: ArrayLike = 0.0,
    surface_tension: ArrayLike = TENSION,
    young_modulus: ArrayLike = math.inf,
    poisson_ratio: ArrayLike = POISSON,
) -> Any:
    """The capillary force that pulls the grains together, in N.

    Suction acts on the whole neck, the flattened contact included, so between elastic grains the force runs
    away at high suction. That gives a `RangeWarning`.

    Parameters
    ----------
    suction
        In kPa, and not negative.
    diameter
        Of the two grains, in mm.
    wetting_angle, surface_tension
        Of the water, in degrees and N/m.
    young_modulus, poisson_ratio
        Of the grains. The modulus is in kPa, and infinite for rigid grains.
    """
    grains = _checked(diameter, wetting_angle, surface_tension, young_modulus, poisson_ratio, suction=suction)
    result = _at_suction(kernels.FORCE, suction, grains)
    if np.isfinite(grains["young_modulus"]).any():
        pressed = _at_suction(kernels.OVERLAP, suction, grains)
        finite = np.where(pressed > 0, numbers("suction", suction), 0)
        if np.any(finite * pressed > 0.2 * grains["surface_tension"]):
            warn("The force is not physical where suction times overlap exceeds 0.2 of the surface tension.")
    return result


def suction(
    volume: ArrayLike,
    *,
    diameter: ArrayLike,
    wetting_angle: ArrayLike = 0.0,
    surface_tension: ArrayLike = TENSION,
    young_modulus: ArrayLike = math.inf,
    poisson_ratio: ArrayLike = POISSON,
) -> Any:
    """The suction at which the ring holds a volume of water, in kPa. It is infinite for no water.

    Parameters
    ----------
    volume
        Of the whole ring, in mm3.
    diameter
        Of the two grains, in mm.
    wetting_angle, surface_tension
        Of the water, in degrees and N/m.
    young_modulus, poisson_ratio
        Of the grains. The modulus is in kPa, and infinite for rigid grains.
    """
    grains = _checked(diameter, wetting_angle, surface_tension, young_modulus, poisson_ratio, volume=volume)
    water = numbers("volume", volume)
    Range(0, ends="[)", unit="mm3").verify("volume", water)
    result = _run(kernels.of_volume, kernels.VOLUME, "volume", water, grains, 20)
    if extremes(result)[0] < 0:
        if (excess := result == kernels.TOO_LARGE).any():
            largest = np.broadcast_to(_at_suction(kernels.VOLUME, 0.0, grains), excess.shape)[excess][0]
            reason = f"mm3 is beyond the largest meniscus, which holds {largest:.10g} mm3 at zero suction."
            refuse(excess, "volume", water, reason)
        refuse(result < 0, "volume", water, "mm3 is too small: no suction that the grains can bear gives it.")
    return result


def _checked(*values: ArrayLike, **points: ArrayLike) -> dict[str, Any]:
    """The arguments that describe the grains. Their labels must also agree with those of the `points`."""
    given = dict(zip(_GRAINS, values, strict=True))
    check_labels(points | given)
    return {name: _GRAINS[name].check(name, value) for name, value in given.items()}


def _run(kernel: Any, quantity: float, name: str, x: Any, grains: dict[str, Any], cost: float) -> Any:
    common_shape({name: x, **grains})
    rows = [*grains.values(), quantity]
    return apply(kernel, rows, np.empty(0), common_shape(grains), name, x, cost=(2, cost))


def _at_suction(quantity: float, suction: ArrayLike, grains: dict[str, Any]) -> Any:
    psi = numbers("suction", suction)
    Range(0, math.inf, "[]", "kPa").verify("suction", psi)
    result = _run(kernels.of_suction, quantity, "suction", psi, grains, 4)
    if extremes(result)[0] < 0:
        reason = "kPa would press the grains flat, beyond Hertz's law. Is young_modulus in kPa?"
        refuse(result < 0, "suction", psi, reason)
    return result
