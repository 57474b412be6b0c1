"""Water content and conductivity along any history of drying and wetting."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common import parallel
from vadose.common.batch import Batch, Value
from vadose.common.checks import Array, common_shape, numbers
from vadose.common.labels import check_labels, leading
from vadose.errors import InputError, unknown, warn
from vadose.kernels.generic import hysteresis
from vadose.models.base import Model
from vadose.models.conductivity import rewetted
from vadose.models.wetting import WettingBranch

CROSSING = 0.01  # in water content: how far two curves that were fitted apart may cross by chance
COMPARED_AT = np.concatenate([[0], np.geomspace(1e-3, 1e6, 181)])  # kPa
STARTS = {"drying": 0.0, "wetting": math.inf}  # the suction that the soil came from
POINTS_AT_A_TIME = 2**16


class Hysteresis(Batch):
    """A batch of soils with two main branches, which remember where their suction has turned.

    Scanning curves are scaled from the main branches so that every loop closes (Parker and Lenhard 1987).

    Parameters
    ----------
    drying
        The curve on drying from saturation.
    wetting
        The curve on wetting from dryness. Its `theta_s` is lower where air stays trapped. The default is
        `drying.wetting()`.

    Examples
    --------
    >>> sand = vd.VanGenuchten(alpha=0.6, n=6, theta_s=0.4, theta_r=0.02, k_sat=1e-4)
    >>> theta = vd.Hysteresis(sand).follow([0, 2, 1, 2, 5])
    """

    drying, wetting = Value[Model](), Value[Model]()

    def __init__(self, drying: Model, wetting: Model | None = None):
        for name, soil in (("drying", drying), ("wetting", drying if wetting is None else wetting)):
            if not isinstance(soil, Model):
                raise InputError(f"{name} must be a model, not {soil!r:.60}.", name)
        if wetting is None:
            self._keep({"drying": drying}, wetting=drying.wetting(), _crossed=np.asarray(False))
            return
        shape = common_shape({"drying": drying, "wetting": wetting})
        excess = np.zeros(shape)
        for suctions in np.array_split(COMPARED_AT, 14):  # in parts, to bound the memory
            wet, dry = (each.water_content(suctions, outer=True) for each in (wetting, drying))
            excess = np.fmax(excess, np.fmax.reduce(wet - dry, axis=-1))
        if (crossed := np.asarray(excess > CROSSING)).any():
            message = f"holds up to {excess.max():.3f} more water than the drying curve at the same suction"
            if not shape:
                raise InputError(f"The wetting curve {message}. Are the two the wrong way round?", "wetting")
            warn(
                f"In {crossed.sum():,} of {crossed.size:,} soils the wetting curve {message}. They give NaN."
            )
        self._keep({"drying": drying, "wetting": wetting}, _crossed=crossed)

    def follow(self, suctions: ArrayLike, *, start: str = "drying") -> Array:
        """The water content at each step of a history.

        Parameters
        ----------
        suctions
            In kPa, with time on the last axis. The other axes broadcast against the batch. Suction is taken
            to change steadily from one value to the next. From a NaN on, the water content is unknown.
        start
            "drying" if the soil reached its first suction from saturation, or "wetting" if from dryness.
        """
        if start not in STARTS:
            raise unknown("start", start, STARTS)
        given = numbers("suctions", suctions)
        if not given.ndim:
            raise InputError("suctions must be a history, with time on its last axis.", "suctions")
        ends = [np.full((*given.shape[:-1], 1), each) for each in (0.0, STARTS[start], math.inf)]
        history = np.concatenate([*ends[:2], given, ends[2]], axis=-1)
        check_labels({"the soil": self, "suctions": leading(suctions)})
        soils = self[..., None]
        shape = common_shape({"the soils, with an axis for time": soils, "suctions": given})
        drying, wetting = (each.water_content(history) for each in (soils.drying, soils.wetting))
        wetting = np.where(soils._values["_crossed"], np.nan, np.minimum(wetting, drying))
        length = history.shape[-1]
        rows = [
            np.broadcast_to(each, (*shape[:-1], length)).reshape(-1, length)
            for each in (history, drying, wetting)
        ]
        water, step = np.empty(rows[0].shape), max(POINTS_AT_A_TIME // length, 1)
        parallel.run(
            lambda top: hysteresis.follow(*(each[top : top + step] for each in (*rows, water))),
            range(0, len(water), step),
        )
        return water[:, 2:-1].reshape(shape)

    def conductivity(self, suctions: ArrayLike, *, start: str = "drying") -> Array:
        """The conductivity in m/s along a history of `suctions` in kPa, from a `start` as in `follow`.

        It is that of the drying soil at the same water content, except that macropores follow the suction.
        """
        water = self.follow(suctions, start=start)
        history = np.broadcast_to(numbers("suctions", suctions), water.shape).astype(float)
        least = history
        if isinstance(self.wetting, WettingBranch):
            # Where the curve is flat to rounding, only the direction tells which branch the soil is on.
            branch = self.wetting[..., None]
            on_branch = _is_falling(history, start) & (water <= branch.water_content(history) * (1 + 1e-14))
            least = np.where(on_branch, branch.ratio * history, history)
        return rewetted(self.drying[..., None], water, history, least, relative=False)


def _is_falling(history: Array, start: str) -> NDArray[np.bool_]:
    """Whether the last change of suction up to each step was a fall."""
    changes = np.diff(history, prepend=STARTS[start])
    latest = np.maximum.accumulate(np.where(changes != 0, np.arange(history.shape[-1]), 0), axis=-1)
    return np.take_along_axis(changes, latest, axis=-1) < 0
