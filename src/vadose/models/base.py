"""What every retention model can do, in terms of its kernel's `Curve`."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, one_of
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
from vadose.models.conductivity import Conduction, ConductivityArguments, checked_arguments, suction_at
from vadose.models.declaration import Choice, Evidence, Extras, Number, Parameter, Retention, Search, settle
from vadose.models.driver import apply

FILLED = Range(0, 1, "(]")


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
        keywords = ConductivityArguments.__annotations__.items()
        own += [last.replace(name=n, kind=last.KEYWORD_ONLY, default=None, annotation=a) for n, a in keywords]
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
    """

    theta_s = Parameter(FILLED, (0.3, 0.6), Search(1e-3, 1, (0.4,), origin=None, free=False))
    theta_r = Parameter(FRACTION, (1e-3, 0.2), Search(0, 1, (0.05,), origin=None))
    porosity = Parameter(FILLED, None, Search(1e-3, 1, (0.5, 0.99), origin=None, free=False), theta_s)
    k_sat = parts.K_SAT
    lower_limit = parts.LOWER_LIMIT
    tortuosity = parts.TORTUOSITY
    macropores = parts.MACROPORES

    # What a model declares besides its parameters. Only the first has no default.
    _retention: ClassVar[Retention]
    _conduction: ClassVar[Conduction] = Conduction()
    _extras: ClassVar[Extras] = Extras()
    _evidence: ClassVar[Mapping[str, Evidence]] = {}  # by the name of a constructor
    _choices: ClassVar[Mapping[str, Choice]] = {}  # for tables that do not hold a constructor's own arguments

    def __init_subclass__(cls) -> None:
        for name, member in vars(cls).items():
            if name == "__init__" or isinstance(member, classmethod):
                _spell_out(getattr(member, "__func__", member))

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
        return self

    @property
    def conductivity_method(self) -> str:
        """The integral that gives k_r: as given, else the model's own."""
        return self._values["conductivity_method"] or settle(self._conduction.method, self)

    @property
    def film_flow(self) -> bool:
        """Whether films of adsorbed water conduct: as given, else as is usual for the model."""
        given = self._values["film_flow"]
        return self._conduction.film_flow if given is None else given

    def effective_saturation(
        self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None
    ) -> Array:
        """(theta - theta_r) / (theta_s - theta_r)."""
        return self._retained(0.0, 1.0, suction, outer, out)

    def saturation(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """Water content over porosity."""
        return self._retained(*self._span("saturation"), suction, outer, out)

    def water_content(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """Volumetric water content, theta."""
        return self._retained(*self._span("water_content"), suction, outer, out)

    def capacity(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """-d(theta)/d(suction), in 1/kPa. It is 0 at zero and negative suction."""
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

        Give a `saturation`, a `water_content`, or a `conductivity` in m/s. The last is the suction at which
        gravity alone drives that flux, as it does far above a water table.
        """
        name, value = one_of(saturation=saturation, water_content=water_content, conductivity=conductivity)
        if name == "conductivity":
            return suction_at(self, value, outer)
        FRACTION.verify(name, target := numbers(name, value))
        rows: tuple[Number, ...] = ()
        curve, span = self._curve, self._span(name)
        if name == "saturation" and self._retention.pores:
            (curve, rows), span = self._pores(), (0.0, 1.0)
        kernel = evaluation.inversion(curve, evaluation.saturation_of(curve))
        extra = (*rows, *span, self._dry_suction())
        return self._run(kernel, extra, target, outer, None, name, (1, 2 if curve.inverse else 64))

    def air_entry(self) -> Array:
        """Where the tangent at the wettest inflection of S against ln(suction) meets saturation, in kPa."""
        return self._tangent()[..., 0][()]

    def wetting(self, *, ratio: ArrayLike | None = None, trapped_air: ArrayLike | None = None) -> "Model":
        """An estimate of the main wetting branch of this drying soil, which is itself a model.

        It conducts as this soil does at the same water content. The defaults come from the soils of UNSODA.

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
            check_labels({"the soil": self, "radius": r})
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
        """k_r by the integral of "fredlund", "mualem" or "burdine". None takes the model's own setting.

        `lower_limit` is the least suction in the integral, and `tortuosity` the exponent q of the factor S^q.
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
        """k_sat times `relative_conductivity`, in m/s."""
        soil = self._overridden(
            k_sat=k_sat, conductivity_method=method, lower_limit=lower_limit, tortuosity=tortuosity
        )
        return self._conduction.evaluate(soil, suction, outer, out, relative=False)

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
        return self._run(tangent(curve), rows, np.zeros(3), True, cost=(150, 1))

    def _overridden(self, **conductivity: Unpack[ConductivityArguments]) -> Self:
        """The same soil with the keywords that are not None changed. Unlike `replace`, it derives nothing."""
        if all(value is None for value in conductivity.values()):
            return self
        changes = {
            name: value for name, value in checked_arguments(conductivity).items() if value is not None
        }
        soil = object.__new__(type(self))
        shape = common_shape({"soil": self, **{n: v for n, v in changes.items() if not isinstance(v, str)}})
        given = tuple(dict.fromkeys([*self._given, *changes]))
        soil.__dict__.update(self.__dict__, shape=shape, _values=self._values | changes, _given=given)
        return soil
