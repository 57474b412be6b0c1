"""An estimate of the main wetting branch of any model, from its drying branch."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Value, picked
from vadose.common.checks import Array, Range, common_shape, numbers
from vadose.errors import InputError
from vadose.kernels.generic.wetting import moved
from vadose.models.base import Model
from vadose.models.conductivity import Conduction, ConductivityArguments, Integral, rewetted
from vadose.models.declaration import Number, Parameter, Retention, settle
from vadose.models.driver import output_array

# The best single pair for the soils of UNSODA that have both branches. docs/hysteresis.md has the method.
RATIO, TRAPPED_AIR = 1.4, 0.09


def _estimated_k_sat(soil: WettingBranch) -> Array | None:
    if soil.drying.k_sat is None:
        return None
    flooded = np.zeros(soil.shape)
    return rewetted(soil.drying, soil.theta_s, flooded, flooded, relative=False)


@dataclasses.dataclass(frozen=True)
class _ByWaterContent(Conduction):
    """The soil conducts as it did on drying, when it held the same water. Macropores follow the suction."""

    def integral(self, soil: Model) -> Integral:
        return _conducting(soil)._conduction.integral(_conducting(soil))

    def evaluate(
        self, soil: Model, suction: ArrayLike, outer: bool, out: Array | None, *, relative: bool
    ) -> Array:
        if (scale := 1.0 if relative else soil.k_sat) is None:
            raise InputError("The drying soil has no k_sat: pass one, in m/s.", "k_sat")
        axes = (..., *[None] * (np.ndim(suction) if outer else 0))
        water, wettest = soil.water_content(suction, outer=outer), np.asarray(soil.theta_s)[axes]
        # The suctions differ from soil to soil, so each member gets a drying soil of its own. A first axis
        # for the soils makes the suctions its own even where it is alone.
        drying = _conducting(soil)
        members = np.broadcast_to(np.arange(math.prod(drying.shape)).reshape(drying.shape), soil.shape)[axes]
        members = members.reshape((1,) * (np.ndim(water) - members.ndim) + members.shape)
        drying = picked(drying, members[None])
        points = np.asarray(numbers("suction", suction), float)
        least = points * np.broadcast_to(WettingBranch.ratio(soil), soil.shape)[axes]
        flooded = np.zeros(wettest.shape)
        here = rewetted(drying, water, points, least, relative=True)[0]
        most = rewetted(drying, wettest, flooded, flooded, relative=True)[0]
        saturated = (water >= wettest) & (points <= 0)
        k = np.where(saturated, 1.0, np.minimum(here / most, 1.0)) * np.asarray(scale)[axes]
        if out is None:
            return k
        output_array(out, np.shape(k))[...] = k
        return out


def _conducting(soil: Model) -> Model:
    """The drying soil, with the keywords for k_r that were given to its wetting branch."""
    keywords = ConductivityArguments.__annotations__.keys() - {"k_sat"}
    return soil._values["drying"]._overridden(**{name: soil._values[name] for name in keywords})


class WettingBranch(Model):
    """theta - theta_r is (1 - trapped_air) times that of `drying` at `ratio` times the suction.

    Make it with `Model.wetting`. Its pores are rigid: the saturation of a clay that shrinks is here its water
    content over its porosity at zero suction.
    """

    drying = Value[Model]()
    ratio = Parameter(Range(1, 1e3, "[]"), (1, 5))
    trapped_air = Parameter(Range(0, 0.9, "[]"), (0.01, 0.3))

    _retention = Retention(
        lambda soil: moved(soil.drying._curve),
        wet_exponent=lambda soil: soil.drying._wet_exponent(),
        dry_suction=lambda soil: soil.drying._dry_suction() / soil.ratio,
        cost=lambda soil: settle(soil.drying._retention.cost, soil.drying),
        table=lambda soil: settle(soil.drying._retention.table, soil.drying),
    )
    _conduction = _ByWaterContent(lambda soil: soil.drying.conductivity_method, k_sat=_estimated_k_sat)

    def __init__(
        self,
        *,
        drying: Model,
        ratio: ArrayLike,
        trapped_air: ArrayLike,
        **conductivity: Unpack[ConductivityArguments],
    ):
        if not isinstance(drying, Model):
            raise InputError(f"drying must be a model, not {drying!r:.60}.", "drying")
        if isinstance(drying, WettingBranch) or drying._values.get("path") == "wetting":
            raise InputError(
                "This soil is on its wetting branch already: start from its drying one.", "drying"
            )
        given = {"drying": drying, **self._checked({"ratio": ratio, "trapped_air": trapped_air})}
        common_shape(given)
        dry, wet = drying._span("water_content")
        theta_s = np.asarray(wet - given["trapped_air"] * (wet - dry))
        self._finish(given, conductivity, theta_s=theta_s, theta_r=dry, porosity=Model.porosity(drying))

    def air_entry(self) -> Array:
        """The air entry of the drying branch over the `ratio`, in kPa. It is also called the water entry."""
        return self.drying.air_entry() / self.ratio

    def with_estimated_conductivity(self) -> Self:
        """This branch, with the conductivity that is estimated from the drying one."""
        estimated = self.drying.with_estimated_conductivity()
        dropped = dict.fromkeys(ConductivityArguments.__annotations__.keys() - {"k_sat"})
        return self.replace(drying=estimated, **dropped)

    def _has_estimate(self) -> bool:
        return self.drying._has_estimate()

    def _off_by(self, error: float) -> Self:
        return self.replace(drying=self.drying._off_by(error))

    def _feed(self, kernel: Callable[..., None]) -> tuple[Callable[..., None], list[Number], float]:
        kernel, rows, work = self.drying._feed(kernel)
        return kernel, [*rows, self._values["ratio"]], work
