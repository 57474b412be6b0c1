"""The two kinds of grains in a sphere packing, equal and graded. Both take the values of a batch."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.kernels.generic.curve import Curve
from vadose.kernels.spheres import packing
from vadose.kernels.spheres.meniscus import rigid
from vadose.kernels.spheres.mixture import graded_suctions
from vadose.kernels.spheres.packing import RingShape
from vadose.kernels.spheres.staircase import graded_conductivity
from vadose.models.declaration import Number
from vadose.models.spheres.mixture import Classes, Mixtures
from vadose.soil import k_sat
from vadose.soil.grading import covers

Values = Mapping[str, Any]
Kernel = Callable[..., None]


class Grains(Protocol):
    def curve(self, ring: RingShape) -> Curve:
        """The curve for menisci of the shape `ring`."""

    def conductivity(self, ring: RingShape) -> Kernel | None:
        """The kernel for its integrals, unless the usual one serves."""

    def cost(self, values: Values) -> float:
        """Of one evaluation with rigid grains."""

    def feed(self, values: Values, kernel: Kernel) -> tuple[Kernel, list[Number], float]:
        """As `Model._feed`."""

    def landmarks(self) -> Kernel:
        """The kernel for nucleation, percolation, coalescence, the lower limit and the least coalescence."""

    def steps(self, values: Values, landmarks: Array) -> Array:
        """One soil's suctions of nucleation, percolation and coalescence, as rows with an entry per class."""

    def classes(self, values: Values) -> Classes: ...

    def k_sat(self, values: Values) -> Array | None: ...


class Equal:
    def curve(self, ring: RingShape) -> Curve:
        return packing.uniform(ring)

    def conductivity(self, ring: RingShape) -> None:
        return None

    def cost(self, values: Values) -> float:
        return 2

    def feed(self, values: Values, kernel: Kernel) -> tuple[Kernel, list[Number], float]:
        return kernel, [values[name] for name in packing.UNIFORM], 0.0

    def landmarks(self) -> Kernel:
        return packing.uniform_suctions

    def steps(self, values: Values, landmarks: Array) -> Array:
        return landmarks[:3]

    def classes(self, values: Values) -> Classes:
        raise InputError("A uniform packing is a single class: classes() is for a graded one.")

    def k_sat(self, values: Values) -> Array:
        return k_sat.mbonimpa(d10=values["diameter"], cu=1.0, void_ratio=values["void_ratio"])


class Graded:
    def curve(self, ring: RingShape) -> Curve:
        return packing.graded(ring)

    def conductivity(self, ring: RingShape) -> Kernel | None:
        return graded_conductivity if ring is rigid else None

    def cost(self, values: Values) -> float:
        return 16 + 3 * values["classes_per_decade"]

    def feed(self, values: Values, kernel: Kernel) -> tuple[Kernel, list[Number], float]:
        """The classes are made a chunk of soils at a time, so that they are never all in memory."""
        mixtures, rows = self._mixtures(values)

        def with_classes(parameters: Array, _: Array, x: Array, out: Array) -> None:
            first_block, blocks, table = mixtures.table(parameters[:5])
            _member, _void_ratio, _surface_tension, *rest = parameters  # those three are now in the table
            kernel(np.array([first_block, blocks, *rest]), table, x, out)

        return with_classes, rows, 500 if mixtures.rule == "split" else 16

    def landmarks(self) -> Kernel:
        return graded_suctions

    def steps(self, values: Values, landmarks: Array) -> Array:
        mixtures, rows = self._mixtures(values)
        table = mixtures.table(np.array(rows[:5], float)[:, None])[2]
        return table.reshape(-1, packing.FIELDS, packing.WIDTH).swapaxes(0, 1)[:3]

    def classes(self, values: Values) -> Classes:
        return self._mixtures(values)[0].classes(float(values["void_ratio"]))

    def k_sat(self, values: Values) -> Array | None:
        grading = values["grading"]
        unmeasured = ~covers(grading, 10, 60)
        if not unmeasured.any():
            d10, cu = grading.d10, grading.cu
        elif unmeasured.all():
            return None
        else:
            d10, d60 = (grading.diameter(np.where(unmeasured, np.nan, percent)) for percent in (10, 60))
            cu = d60 / d10
        return k_sat.mbonimpa(d10=d10, cu=cu, void_ratio=values["void_ratio"])

    def _mixtures(self, values: Values) -> tuple[Mixtures, list[Number]]:
        """The gradings, and the rows: the number of each soil's grading, its void ratio and its contacts."""
        mixtures = Mixtures(*(values[name] for name in Mixtures._fields))
        return mixtures, [mixtures.members(), *(values[name] for name in packing.UNIFORM[1:])]
