"""A model's conductivity: k = k_sat k_r, where k_r is a product of parts that any model can take.

The first part is an integral over the retention curve, or its closed form. The others are the loss to
shrinkage, and the emptying of macropores.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import NON_NEGATIVE, Array, Range, numbers, refuse
from vadose.errors import unknown
from vadose.kernels.generic import macropores, moments
from vadose.kernels.generic.closed_forms import closed_conductivity
from vadose.kernels.generic.conductivity import conductivity
from vadose.kernels.generic.evaluation import evaluation
from vadose.models.declaration import Number, Parameter, Search, Stated, settle
from vadose.models.driver import apply

if TYPE_CHECKING:
    from vadose.models.base import Model

METHODS = {"fredlund": moments.FREDLUND, "mualem": moments.MUALEM, "burdine": moments.BURDINE}
USUAL_TORTUOSITY = {"fredlund": 0.0, "mualem": 0.5, "burdine": 2.0}

K_SAT = Parameter(
    Range(0, unit="m/s"),
    search=Search(1e-20, 10, (1e-6,), free=False),
    otherwise=lambda soil: settle(soil._conduction.k_sat, soil),
)
LOWER_LIMIT = Parameter(Range(0, ends="[)", unit="kPa"))
TORTUOSITY = Parameter(Range(-100, 100, "[]"), search=Search(-20, 20, (0.5,), origin=None, free=False))
MACROPORES = Parameter(Range(0, 1, "[)"), otherwise=lambda soil: settle(soil._conduction.macropores, soil))


class ConductivityArguments(TypedDict, total=False):
    """The keywords that every constructor takes. `Model` says what they mean."""

    k_sat: ArrayLike | None
    conductivity_method: str | None
    lower_limit: ArrayLike | None
    tortuosity: ArrayLike | None
    macropores: ArrayLike | None


def checked_arguments(given: ConductivityArguments) -> dict[str, Array | str | None]:
    """All the keywords, checked, with None for those that were left out."""
    for name in given.keys() - ConductivityArguments.__annotations__.keys():
        raise TypeError(f"A model got an unexpected keyword argument {name!r}.")
    method = given.get("conductivity_method")
    if method is not None and str(method) not in METHODS:
        raise unknown("conductivity method", method, METHODS)
    return {
        "macropores": MACROPORES.allowed.optional("macropores", given.get("macropores")),
        "k_sat": K_SAT.allowed.optional("k_sat", given.get("k_sat")),
        "conductivity_method": method and str(method),
        "lower_limit": LOWER_LIMIT.allowed.optional("lower_limit", given.get("lower_limit")),
        "tortuosity": TORTUOSITY.allowed.optional("tortuosity", given.get("tortuosity")),
    }


class Integral(NamedTuple):
    """The settings of a soil's integral, with the defaults filled in."""

    method: str
    lower_limit: Number
    tortuosity: Number


class ClosedForm(NamedTuple):
    """An `inline` function of (soil, exponent, at) that equals an integral, and the exponent to give it."""

    function: Callable[..., object]
    exponent: Number


def least_for_any_curve(soil: "Model", method: str) -> Number:
    return -1.0 if method == "burdine" else -2.0


@dataclass(frozen=True)
class Conduction:
    """How a model conducts where its arguments do not say otherwise."""

    method: Stated[str] = "fredlund"
    lower_limit: Stated[Number] = lambda soil: soil.air_entry()
    k_sat: Stated[Number | None] = None  # an estimate from index properties
    macropores: Stated[Number] = 0.0
    # These two take the soil and the method. Below the least exponent, k_r could rise as the soil dries.
    tortuosity: Callable[..., Number] = lambda soil, method: USUAL_TORTUOSITY[method]
    least_tortuosity: Callable[..., Number] = least_for_any_curve
    closed_form: Callable[..., ClosedForm | None] = lambda soil, integral: None
    shrinkage: Callable[..., object] | None = None  # `inline`, of (soil, at): the share of k_sat that is left

    def integral(self, soil: "Model") -> Integral:
        """The soil's settings, refused if they give no conductivity."""
        method, limit, exponent = soil.conductivity_method, LOWER_LIMIT(soil), TORTUOSITY(soil)
        integral = Integral(
            method,
            settle(self.lower_limit, soil) if limit is None else limit,
            self.tortuosity(soil, method) if exponent is None else exponent,
        )
        _, least, power = integral
        wet, dry = soil._wet_exponent(), soil._dry_suction()
        diverges = np.less_equal(wet, 2 if method == "burdine" else 1) & (least < 1e-140)
        reason = f"makes the {method} integral diverge for this curve: pass one above 0."
        refuse(diverges, "lower_limit", least, reason)
        refuse(least >= dry, "lower_limit", least, "kPa leaves no water to conduct: the soil is dry.")
        reason = f"is so low that the {method} k_r could rise as the soil dries."
        refuse(power < self.least_tortuosity(soil, method), "tortuosity", power, reason)
        return integral

    def evaluate(
        self, soil: "Model", scale: Number, suction: ArrayLike, outer: bool, out: Array | None
    ) -> Array:
        """`scale` times k_r."""
        integral, share = self.integral(soil), MACROPORES(soil)
        if self.shrinkage is None and not np.any(share):
            return self._matrix(soil, integral, scale, suction, outer, out)
        x = numbers("suction", suction)
        x = x.copy() if out is not None and np.may_share_memory(x, out) else x
        k = np.asarray(self._matrix(soil, integral, 1.0 if self.shrinkage else scale, x, outer, out))
        if self.shrinkage:
            k *= soil._run(evaluation(soil._curve, self.shrinkage, None, False), (0.0, scale), x, outer)
        if np.any(share):
            apply(macropores.drain, [share], np.empty(0), soil.shape, "suction", x, outer, k)
        return k[()] if out is None else out

    def _matrix(
        self, soil: "Model", integral: Integral, scale: Number, x: ArrayLike, outer: bool, out: Array | None
    ) -> Array:
        """`scale` times the integral over the pores of the soil's matrix."""
        if closed := self.closed_form(soil, integral):
            kernel = closed_conductivity(soil._curve, closed.function)
            return soil._run(kernel, (closed.exponent, 0.0, scale), x, outer, out)
        curve, rows = soil._pores()
        ends = (soil._dry_suction(), soil._wet_exponent())
        settings = (METHODS[integral.method], integral.lower_limit, integral.tortuosity)
        return soil._run(conductivity(curve), (*rows, *settings, *ends, scale), x, outer, out, cost=(150, 6))


def suction_at(soil: "Model", wanted: ArrayLike, outer: bool) -> Array:
    """The least suction at which the conductivity is down to `wanted`, to 1e-11 of itself."""
    from scipy.optimize.elementwise import find_root

    target = NON_NEGATIVE.check("conductivity", wanted)
    wet = soil.conductivity(target * 0, outer=outer)  # k_sat, in the shape of the result
    soils = np.arange(math.prod(soil.shape)).reshape(soil.shape + (1,) * (target.ndim if outer else 0))

    def surplus(log_suction: Array, members: Array, k: Array) -> Array:
        """ln of the conductivity over its target. It is never 0, so a plateau gives its wet end."""
        some = soil[np.unravel_index(members.astype(np.intp), soil.shape)] if soil.shape else soil
        found = some.conductivity(np.exp(log_suction))
        difference = np.log(np.maximum(found, 1e-320)) - np.log(np.maximum(k, 5e-324))
        return np.where(found <= k, np.minimum(difference, -1e-100), np.maximum(difference, 1e-100))

    tolerances = {"xatol": 1e-11, "xrtol": 0.0}
    with np.errstate(all="ignore"):
        root = find_root(surplus, (-690.0, 690.0), args=(soils, target), tolerances=tolerances)
    beyond = np.where(root.f_bracket[0] < 0, 0.0, math.inf)  # without a root, it is on one side throughout
    suction = np.where(root.success, np.exp(root.bracket[1]), beyond)
    dry = np.broadcast_to(soil._dry_suction(), soil.shape).reshape(soils.shape)
    suction = np.where(target == 0, dry, suction)  # a conductivity that merely underflows is not 0
    return np.where(np.isnan(wet), math.nan, np.where(target >= wet, 0.0, suction))[()]
