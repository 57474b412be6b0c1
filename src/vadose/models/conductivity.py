"""A model's conductivity, as parts that any model can take. All enter k_r, so that k = k_sat k_r.

    k = min(k_capillary K(psi) + k_film(psi), k_sat) M(psi)

K is an integral over the retention curve, or its closed form, times what shrinkage leaves. M falls from 1 as
the macropores empty. None of them rises with suction, and they are scaled so that k(0) = k_sat.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import picked
from vadose.common.checks import NON_NEGATIVE, Array, Range, numbers, refuse
from vadose.common.labels import check_labels
from vadose.errors import InputError, unknown
from vadose.kernels.generic import macropores, moments
from vadose.kernels.generic.closed_forms import closed_conductivity
from vadose.kernels.generic.conductivity import conductivity
from vadose.kernels.generic.curve import Curve, GenericKernel
from vadose.kernels.generic.evaluation import evaluation
from vadose.models import estimation
from vadose.models.declaration import Number, Parameter, Search, Stated, settle
from vadose.models.driver import apply
from vadose.models.film import USUAL_POWER, Film, film_of

if TYPE_CHECKING:
    from vadose.models.base import Model

METHODS = {"fredlund": moments.FREDLUND, "mualem": moments.MUALEM, "burdine": moments.BURDINE}
USUAL_TORTUOSITY = {"fredlund": 0.0, "mualem": 0.5, "burdine": 2.0}

ROUND_UP = 1 + 1e-15  # so that rounding cannot leave the sum of the parts short of k_sat


def is_estimated(soil: Model) -> bool:
    """Whether the soil's conductivity is estimated from its retention curve."""
    return soil._values["conductivity_calibration"] is not None


class _Balanced(Parameter):
    """k_sat or macropores. Where k is estimated from the curve, each follows from the other."""

    def __call__(self, soil: Model) -> Array:  # type: ignore[override]
        if not is_estimated(soil):
            return super().__call__(soil)
        return getattr(estimated_flows(soil, soil._conduction.integral(soil), relative=False), self.name)


K_SAT = _Balanced(
    Range(0, unit="m/s"),
    search=Search(1e-20, 10, (1e-6,), free=False),
    otherwise=lambda soil: settle(soil._conduction.k_sat, soil),
)
MACROPORES = _Balanced(Range(0, 1, "[)"), otherwise=lambda soil: settle(soil._conduction.macropores, soil))
LOWER_LIMIT = Parameter(Range(0, ends="[)", unit="kPa"))
TORTUOSITY = Parameter(Range(-100, 100, "[]"), search=Search(-20, 20, (0.5,), origin=None, free=False))
ERROR = Parameter(Range(-40, 40, "[]", "standard deviations"), otherwise=0.0)


class ConductivityArguments(TypedDict, total=False):
    """The keywords that every constructor takes. `Model` says what they mean."""

    k_sat: ArrayLike | None
    conductivity_method: str | None
    lower_limit: ArrayLike | None
    tortuosity: ArrayLike | None
    macropores: ArrayLike | None
    film_flow: bool | None
    conductivity_calibration: str | None
    conductivity_error: ArrayLike | None


def checked_arguments(given: ConductivityArguments) -> dict[str, Array | str | bool | None]:
    """All the keywords, checked, with None for those that were left out."""
    for name in given.keys() - ConductivityArguments.__annotations__.keys():
        raise TypeError(f"A model got an unexpected keyword argument {name!r}.")
    method = given.get("conductivity_method")
    if method is not None and str(method) not in METHODS:
        raise unknown("conductivity method", method, METHODS)
    film = given.get("film_flow")
    if not isinstance(film, bool | np.bool_ | None):
        raise InputError(f"film_flow must be True or False, not {film!r:.60}.", "film_flow")
    calibration = given.get("conductivity_calibration")
    if calibration is not None and str(calibration) not in estimation.CALIBRATIONS:
        raise unknown("conductivity calibration", calibration, estimation.CALIBRATIONS)
    return {
        "conductivity_calibration": calibration and str(calibration),
        "conductivity_error": ERROR.allowed.optional("conductivity_error", given.get("conductivity_error")),
        "film_flow": None if film is None else bool(film),
        "macropores": MACROPORES.allowed.optional("macropores", given.get("macropores")),
        "k_sat": K_SAT.allowed.optional("k_sat", given.get("k_sat")),
        "conductivity_method": method and str(method),
        "lower_limit": LOWER_LIMIT.allowed.optional("lower_limit", given.get("lower_limit")),
        "tortuosity": TORTUOSITY.allowed.optional("tortuosity", given.get("tortuosity")),
    }


def check_together(soil: Model) -> None:
    """Refuse keywords that an estimated conductivity has no use for, or that have no use without one."""
    given = set(soil._given)
    if not is_estimated(soil):
        if "conductivity_error" in given:
            reason = "conductivity_error is that of an estimate: call with_estimated_conductivity() first."
            raise InputError(reason, "conductivity_error")
    elif soil.conductivity_method != "mualem":
        reason = "An estimated conductivity is calibrated for the mualem integral, and takes no other."
        raise InputError(reason, "conductivity_method")
    elif {"k_sat", "macropores"} <= given:
        reason = "Where conductivity is estimated, k_sat sets the share of the macropores: give only one."
        raise InputError(reason, "macropores")


class Integral(NamedTuple):
    """The settings of a soil's integral, with the defaults filled in."""

    method: str
    lower_limit: Number
    tortuosity: Number


class ClosedForm(NamedTuple):
    """An `inline` function of (soil, exponent, at) that equals an integral, and the exponent to give it."""

    function: Callable[..., object]
    exponent: Number


class Flows(NamedTuple):
    """The sizes of the parts, in the unit of the result. The first three are those before M(psi) applies."""

    k_sat: Number
    capillary: Number
    film: Film | None
    macropores: Number  # their share of k_sat


def least_for_any_curve(soil: Model, method: str) -> Number:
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
    capillary: Stated[Curve | None] = None  # the curve to integrate, if part of the water is adsorbed
    kernel: Callable[..., GenericKernel | None] = lambda soil: None  # for the integrals, if it has its own
    film_flow: bool = False
    film_power: Stated[Number] = USUAL_POWER

    def integral(self, soil: Model) -> Integral:
        """The soil's settings, refused if they give no conductivity."""
        method, limit, exponent = soil.conductivity_method, LOWER_LIMIT(soil), TORTUOSITY(soil)
        if limit is None:
            limit = settle(estimation.lower_limit if is_estimated(soil) else self.lower_limit, soil)
        if exponent is None:
            exponent = (
                estimation.constants(soil).tortuosity if is_estimated(soil) else self.tortuosity(soil, method)
            )
        wet, dry = soil._wet_exponent(), soil._dry_suction()
        diverges = np.less_equal(wet, 2 if method == "burdine" else 1) & (limit < 1e-140)
        reason = f"makes the {method} integral diverge for this curve: pass one above 0."
        refuse(diverges, "lower_limit", limit, reason)
        refuse(limit >= dry, "lower_limit", limit, "kPa leaves no water to conduct: the soil is dry.")
        reason = f"is so low that the {method} k_r could rise as the soil dries."
        refuse(exponent < self.least_tortuosity(soil, method), "tortuosity", exponent, reason)
        return Integral(method, limit, exponent)

    def flows(self, soil: Model, integral: Integral, relative: bool) -> Flows:
        """The parts of k in m/s, or those of k_r."""
        if is_estimated(soil):
            return estimated_flows(soil, integral, relative)
        share, k_sat = MACROPORES(soil), 1.0 if relative and not soil.film_flow else K_SAT(soil)
        if k_sat is None:
            if not relative:
                advice = "pass one, in m/s, or use with_estimated_conductivity()"
                raise InputError(f"This {type(soil).__name__} has no k_sat: {advice}.", "k_sat")
            # The films' flow is absolute, so only the curve's own scale can say what share of k it is.
            bundle = estimation.bundle_conductivity(soil, integral.lower_limit)
            k_sat = np.maximum(estimation.PUBLISHED_TAU * bundle, 1e-100) / (1 - share)
        if not soil.film_flow:
            return Flows(k_sat, k_sat, None, share)
        film, whole = film_of(soil), 1.0 if relative else k_sat
        in_films = np.minimum(film.k_wet / (k_sat * (1 - share)), 1.0)
        capillary = whole * (ROUND_UP - in_films)
        return Flows(whole, capillary, film._replace(k_wet=whole * in_films), share)

    def evaluate(
        self, soil: Model, suction: ArrayLike, outer: bool, out: Array | None, *, relative: bool
    ) -> Array:
        """k in m/s, or k_r."""
        integral = self.integral(soil)
        k_sat, scale, film, share = self.flows(soil, integral, relative)
        if self.shrinkage is None and scale is k_sat and not np.any(share):
            return self._matrix(soil, integral, scale, suction, outer, out)
        if not outer:
            check_labels({"the soil": soil, "suction": suction})
        x = numbers("suction", suction)
        x = x.copy() if out is not None and np.may_share_memory(x, out) else x
        k = np.asarray(self._matrix(soil, integral, 1.0 if self.shrinkage else scale, x, outer, out))
        if self.shrinkage:
            k *= soil._run(evaluation(soil._curve, self.shrinkage, None, False), (0.0, scale), x, outer)
        if film:
            k += film.conductivity(soil.shape, x, outer)
        if scale is not k_sat:
            np.minimum(k, along_soils(k_sat, x, outer), out=k)
        if np.any(share):
            apply(macropores.drain, [share], np.empty(0), soil.shape, "suction", x, outer, k)
        return k[()] if out is None else out

    def _matrix(
        self, soil: Model, integral: Integral, scale: Number, x: ArrayLike, outer: bool, out: Array | None
    ) -> Array:
        """`scale` times the integral over the pores of the soil's matrix."""
        curve, rows = soil._capillaries()
        if closed := self.closed_form(soil, integral):
            formula = closed_conductivity(curve, closed.function)
            return soil._run(formula, (closed.exponent, 0.0, scale), x, outer, out)
        ends = (soil._dry_suction(), soil._wet_exponent())
        settings = (METHODS[integral.method], integral.lower_limit, integral.tortuosity)
        kernel = self.kernel(soil) or conductivity(curve)
        return soil._run(kernel, (*rows, *settings, *ends, scale), x, outer, out, cost=(150, 6))


def estimated_flows(soil: Model, integral: Integral, relative: bool) -> Flows:
    """As `Conduction.flows`, with the matrix scaled by its curve.

    What a measured k_sat has beyond the matrix flows in macropores. One that is less than that caps k.
    """
    capillary, film = estimation.matrix_flow(soil, integral.lower_limit, ERROR(soil))
    matrix = capillary + film.k_wet if soil.film_flow else capillary
    measured, share = soil._values["k_sat"], soil._values["macropores"]
    k_sat = matrix if share is None else matrix / (1 - share)
    if measured is not None:
        k_sat = np.where(np.isnan(measured), k_sat, measured)
    gain, unit = np.maximum(k_sat / matrix, 1.0), k_sat if relative else 1.0
    factor = gain * ROUND_UP / unit
    return Flows(
        k_sat / unit, capillary * factor, film.times(factor) if soil.film_flow else None, 1 - 1 / gain
    )


def rewetted(drying: Model, water: Array, suction: Array, least: Array, *, relative: bool) -> Array:
    """k in m/s, or k_r, of a soil that holds `water` at `suction`, on or below its `drying` curve.

    The matrix conducts as it did on drying with that water, which it held at the suction `least` or above.
    The macropores hold no water to speak of, so they follow the suction itself.
    """
    # On a flat stretch of the curve the water does not tell the suction, and k may still fall along it.
    on_curve = water >= drying.water_content(least) * (1 - 1e-14)
    equivalent = np.where(on_curve, least, np.maximum(drying.suction(water_content=water), least))
    k = drying._conduction.evaluate(drying, equivalent, False, None, relative=relative)
    share = MACROPORES(drying)
    if not np.any(share):
        return k

    def left_at(points: Array) -> Array:
        """M(psi)."""
        left = np.ones(equivalent.shape)
        points = np.broadcast_to(points, left.shape)
        apply(macropores.drain, [share], np.empty(0), drying.shape, "suction", points, False, left)
        return np.maximum(left, 1e-300)

    return k * (left_at(suction) / left_at(equivalent))


def along_soils(value: Number, points: Array, outer: bool) -> Array:
    """A value for each soil, with the axes that it needs to broadcast against a result at these points."""
    return np.reshape(value, np.shape(value) + (1,) * (points.ndim if outer else 0))


def suction_at(soil: Model, wanted: ArrayLike, outer: bool) -> Array:
    """The least suction at which the conductivity is down to `wanted`, to 1e-11 of itself."""
    from scipy.optimize.elementwise import find_root

    target = NON_NEGATIVE.check("conductivity", wanted)
    check_labels({} if outer else {"the soil": soil, "conductivity": wanted})
    wet = soil.conductivity(target * 0, outer=outer)  # k_sat, in the shape of the result
    soils = np.arange(math.prod(soil.shape)).reshape(soil.shape + (1,) * (target.ndim if outer else 0))

    def surplus(log_suction: Array, members: Array, k: Array) -> Array:
        """ln of the conductivity over its target. It is never 0, so a plateau gives its wet end."""
        some = picked(soil, members.astype(np.intp)) if soil.shape else soil
        found = some.conductivity(np.exp(log_suction))
        difference = np.log(np.maximum(found, 1e-320)) - np.log(np.maximum(k, 5e-324))
        return np.where(found <= k, np.minimum(difference, -1e-100), np.maximum(difference, 1e-100))

    tolerances = {"xatol": 1e-11, "xrtol": 0.0}
    with np.errstate(all="ignore"):
        root = find_root(surplus, (-690.0, 690.0), args=(soils, target), tolerances=tolerances)
    beyond = np.where(root.f_bracket[0] < 0, 0.0, math.inf)  # without a root, it is on one side throughout
    suction = np.where(root.success, np.exp(root.bracket[1]), beyond)
    dry = math.inf if soil.film_flow else along_soils(soil._dry_suction(), target, outer)
    suction = np.where(target == 0, dry, suction)  # a conductivity that merely underflows is not 0
    return np.where(np.isnan(wet), math.nan, np.where(target >= wet, 0.0, suction))[()]
