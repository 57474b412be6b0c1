"""Plants: how they share the air's demand for water with the soil, and where their roots are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import NON_NEGATIVE, Array, Range, common_shape, known, refuse
from vadose.common.labels import axes_of, joint_axes, leading
from vadose.errors import InputError, unknown, warn
from vadose.surface.varying import Varying

EXTINCTION = 0.463  # of the demand on the soil, by each unit of leaf area (Ritchie 1972)
FEDDES = (1.0, 2.5, 50.0, 800.0)  # kPa
DEEP_ROOTS = 15.0  # m
DRY_WILTING = 7e3  # kPa; tables in cm have 8,000 or more
RANGES = {
    "leaf_area": Range(0, 20, "[]"),
    "root_depth": Range(0, 1e3, "[]", "m"),
    "crop_factor": Range(0, 5, "[]"),
}
SUCTION = Range(-1e5, 1e6, "[]", "kPa")
_DEPTHS = np.linspace(0, 1, 257)
# The share of the roots above even steps of their depth
_SHAPES = {
    "uniform": np.array([0.0, 1.0]),
    "linear": _DEPTHS * (2 - _DEPTHS),
    "exponential": (1 - 0.01**_DEPTHS) / (1 - 0.01),
}


class Vegetation:
    """Plants on a column. Every number broadcasts against the batch.

    The demand is the `crop_factor` times the weather's evaporation. The soil gets the share
    exp(-0.463 leaf_area) of it, and the roots the rest (Ritchie 1972). Leaves intercept no rain.

    Parameters
    ----------
    leaf_area : array_like or Varying, optional
        The leaf area index. Leave it out for weather that has its own transpiration.
    root_depth : array_like or Varying
        In m. Those below the base are cut off, and the rest take their share. Ground without any is bare.
    roots : {"exponential", "linear", "uniform"} or array_like
        Their density falls to a hundredth at the root depth, or to nothing, or is even. An array gives the
        relative density in equally thick slices down to that depth, on its last axis.
    crop_factor : array_like or Varying
    compensation : array_like
        Above 0 and up to 1. Roots in moist soil make up for the others, until the mean of Feddes' reduction
        falls below this (Jarvis 1989). At 1 they never do.
    feddes : four array_like
        Uptake rises from none to full between the first two suctions, in kPa, and falls to none between the
        last two (Feddes et al. 1978).

    Examples
    --------
    >>> leaves = vd.Varying([0, 2.5, 2.5, 0], day_of_year=[110, 160, 255, 305])
    >>> grass = vd.Vegetation(leaf_area=leaves, root_depth=0.5)
    """

    def __init__(
        self,
        *,
        leaf_area: ArrayLike | Varying | None = None,
        root_depth: ArrayLike | Varying,
        roots: str | ArrayLike = "exponential",
        crop_factor: ArrayLike | Varying = 1.0,
        compensation: ArrayLike = 1.0,
        feddes: Sequence[ArrayLike] = FEDDES,
    ):
        self.leaf_area = None if leaf_area is None else _checked("leaf_area", leaf_area)
        self.root_depth = _checked("root_depth", root_depth)
        self.crop_factor = _checked("crop_factor", crop_factor)
        self.compensation = known("compensation", compensation, Range(0, 1, "(]"))
        self.feddes = _checked_feddes(feddes)
        _question_units(self.root_depth, self.feddes)
        self.roots = roots if isinstance(roots, str) else _checked_densities(roots)
        given = {"leaf_area": leaf_area, "root_depth": root_depth, "crop_factor": crop_factor}
        numbers = {name: getattr(self, name) for name in (*given, "compensation")}
        limits = {f"feddes[{i}]": each for i, each in enumerate(self.feddes)}
        self.shape = common_shape(numbers | limits | {"roots": root_shares(self)[..., 0]})
        labels = given | dict(zip(limits, map(axes_of, feddes), strict=True))
        self._axes = joint_axes(labels | {"compensation": compensation, "roots": leading(roots)})

    def __repr__(self) -> str:
        batch = f" of shape {self.shape}" if self.shape else ""
        roots = self.roots if isinstance(self.roots, str) else "given"
        return f"<Vegetation{batch}, with {roots} roots>"


def root_shares(vegetation: Vegetation) -> Array:
    """The share of the roots that lies above each of some even steps of their depth, on a last axis."""
    roots = vegetation.roots
    if isinstance(roots, str):
        if roots not in _SHAPES:
            raise InputError(str(unknown("shape of roots", roots, _SHAPES)), "roots")
        return _SHAPES[roots]
    sums = np.cumulative_sum(roots, axis=-1, include_initial=True)
    return sums / sums[..., -1:]


def _checked(name: str, value: ArrayLike | Varying) -> Array | Varying:
    if isinstance(value, Varying):
        RANGES[name].verify(name, value.values)
        return value
    return known(name, value, RANGES[name])


def _question_units(root_depth: Array | Varying, feddes: tuple[Array, ...]) -> None:
    depths = root_depth.values if isinstance(root_depth, Varying) else root_depth
    if depths.size and depths.min() >= DEEP_ROOTS:
        warn(f"root_depth is in m, and few roots reach {depths.min():g} m. If it is in cm, divide it by 100.")
    if (feddes[-1] >= DRY_WILTING).any():
        warn("feddes is in kPa, and few plants wilt so late. If it is in cm of head, multiply it by 0.098.")


def _checked_densities(roots: ArrayLike) -> Array:
    densities = known("roots", roots, NON_NEGATIVE)
    if not densities.ndim or not densities.sum(axis=-1).all():
        raise InputError("roots must be a name, or densities down a last axis that are not all 0.", "roots")
    return densities


def _checked_feddes(feddes: Sequence[ArrayLike]) -> tuple[Array, ...]:
    if not hasattr(feddes, "__len__") or len(feddes) != 4:
        raise InputError("feddes must be four ascending suctions, in kPa.", "feddes")
    limits = tuple(known("feddes", each, SUCTION) for each in feddes)
    common_shape({f"feddes[{i}]": each for i, each in enumerate(limits)})
    too_wet, thriving, stressed, wilted = limits
    ascending = (too_wet < thriving) & (thriving <= stressed) & (stressed < wilted)
    refuse(
        ~ascending,
        "feddes",
        stressed,
        "is the third of its limits, and feddes must be four ascending suctions, positive and in kPa.",
    )
    return limits
