"""The state from which a run starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import one_of
from vadose.common.checks import Array, Range, common_shape, known, refuse
from vadose.common.labels import leading
from vadose.errors import InputError
from vadose.flow.assembly import Grid
from vadose.flow.bases import Base
from vadose.flow.batches import Chunk, Extent, Extents, extent_of
from vadose.flow.results import Profile, Run
from vadose.flow.steady import Flow
from vadose.flow.strata import Layer, boundaries
from vadose.units import KPA_PER_M

SUCTION = Range(-1e5, 1e6, "[]", "kPa")
DEPTH = Range(0, ends="[)", unit="m")

Initial = Profile | Run | tuple[ArrayLike, ArrayLike]


class Start(NamedTuple):
    """An initial state. `heads` gives the suction heads of some columns at their nodes."""

    heads: Callable[[Chunk, Grid], Array]
    extents: Extents

    @classmethod
    def of(
        cls,
        layers: Sequence[Layer],
        base: Base,
        initial_suction: ArrayLike | None = None,
        initial: Initial | None = None,
    ) -> Start:
        """From the arguments of `Column.simulate`. The default is rest above the water table."""
        if initial_suction is None and initial is None:
            return _at_rest(base)
        name, given = one_of(initial_suction=initial_suction, initial=initial)
        if name == "initial_suction":
            return _uniform(given)
        if isinstance(given, Profile):
            return _steady(layers, given)
        if isinstance(given, Run):
            return _after(layers, given)
        if isinstance(given, tuple | list) and len(given) == 2:
            return _profile(*given)
        raise InputError(
            f"initial must be a steady profile, a run, or a pair (depths, suctions), not {given!r:.60}.",
            "initial",
        )


def _at_rest(base: Base) -> Start:
    if base.bottom != "water-table":
        raise InputError("Give an initial_suction in kPa, or an initial state.", "initial_suction")
    return Start(lambda chunk, grid: base.first_level(chunk, grid.thickness)[:, None] - grid.depth, {})


def _uniform(suction: ArrayLike) -> Start:
    head = known("initial_suction", suction, SUCTION) / KPA_PER_M

    def heads(chunk: Chunk, grid: Grid) -> Array:
        return chunk.values(head)[:, None] + np.zeros_like(grid.depth)

    return Start(heads, {"initial_suction": extent_of(head, suction)})


def _steady(layers: Sequence[Layer], profile: Profile) -> Start:
    flow = Flow(layers, profile._flux, profile._base)
    return Start(lambda chunk, grid: flow.solve(chunk, grid.depth).head, {"initial": profile._extent})


def _after(layers: Sequence[Layer], run: Run) -> Start:
    depth, head = run._end
    thickness = boundaries(layers)[..., -1]
    common_shape({"the columns": thickness, "initial": run})
    reason = "m is the thickness of that run, but not of this column."
    refuse(abs(depth[..., -1] - thickness) > 1e-6, "initial", depth[..., -1], reason)
    return Start(_interpolation(depth, head), {"initial": run._extent})


def _profile(depths: ArrayLike, suctions: ArrayLike) -> Start:
    depth = known("the initial depth", depths, DEPTH)
    head = known("the initial suction", suctions, SUCTION) / KPA_PER_M
    if not depth.ndim or not depth.size or depth.shape[-1:] != head.shape[-1:] or (np.diff(depth) <= 0).any():
        raise InputError(
            "initial needs ascending depths, and a suction for each on its last axis.", "initial"
        )
    shape = common_shape({"the initial depths": depth, "their suctions": head})[:-1]
    return Start(_interpolation(depth, head), {"initial": Extent(shape, leading(suctions))})


def _interpolation(depth: Array, head: Array) -> Callable[[Chunk, Grid], Array]:
    def heads(chunk: Chunk, grid: Grid) -> Array:
        rows = zip(grid.depth, chunk.values(depth, trailing=1), chunk.values(head, trailing=1), strict=True)
        return np.array([np.interp(*row) for row in rows])

    return heads
