"""What every retention model can do, in terms of its kernel's `Curve`."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, ClassVar, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, Value, one_of, with_labels
from vadose.common.checks import (
    FRACTION,
    GRAIN_SIZE,
    SURFACE_TENSION,
    WETTING_ANGLE,
    Array,
    Range,
    common_shape,
    numbers,
    refuse,
    single,
)
from vadose.common.labels import check_labels
from vadose.errors import InputError
from vadose.kernels.generic import evaluation
from vadose.kernels.generic.air_entry import tangent
from vadose.kernels.generic.curve import Curve
from vadose.models import conductivity as parts
from vadose.models import estimation
from vadose.models.conductivity import Conduction, ConductivityArguments, checked_arguments, suction_at
from vadose.models.declaration import Choice, Evidence, Extras, Number, Parameter, Retention, Search, settle
from vadose.models.driver import apply

FILLED = Range(0, 1, "(]")
LEVEL = Range(0, 0.99, "(]")  # the data resolve no rarer tails


def water_contents(theta_s: ArrayLike, theta_r: ArrayLike, porosity: ArrayLike | None) -> dict[str, Any]:
    """The water contents that scale a descriptive curve, checked against each other."""
    values = Model._checked({"theta_s": theta_s, "theta_r": theta_r}, porosity=porosity)
    wet, dry = values["theta_s"], values["theta_r"]
    refuse(dry >= wet, "theta_r", dry, "must be below theta_s.")
    if porosity is not None:
        refuse(wet > values["porosity"], "theta_s", wet, "must not exceed the porosity.")
    return values


def _spell_out(constructor: Callable[..., object]) -> None:
    """Show the keywords behind `**conductivity` in a signature, for `help` and for all that reads one."""
    signature = inspect.signature(constructor)
    *own, last = signature.parameters.values()
    if last.name == "conductivity" and last.kind == last.VAR_KEYWORD:
        for name, written in ConductivityArguments.__annotations__.items():
            annotation = written.__forward_arg__
            own.append(last.replace(name=name, kind=last.KEYWORD_ONLY, default=None, annotation=annotation))
        vars(constructor)["__signature__"] = signature.replace(parameters=own)


class Model(Batch):
    """A batch of soils that share one retention equation. Suction is in kPa, and conductivity in m/s.

    Methods broadcast the batch against their argument, and scalars give a scalar. With `outer=True` they
    give every soil at every value instead. `out` is a C-contiguous float64 array to fill in place of a new
    one. Every model takes these keywords, besides its own.

    Parameters
    ----------
    k_sat
        Saturated conductivity in m/s. It reads back as given, else as estimated from index properties, else
        as None.
    conductivity_method
        The integral that gives k_r: "fredlund", "mualem" or "burdine". Each model has a default.
    lower_limit
        The least suction in that integral, in kPa.
    tortuosity
        The exponent q of the factor S^q in k_r.
    macropores
        The share of k_sat that flows in macropores, and so stops within the first kPa.
    film_flow
        Whether films of adsorbed water conduct too, as they do in a dry soil. Only `PDI` has it by default.
    conductivity_calibration
        The name of the calibration by which k is estimated from the curve. `with_estimated_conductivity`
        sets it.
    conductivity_error
        The error of that estimate, in standard deviations. A study draws it as standard normal.
    """

    theta_s = Parameter(FILLED, (0.3, 0.6), Search(1e-3, 1, (0.4,), origin=None, free=False))
    theta_r = Parameter(FRACTION, (1e-3, 0.2), Search(0, 1, (0.05,), origin=None))
    porosity = Parameter(FILLED, None, Search(1e-3, 1, (0.5, 0.99), origin=None, free=False), theta_s)
    k_sat = parts.K_SAT
    lower_limit = parts.LOWER_LIMIT
    tortuosity = parts.TORTUOSITY
    macropores = parts.MACROPORES
    conductivity_error = parts.ERROR
    conductivity_calibration = Value[str | None]()

    # What a model declares besides its parameters. Only the first has no default.
    _retention: ClassVar[Retention]
    _conduction: ClassVar[Conduction] = Conduction()
    _extras: ClassVar[Extras] = Extras()
    _evidence: ClassVar[Mapping[str, Evidence]] = {}  # by the name of a constructor
    _choices: ClassVar[Mapping[str, Choice]] = {}  # for tables that do not hold a constructor's own arguments
    _implied: ClassVar[Mapping[str, str]] = {}  # the constructor that an argument means, if several suit

    def __init_subclass__(cls) -> None:
        for name, member in vars(cls).items():
            if name == "__init__" or isinstance(member, classmethod):
                _spell_out(getattr(member, "__func__", member))
        super().__init_subclass__()

    def __init__(self, **arguments: object):
        kind = type(self)
        own = [f"{kind.__name__}.{n}" for n, each in vars(kind).items() if isinstance(each, classmethod)]
        models = "one of the models, such as ModifiedKovacs.granular or VanGenuchten"
        raise InputError(f"Make a soil with {models if kind is Model else ' or '.join(own)}.")

    @classmethod
    def _checked(cls, required: Mapping[str, ArrayLike], **optional: ArrayLike | None) -> dict[str, Any]:
        """Arguments, each in the range that its parameter allows, and all of shapes that broadcast."""
        values = {name: getattr(cls, name).allowed.check(name, value) for name, value in required.items()}
        values |= {name: getattr(cls, name).allowed.optional(name, value) for name, value in optional.items()}
        common_shape(values)
        return values

    def _finish(
        self, given: dict[str, Any], conductivity: ConductivityArguments, made_by: str = "", /, **derived: Any
    ) -> Self:
        """End every constructor: keep its checked arguments and what follows from them."""
        self._keep(given | checked_arguments(conductivity), made_by, **derived)
        if evidence := self._evidence.get(made_by):
            evidence.check(self._values)
        parts.check_together(self)
        if parts.is_estimated(self):
            estimation.check_wet_end(self)
        return self

    @property
    def conductivity_method(self) -> str:
        """The integral that gives k_r: as given, else the model's own."""
        usual = "mualem" if parts.is_estimated(self) else self._conduction.method
        return self._values["conductivity_method"] or settle(usual, self)

    @property
    def film_flow(self) -> bool:
        """Whether films of adsorbed water conduct: as given, else as is usual for the model."""
        given = self._values["film_flow"]
        return (self._conduction.film_flow or parts.is_estimated(self)) if given is None else given

    def effective_saturation(
        self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None
    ) -> Array:
        """(theta - theta_r) / (theta_s - theta_r), at a `suction` in kPa."""
        return self._retained(0.0, 1.0, suction, outer, out)

    def saturation(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """The degree of saturation, water content over porosity, at a `suction` in kPa."""
        return self._retained(*self._span("saturation"), suction, outer, out)

    def water_content(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """The volumetric water content, theta, as a fraction, at a `suction` in kPa."""
        return self._retained(*self._span("water_content"), suction, outer, out)

    def capacity(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """-d(theta)/d(suction) in 1/kPa, at a `suction` in kPa. It is 0 at zero and negative suction."""
        low, high = self._span("water_content")
        return self._run(evaluation.capacity(self._curve), (0.0, high - low), suction, outer, out)

    def suction(
        self,
        *,
        saturation: ArrayLike | None = None,
        water_content: ArrayLike | None = None,
        conductivity: ArrayLike | None = None,
        outer: bool = False,
    ) -> Array:
        """The least suction, in kPa, that gets the soil down to one given value; inf if none does.

        Give a `saturation` or a `water_content` as a fraction, or a `conductivity` in m/s. The last is the
        suction at which gravity alone drives that flux, as it does far above a water table.
        """
        name, value = one_of(saturation=saturation, water_content=water_content, conductivity=conductivity)
        if name == "conductivity":
            return suction_at(self, value, outer)
        FRACTION.verify(name, target := numbers(name, value))
        if not outer:
            check_labels({"the soil": self, name: value})
        rows: tuple[Number, ...] = ()
        curve, span = self._curve, self._span(name)
        if name == "saturation" and self._retention.pores:
            (curve, rows), span = self._pores(), (0.0, 1.0)
        kernel = evaluation.inversion(curve, evaluation.saturation_of(curve))
        extra = (*rows, *span, self._dry_suction())
        return self._run(kernel, extra, target, outer, None, name, (1, 2 if curve.inverse else 16))

    def air_entry(self) -> Array:
        """Where the tangent at the wettest inflection of S against ln(suction) meets saturation, in kPa."""
        return np.broadcast_to(self._tangent()[..., 0], self.shape).copy()[()]

    def wetting(self, *, ratio: ArrayLike | None = None, trapped_air: ArrayLike | None = None) -> Model:
        """An estimate of the main wetting branch of this drying soil, which is itself a model.

        It conducts as this soil does at the same water content, except that macropores follow the suction.
        The defaults come from the soils of UNSODA.

        Parameters
        ----------
        ratio
            The suction on drying over that on wetting, at one effective saturation.
        trapped_air
            The share of theta_s - theta_r that air keeps when a dry soil is wetted.
        """
        from vadose.models.wetting import RATIO, TRAPPED_AIR, WettingBranch

        ratio, trapped_air = (
            RATIO if ratio is None else ratio,
            TRAPPED_AIR if trapped_air is None else trapped_air,
        )
        return WettingBranch(drying=self, ratio=ratio, trapped_air=trapped_air)

    def pore_size_distribution(
        self,
        radius: ArrayLike,
        *,
        surface_tension: float = 0.0728,
        contact_angle: float = 0.0,
        outer: bool = False,
    ) -> Array:
        """d(theta)/dr in 1/mm, for pores of this `radius` in mm, which drain at 2 T cos(phi) / r.

        The `surface_tension` is in N/m, and the `contact_angle` in degrees.
        """
        r = GRAIN_SIZE.check("radius", radius)
        wetting = math.cos(math.radians(single("contact_angle", contact_angle, WETTING_ANGLE)))
        suction = 2 * single("surface_tension", surface_tension, SURFACE_TENSION) * wetting / r
        if not outer:
            check_labels({"the soil": self, "radius": radius})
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
    ) -> Array:
        """k_r, the conductivity over k_sat, at a `suction` in kPa.

        `method`, `lower_limit` (kPa) and `tortuosity` replace the soil's own, which `Model` describes.
        """
        soil = self._overridden(conductivity_method=method, lower_limit=lower_limit, tortuosity=tortuosity)
        return self._conduction.evaluate(soil, suction, outer, out, relative=True)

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
    ) -> Array:
        """k_sat times `relative_conductivity`, in m/s, at a `suction` in kPa.

        `k_sat` (m/s), `method`, `lower_limit` (kPa) and `tortuosity` replace the soil's own.
        """
        soil = self._overridden(
            k_sat=k_sat, conductivity_method=method, lower_limit=lower_limit, tortuosity=tortuosity
        )
        return self._conduction.evaluate(soil, suction, outer, out, relative=False)

    def with_estimated_conductivity(self) -> Self:
        """The same retention, with conductivity estimated from it (after Peters et al. 2023).

        The curve itself scales Mualem's integral, and films add their flow. A `k_sat` that was given is kept,
        and what it has beyond the estimate flows in macropores. Without one, `k_sat` is that of the matrix
        alone: a core with its macropores typically conducts ten times as much. The other keywords of the
        conductivity are dropped. A curve with no wet end is refused, or in a batch is NaN with a warning.

        Examples
        --------
        >>> soil = VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078).with_estimated_conductivity()
        >>> low, high = soil.conductivity_interval(33)
        >>> bool(low < soil.conductivity(33) < high)
        True
        """
        dropped = dict.fromkeys(ConductivityArguments.__annotations__.keys() - {"k_sat"})
        soil = self._changed(dropped | {"conductivity_calibration": [*estimation.CALIBRATIONS][-1]})
        estimation.check_wet_end(soil)
        return soil

    def conductivity_interval(
        self, suction: ArrayLike, level: float = 0.9, *, outer: bool = False
    ) -> tuple[Array, Array]:
        """The (low, high) k in m/s, between which a laboratory's value falls with probability `level`.

        It is for a soil from `with_estimated_conductivity`, at a `suction` in kPa. The ends are quantiles
        over `conductivity_error`, whatever value that has in this soil.
        """
        if not self._has_estimate():
            raise InputError(
                "A band needs a known model error: use with_estimated_conductivity(), or make the soil with "
                "ModifiedKovacs.calibrated."
            )
        reach = NormalDist().inv_cdf(0.5 + single("level", level, LEVEL) / 2)
        low, high = (self._off_by(error).conductivity(suction, outer=outer) for error in (-reach, reach))
        return low, high

    def _has_estimate(self) -> bool:
        """Whether the conductivity comes from an estimate, whose error `_off_by` sets."""
        return parts.is_estimated(self)

    def _off_by(self, error: float) -> Self:
        return self._overridden(conductivity_error=error)

    @property
    def _curve(self) -> Curve:
        return settle(self._retention.curve, self)

    def _wet_exponent(self) -> Array:
        return np.asarray(settle(self._retention.wet_exponent, self))

    def _dry_suction(self) -> Array:
        return np.asarray(settle(self._retention.dry_suction, self))

    def _pores(self) -> tuple[Curve, tuple[Number, ...]]:
        """The curve by which the pores drain, and its rows beyond those of the model's own."""
        pores = self._retention.pores
        return (pores[0], tuple(pores[1](self))) if pores else (self._curve, ())

    def _capillaries(self) -> tuple[Curve, tuple[Number, ...]]:
        """As `_pores`, for the water that the integrals of conductivity run over."""
        curve = settle(self._conduction.capillary, self)
        return (curve, ()) if curve else self._pores()

    def _residual(self) -> Number:
        """The water content at which the effective saturation is 0."""
        return self._values["theta_r"]

    def _span(self, quantity: str) -> tuple[Number, Number]:
        """The "saturation" or the "water_content" of the dry soil and of the wet one."""
        low, high = self._residual(), self._values["theta_s"]
        if quantity == "water_content":
            return low, high
        porosity = Model.porosity(self)
        return low / porosity, high / porosity

    def _run(
        self,
        kernel: Callable[..., None],
        extra: tuple[Number, ...],
        x: ArrayLike,
        outer: bool,
        out: Array | None = None,
        name: str = "suction",
        cost: tuple[float, float] = (2, 1),
    ) -> Array:
        """Run a generic kernel on the curve's parameters and its own `extra` rows.

        `cost` is the number of evaluations of the curve for each soil, and for each point.
        """
        if self.shape and not outer:
            check_labels({"the soil": self, name: x})
        each = settle(self._retention.cost, self)
        kernel, rows, per_soil = self._feed(kernel)
        work = ((cost[0] + per_soil) * each, cost[1] * each)
        table = settle(self._retention.table, self)
        return apply(kernel, [*rows, *extra], table, self.shape, name, x, outer, out, work)

    def _feed(self, kernel: Callable[..., None]) -> tuple[Callable[..., None], list[Number], float]:
        """What to call for a kernel, the rows to give it, and the work that this adds for each soil."""
        return kernel, [self._values[name] for name in self._curve.parameters], 0.0

    def _retained(self, low: Number, high: Number, x: ArrayLike, outer: bool, out: Array | None) -> Array:
        kernel = evaluation.evaluation(self._curve, evaluation.saturation_of(self._curve), (1.0, 0.0), True)
        return self._run(kernel, (low, high), x, outer, out)

    def _tangent(self) -> Array:
        """Air entry, and the suction and -dS/dln(suction) at the inflection, on a last axis."""
        curve, rows = self._pores()
        return self._run(tangent(curve), rows, np.zeros(3), True, cost=(50, 1))

    def _overridden(self, **conductivity: Unpack[ConductivityArguments]) -> Self:
        """The same soil with the keywords that are not None changed. Unlike `replace`, it derives nothing."""
        if all(value is None for value in conductivity.values()):
            return self
        check_labels({"the soil": self, **conductivity})
        checked = checked_arguments(conductivity)
        soil = self._changed({name: value for name, value in checked.items() if value is not None})
        return with_labels(soil, conductivity)

    def _changed(self, changes: Mapping[str, Array | str | bool | None]) -> Self:
        """The same soil with these checked keywords of its conductivity. None takes one away."""
        soil, values = object.__new__(type(self)), {**self._values, **changes}
        shape = common_shape({"soil": self, **{n: v for n, v in changes.items() if hasattr(v, "shape")}})
        given = tuple(name for name in dict.fromkeys([*self._given, *changes]) if values[name] is not None)
        soil.__dict__.update(self.__dict__, shape=shape, _values=values, _given=given)
        parts.check_together(soil)
        return soil
