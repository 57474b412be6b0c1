"""Estimates of saturated conductivity, in m/s, from index properties. A measured value is far better.

The constants of `mbonimpa` and `chapuis` come from secondary sources. On the sands of UNSODA both scatter
by 0.8 in log10.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import (
    GRAIN_SIZE,
    SPECIFIC_GRAVITY,
    SPECIFIC_SURFACE,
    UNIFORMITY,
    VOID_RATIO,
    common_shape,
    warn_outside,
)
from vadose.common.labels import check_labels
from vadose.units import KPA_PER_M

__all__ = ["chapuis", "kozeny_carman", "mbonimpa"]

UNIT_WEIGHT = 9800.0  # of water, N/m3
DENSITY = 1000.0  # of water, kg/m3
VISCOSITY = 1e-3  # of water at 20 °C, Pa s


def mbonimpa(*, d10: ArrayLike, cu: ArrayLike, void_ratio: ArrayLike) -> Any:
    """k_sat in m/s, for granular soils (Mbonimpa et al. 2002).

    Parameters
    ----------
    d10
        The size that 10 % of the mass passes, in mm.
    cu
        The coefficient of uniformity, D60 / D10.
    void_ratio
        The volume of the voids over that of the solids.
    """
    check_labels({"d10": d10, "cu": cu, "void_ratio": void_ratio})
    size, ratio = GRAIN_SIZE.check("d10", d10), UNIFORMITY.check("cu", cu)
    e = VOID_RATIO.check("void_ratio", void_ratio)
    common_shape({"d10": size, "cu": ratio, "void_ratio": e})
    return 9.8 * (e * e * size / 10) ** 2 * e / (1 + e) * np.cbrt(ratio)


def chapuis(*, d10: ArrayLike, void_ratio: ArrayLike) -> Any:
    """k_sat in m/s, for clean sands and gravels (Chapuis 2004).

    Parameters
    ----------
    d10
        The size that 10 % of the mass passes, from 0.13 to 2 mm.
    void_ratio
        The volume of the voids over that of the solids.
    """
    check_labels({"d10": d10, "void_ratio": void_ratio})
    size, e = GRAIN_SIZE.check("d10", d10), VOID_RATIO.check("void_ratio", void_ratio)
    common_shape({"d10": size, "void_ratio": e})
    warn_outside("Chapuis's relation", d10=(size, 0.13, 2))
    return 0.024622 * (size**2 * e**3 / (1 + e)) ** 0.7825


def kozeny_carman(
    *, specific_surface: ArrayLike, void_ratio: ArrayLike, specific_gravity: ArrayLike = 2.65
) -> Any:
    """k_sat in m/s, for any soil whose specific surface is known, with a shape constant of 5.

    Parameters
    ----------
    specific_surface
        In m2/g.
    void_ratio
        The volume of the voids over that of the solids.
    specific_gravity
        Of the solids.
    """
    check_labels(
        {"specific_surface": specific_surface, "void_ratio": void_ratio, "specific_gravity": specific_gravity}
    )
    surface = SPECIFIC_SURFACE.check("specific_surface", specific_surface)
    e, gravity = (
        VOID_RATIO.check("void_ratio", void_ratio),
        SPECIFIC_GRAVITY.check("specific_gravity", specific_gravity),
    )
    common_shape({"specific_surface": surface, "void_ratio": e, "specific_gravity": gravity})
    return UNIT_WEIGHT / VISCOSITY * e**3 / (5 * (1 + e) * (1e6 * gravity * surface) ** 2)


def permeability(k_sat: Any) -> Any:
    """Intrinsic permeability in m2, from a conductivity to water in m/s."""
    return k_sat * (VISCOSITY / (1000 * KPA_PER_M))
