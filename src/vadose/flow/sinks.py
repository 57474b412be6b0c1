"""What takes water from within a column. The kernel's side of each is in kernels/flow/sinks.py."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, common_shape, refuse
from vadose.errors import InputError, warn
from vadose.flow.batches import Chunk, Course, Shape
from vadose.flow.cover import Cover, Reaching
from vadose.flow.slope import Slope
from vadose.kernels.flow.sinks import ALONG_SLOPE, UPTAKE, Process
from vadose.surface.varying import Varying
from vadose.surface.vegetation import FEDDES, RANGES, Vegetation, root_shares
from vadose.units import KPA_PER_M

EVEN = np.array([0.0, 1.0])


class Sink(Protocol):
    """A process that takes strength * weight * response from each node, in m/day."""

    @property
    def term(self) -> str:
        """Its name in the water balance."""

    @property
    def process(self) -> Process: ...

    @property
    def shares(self) -> Array:
        """Of the weight, above each of some even steps from the surface down to its reach, on a last axis."""

    def inputs(self, chunk: Chunk, thickness: Array, reaching: Reaching) -> dict[str, Course]:
        """Its `strength`, its `reach` in m, any `compensation`, and the fields of its process's settings."""


@dataclass(frozen=True)
class Roots:
    """Roots that take up the demand for transpiration."""

    cover: Cover
    vegetation: Vegetation
    term = "transpiration"
    process = UPTAKE

    @property
    def shares(self) -> Array:
        return root_shares(self.vegetation)

    def inputs(self, chunk: Chunk, thickness: Array, reaching: Reaching) -> dict[str, Course]:
        too_wet, thriving, stressed, wilted = (each / KPA_PER_M for each in self.vegetation.feddes)
        depth = self.cover.in_intervals("root_depth", chunk)
        return {
            "strength": reaching.rate(reaching.transpiration, self.cover.weather),
            "reach": Course(depth, np.arange(len(chunk))),
            "compensation": chunk.constant(self.vegetation.compensation),
            "too_wet": chunk.constant(too_wet),
            "wet_slope": chunk.constant(1.0 / (thriving - too_wet)),
            "stressed": chunk.constant(stressed),
            "wilted": chunk.constant(wilted),
            "dry_slope": chunk.constant(1.0 / (wilted - stressed)),
        }


@dataclass(frozen=True)
class Lateral:
    """The water that leaves along a slope: k sin(b) cos(b) / L from each m of depth."""

    slope: Slope
    term = "lateral"
    process = ALONG_SLOPE
    shares = EVEN

    def inputs(self, chunk: Chunk, thickness: Array, reaching: Reaching) -> dict[str, Course]:
        own = np.arange(len(chunk))
        strength = thickness * chunk.values(self.slope.leak)
        return {"strength": Course(strength[:, None], own), "reach": Course(thickness[:, None], own)}


def sinks_of(cover: Cover, slope: Slope | None) -> list[Sink]:
    sinks: list[Sink] = []
    if cover.vegetation is not None:
        sinks.append(Roots(cover, cover.vegetation))
    if slope is not None:
        sinks.append(Lateral(slope))
    return sinks


def plants_of(
    thickness: Array,
    vegetation: Vegetation | None,
    root_depth: ArrayLike | Varying | None,
    feddes: Sequence[float],
) -> Vegetation | None:
    """The plants that the arguments of `Column.simulate` ask for, in columns of this `thickness`."""
    if vegetation is not None:
        if root_depth is not None or feddes is not FEDDES:
            raise InputError("Give root_depth and feddes to the Vegetation, and not beside it.", "root_depth")
        return vegetation
    plants = Vegetation(root_depth=0 if root_depth is None else root_depth, roots="uniform", feddes=feddes)
    if root_depth is None:
        return None
    if not isinstance(depth := plants.root_depth, Varying):
        Range(0, unit="m").verify("root_depth", depth)
        common_shape({"the columns": thickness, "root_depth": depth})
        refuse(depth > thickness + 1e-9, "root_depth", depth, "m is below the base of the column.")
    return plants


def question_daily_values(vegetation: Vegetation | None, others: Shape, intervals: int) -> None:
    """Warn of an array that makes a column for each day, where the `others` make no such batch."""
    for name in RANGES:
        value = getattr(vegetation, name, 0)
        if isinstance(value, Varying) or not np.ndim(value):
            continue
        count = np.shape(value)[-1]
        if count > 1 and count in (intervals, 365, 366) and others[-1:] != (count,):
            warn(
                f"{name} makes {count:,} columns, each with one value throughout. If it changes in time, "
                f"pass Varying({name})."
            )
