"""What other packages may know of a model. They read it here, and never ask which kind of model it is."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Unpack

import numpy as np

from vadose.common.batch import arguments, constructor_of
from vadose.common.checks import Array
from vadose.kernels.fitting.products import log_conductivity
from vadose.kernels.generic.curve import Curve
from vadose.models.base import Model
from vadose.models.conductivity import K_SAT, MACROPORES, ConductivityArguments, Integral
from vadose.models.declaration import Extras, Modes, Number, Parameter, settle

__all__ = ["arguments", "constructor_of"]  # those of any batch

Constructor = Callable[..., Model]


def kind_of(source: object) -> type[Model] | None:
    """The class of a soil, of a constructor, or of a soil's `replace`; None for anything else."""
    owner = getattr(source, "__self__", source)
    kind = owner if isinstance(owner, type) else type(owner)
    return kind if issubclass(kind, Model) else None


@functools.cache
def arguments_of(make: Constructor) -> dict[str, bool]:
    """The arguments of a constructor, and whether each must be given."""
    listed = inspect.signature(make).parameters.values()
    return {p.name: p.default is p.empty for p in listed if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def parameters(source: object) -> dict[str, Parameter]:
    """The numeric arguments that a model's constructors take, for anything that `kind_of` takes."""
    return dict(inspect.getmembers(kind_of(source), lambda member: isinstance(member, Parameter)))


def units(source: object) -> dict[str, str]:
    """The units of those parameters that have one."""
    return {name: each.allowed.unit for name, each in parameters(source).items() if each.allowed.unit}


def is_implied(make: Constructor, names: Iterable[str]) -> bool:
    """Whether one of these arguments stands for this constructor, among those of its class that take it."""
    kind = kind_of(make)
    return kind is not None and make.__name__ in map(kind._implied.get, names)


def extras(source: object) -> Extras:
    """What a model gives beyond what every model does, for anything that `kind_of` takes."""
    kind = kind_of(source)
    return kind._extras if kind else Extras()


def bands(soil: Model) -> Mapping[str, Callable[..., tuple[Array, Array]]]:
    """The soil's methods (suction, level, outer=) for a band of "water_content" or "conductivity"."""
    estimated = {"conductivity": "conductivity_interval"} if soil._has_estimate() else {}
    names = {**settle(soil._extras.bands, soil), **estimated}
    return {quantity: getattr(soil, name) for quantity, name in names.items()}


def shrinks(soil: Model) -> bool:
    """Whether the pores close as the soil dries, so that saturation is not water content over porosity."""
    return soil._retention.pores is not None


def capillary_share(soil: Model) -> Callable[..., Array]:
    """The soil's method for the share of a suction that presses its grains together."""
    whole = "saturation" if shrinks(soil) else "effective_saturation"
    return getattr(soil, extras(soil).parts.get("capillary", whole))


def integral(soil: Model) -> Integral:
    """The method, the lower limit and the tortuosity of k_r, with the defaults filled in."""
    return soil._conduction.integral(soil)


def formula(soil: Model) -> str | None:
    """The name of the retention curve, if solvers have it built in.

    It is "van-genuchten", "van-genuchten-entry" (with an `entry_suction`) or "durner".
    """
    return settle(soil._retention.formula, soil)


def further_parts(soil: Model) -> list[str]:
    """The keywords of the parts of k_r besides its integral, which no solver's own formula has."""
    present = {"macropores": np.any(MACROPORES(soil)), "film_flow": soil.film_flow}
    present["conductivity_calibration"] = soil._has_estimate()
    return [name for name, there in present.items() if there]


def residual_water(soil: Model) -> Number:
    """The water content that no suction removes. It is `theta_r`, except where that is adsorbed water."""
    return soil._residual()


def with_conductivity(soil: Model, **changes: Unpack[ConductivityArguments]) -> Model:
    """The same soil, with those keywords of its conductivity changed that are not None."""
    return soil._overridden(**changes)


class KernelInput(NamedTuple):
    curve: Curve
    rows: list[Number]  # the curve's parameters, and then the water contents at S = 0 and S = 1
    table: Array


def kernel_input(soil: Model) -> KernelInput | None:
    """What a kernel needs to compute the soil's water content, unless that is made afresh for each chunk."""
    curve, values = soil._curve, soil._values
    if not values.keys() >= set(curve.parameters):
        return None
    rows = [*(values[name] for name in curve.parameters), *soil._span("water_content")]
    return KernelInput(curve, rows, settle(soil._retention.table, soil))


def log_conductivity_input(soil: Model) -> KernelInput | None:
    """As `kernel_input`, for log10 k_r, where that has a closed form. The last row is k_sat."""
    retained, closed = kernel_input(soil), soil._conduction.closed_form(soil, integral(soil))
    if retained is None or closed is None or further_parts(soil) or (k_sat := K_SAT(soil)) is None:
        return None
    curve = log_conductivity(soil._capillaries()[0], closed.function)
    return KernelInput(curve, [*retained.rows[:-2], closed.exponent, -1.0, 0.0, k_sat], retained.table)


def least_tortuosity(soil: Model) -> Number:
    """The exponent below which k_r could rise as the soil dries."""
    return soil._conduction.least_tortuosity(soil, soil.conductivity_method)


def modes(source: object) -> Modes | None:
    """The parameters of a model's two modes, for anything that `kind_of` takes."""
    kind = kind_of(source)
    return kind._retention.modes if kind else None


def guess(source: object, wet: Array, dry: Array) -> Mapping[str, Array]:
    """Rough parameters of a curve that has drained by 30 % at `wet` and by 70 % at `dry`, in kPa."""
    kind = kind_of(source)
    return kind._retention.guess(wet, dry) if kind else {}


def is_smooth(source: object) -> bool:
    """Whether a model's curves have no kinks or steps, for anything that `kind_of` takes."""
    kind = kind_of(source)
    return bool(kind and kind._retention.smooth)
