"""What every retention model can do, in terms of its kernel's `Curve`."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, one_of
from vadose.common.checks import (
    FRACTION,
    GRAIN_SIZE,
    NON_NEGATIVE,
    SURFACE_TENSION,
    WETTING_ANGLE,
    Array,
    Range,
    common_shape,
    numbers,
    refuse,
    single,
)
from vadose.errors import InputError, unknown
from vadose.kernels.generic import conductivity, evaluation, moments
from vadose.kernels.generic.air_entry import tangent
from vadose.kernels.generic.curve import Curve
from vadose.models.driver import apply
from vadose.models.search import Search

METHODS = {"fredlund": moments.FREDLUND, "mualem": moments.MUALEM, "burdine": moments.BURDINE}
K_SAT = Range(0, unit="m/s")
TORTUOSITY = Range(-100, 100, "[]")


def conductivity_settings(
    k_sat: ArrayLike | None,
    conductivity_method: str | None,
    lower_limit: ArrayLike | None,
    tortuosity: ArrayLike | None,
) -> dict[str, Any]:
    """The four arguments that every constructor takes, checked."""
    if conductivity_method is not None and str(conductivity_method) not in METHODS:
        raise unknown("conductivity method", conductivity_method, METHODS)
    return {
        "k_sat": K_SAT.optional("k_sat", k_sat),
        "conductivity_method": conductivity_method and str(conductivity_method),
        "lower_limit": NON_NEGATIVE.optional("lower_limit", lower_limit),
        "tortuosity": TORTUOSITY.optional("tortuosity", tortuosity),
    }


def water_contents(theta_s: ArrayLike, theta_r: ArrayLike, porosity: ArrayLike | None) -> dict[str, Any]:
    """The water contents that scale a descriptive curve, checked against each other."""
    filled = Range(0, 1, "(]")
    wet, dry = filled.check("theta_s", theta_s), FRACTION.check("theta_r", theta_r)
    values = {"theta_s": wet, "theta_r": dry, "porosity": filled.optional("porosity", porosity)}
    common_shape(values)
    refuse(dry >= wet, "theta_r", dry, "must be below theta_s.")
    if porosity is not None:
        refuse(wet > values["porosity"], "theta_s", wet, "must not exceed the porosity.")
    return values


class Model(Batch):
    """A batch of soils that share one retention equation. Suction is in kPa, and conductivity in m/s.

    Methods broadcast the batch against their argument. With `outer=True` they give every soil at every
    value instead. `out` is a C-contiguous float64 array to fill in place of a new one.
    """

    # A model sets `_curve`, passes its values to `_keep`, and overrides what differs below.
    _curve: Curve
    _table: Array = np.empty(0)
    _cost: float = 1.0  # of one evaluation, against a plain formula
    _default_method: ClassVar[str] = "fredlund"
    _searches: ClassVar[Mapping[str, Search]] = {}  # theta_s and theta_r need none
    _makers: ClassVar[str] = "one of the models, such as ModifiedKovacs.granular or VanGenuchten"

    def __init__(self, **arguments: Any):
        raise InputError(f"Make a soil with {self._makers}.")

    def _rows(self) -> list[Any]:
        """The values of the curve's parameters."""
        return [self._values[name] for name in self._curve.parameters]

    def _dry_suction(self) -> Any:
        """The suction from which the effective saturation is 0."""
        return math.inf

    def _wet_exponent(self) -> Any:
        """The p with which 1 - S vanishes as suction^p: inf for a flat top, 0 for a step at zero suction."""
        return math.inf

    def _default_lower_limit(self) -> Any:
        return self.air_entry()

    def _default_tortuosity(self, method: str) -> Any:
        return {"fredlund": 0.0, "mualem": 0.5, "burdine": 2.0}[method]

    def _least_tortuosity(self, method: str) -> Any:
        """Below this exponent k_r could rise as the soil dries."""
        return -1.0 if method == "burdine" else -2.0

    def _estimated_k_sat(self) -> Any:
        return None

    @property
    def porosity(self) -> Any:
        """The volume of the pores over that of the soil."""
        return self._spread(self._porosity())

    @property
    def k_sat(self) -> Any:
        """Saturated conductivity in m/s: as given, else estimated from index properties, else None."""
        given = self._values["k_sat"]
        return self._spread(self._estimated_k_sat() if given is None else given)

    @property
    def conductivity_method(self) -> str:
        """The integral that gives k_r: as given, else the model's own."""
        return self._values["conductivity_method"] or self._default_method

    def effective_saturation(
        self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None
    ) -> Any:
        """(theta - theta_r) / (theta_s - theta_r)."""
        return self._retained(0.0, 1.0, suction, outer, out)

    def saturation(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Any:
        """Water content over porosity."""
        return self._retained(*self._span("saturation"), suction, outer, out)

    def water_content(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Any:
        """Volumetric water content, theta."""
        return self._retained(*self._span("water_content"), suction, outer, out)

    def capacity(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Any:
        """-d(theta)/d(suction), in 1/kPa. It is 0 at zero and negative suction."""
        low, high = self._span("water_content")
        return self._run(evaluation.capacity(self._curve), (0.0, high - low), suction, outer, out)

    def suction(
        self,
        *,
        saturation: ArrayLike | None = None,
        water_content: ArrayLike | None = None,
        outer: bool = False,
    ) -> Any:
        """The least suction that gets the soil down to a saturation or a water content; inf if none does."""
        name, value = one_of(saturation=saturation, water_content=water_content)
        target = numbers(name, value)
        FRACTION.verify(name, target)
        kernel = evaluation.inversion(self._curve, evaluation.saturation_of(self._curve))
        extra = (*self._span(name), self._dry_suction())
        return self._run(kernel, extra, target, outer, None, name, (1, 2 if self._curve.inverse else 64))

    def air_entry(self) -> Any:
        """Where the tangent at the wettest inflection of S against ln(suction) meets saturation, in kPa."""
        return self._tangent()[..., 0][()]

    def pore_size_distribution(
        self,
        radius: ArrayLike,
        *,
        surface_tension: float = 0.0728,
        contact_angle: float = 0.0,
        outer: bool = False,
    ) -> Any:
        """d(theta)/dr in 1/mm, for pores of this `radius` in mm, which drain at 2 T cos(phi) / r.

        The `surface_tension` is in N/m, and the `contact_angle` in degrees.
        """
        r = GRAIN_SIZE.check("radius", radius)
        wetting = math.cos(math.radians(single("contact_angle", contact_angle, WETTING_ANGLE)))
        suction = 2 * single("surface_tension", surface_tension, SURFACE_TENSION) * wetting / r
        return self.capacity(suction, outer=outer) * (suction / r)

    def relative_conductivity(
        self,
        suction: ArrayLike,
        method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
        *,
        outer: bool = False,
        out: Array | None = None,
    ) -> Any:
        """k_r by the integral of "fredlund", "mualem" or "burdine". None takes the model's own setting.

        `lower_limit` is the least suction in the integral, and `tortuosity` the exponent q of the factor S^q.
        """
        return self._overridden(None, method, lower_limit, tortuosity)._conducted(1.0, suction, outer, out)

    def conductivity(
        self,
        suction: ArrayLike,
        k_sat: ArrayLike | None = None,
        method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
        *,
        outer: bool = False,
        out: Array | None = None,
    ) -> Any:
        """k_sat times `relative_conductivity`, in m/s."""
        soil = self._overridden(k_sat, method, lower_limit, tortuosity)
        if (scale := soil.k_sat) is None:
            raise InputError(f"This {type(self).__name__} has no k_sat: pass one, in m/s.", "k_sat")
        return soil._conducted(scale, suction, outer, out)

    def _porosity(self) -> Any:
        porosity = self._values["porosity"]
        return self._values["theta_s"] if porosity is None else porosity

    def _span(self, quantity: str) -> tuple[Any, Any]:
        """The "saturation" or the "water_content" of the dry soil and of the wet one."""
        low, high = self._values["theta_r"], self._values["theta_s"]
        return (
            (low, high) if quantity == "water_content" else (low / self._porosity(), high / self._porosity())
        )

    def _run(
        self,
        kernel: Any,
        extra: tuple[Any, ...],
        x: ArrayLike,
        outer: bool,
        out: Array | None = None,
        name: str = "suction",
        cost: tuple[float, float] = (2, 1),
    ) -> Any:
        """Run a generic kernel on the curve's parameters and its own `extra` rows."""
        work = (cost[0] * self._cost, cost[1] * self._cost)
        return apply(kernel, [*self._rows(), *extra], self._table, self.shape, name, x, outer, out, work)

    def _retained(self, low: Any, high: Any, suction: ArrayLike, outer: bool, out: Array | None) -> Any:
        kernel = evaluation.evaluation(self._curve, evaluation.saturation_of(self._curve), (1.0, 0.0), True)
        return self._run(kernel, (low, high), suction, outer, out)

    def _tangent(self) -> Array:
        """Air entry, and the suction and -dS/dln(suction) at the inflection, on a last axis."""
        return self._run(tangent(self._curve), (), np.zeros(3), True, cost=(150, 1))

    def _overridden(self, k_sat: Any, method: str | None, lower_limit: Any, tortuosity: Any) -> "Model":
        settings = conductivity_settings(k_sat, method, lower_limit, tortuosity)
        changes = {name: value for name, value in settings.items() if value is not None}
        if not changes:
            return self
        soil = object.__new__(type(self))
        shape = common_shape({"soil": self, **{n: v for n, v in changes.items() if not isinstance(v, str)}})
        soil.__dict__.update(self.__dict__, shape=shape, _values=self._values | changes)
        return soil

    def _integral(self) -> tuple[str, Any, Any]:
        """The method, the lower limit and the tortuosity exponent, with defaults filled in, and checked."""
        method, limit, exponent = (
            self.conductivity_method,
            self._values["lower_limit"],
            self._values["tortuosity"],
        )
        limit = self._default_lower_limit() if limit is None else limit
        exponent = self._default_tortuosity(method) if exponent is None else exponent
        diverges = np.less_equal(self._wet_exponent(), 2 if method == "burdine" else 1) & (limit < 1e-140)
        refuse(
            diverges,
            "lower_limit",
            limit,
            f"makes the {method} integral diverge for this curve: pass one above 0.",
        )
        refuse(
            limit >= self._dry_suction(),
            "lower_limit",
            limit,
            "kPa leaves no water to conduct: the soil is dry.",
        )
        too_low = exponent < self._least_tortuosity(method)
        refuse(
            too_low, "tortuosity", exponent, f"is so low that the {method} k_r could rise as the soil dries."
        )
        return method, limit, exponent

    def _conducted(self, scale: Any, suction: ArrayLike, outer: bool, out: Array | None) -> Any:
        """`scale` times k_r. A model with closed forms overrides this."""
        method, limit, exponent = self._integral()
        extra = (METHODS[method], limit, exponent, self._dry_suction(), self._wet_exponent(), scale)
        return self._run(conductivity.conductivity(self._curve), extra, suction, outer, out, cost=(150, 6))
