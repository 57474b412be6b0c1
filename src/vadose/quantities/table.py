"""The one table of what can be asked of soils. Studies, `predict`, study files and plots all read it."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from vadose.errors import InputError, unknown
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.quantities import derived

Function = Callable[..., Any]


@dataclass(frozen=True)
class Member:
    """A method or an attribute of the soils, as a function of them."""

    name: str

    def __call__(self, soils: object, *suction: object, **options: object) -> Any:
        member = getattr(soils, self.name, None)
        if member is None and isinstance(soils, Model):
            raise InputError(f"These soils have no {self.name}.", "outputs")
        if member is None:
            raise InputError(
                f"The constructor returned a {type(soils).__name__}, which has no {self.name}. "
                "Give outputs= functions of it.",
                "outputs",
            )
        if callable(member):
            return member(*suction, **options)
        return member


@dataclass(frozen=True)
class Quantity:
    """Something that soils give. Its `function` takes them, and then suctions in kPa if it is `of_suction`.

    A `logarithmic` one spans so many decades that its statistics are kept on that scale. A `fraction` lies
    from 0 to 1. `label` and `log_axis` are for plots. The unit and the label are empty where none is known.
    """

    name: str
    function: Function
    unit: str = ""
    label: str = ""
    of_suction: bool = False
    logarithmic: bool = False
    fraction: bool = False
    log_axis: bool = False


def _member(name: str, unit: str = "", label: str = "", **traits: bool) -> Quantity:
    return Quantity(name, Member(name), unit, label, **traits)


def _curve(name: str, unit: str, label: str, **traits: bool) -> Quantity:
    return _member(name, unit, label, of_suction=True, **traits)


def _by_name(*quantities: Quantity) -> dict[str, Quantity]:
    return {each.name: each for each in quantities}


DERIVED = _by_name(
    Quantity("available_water", derived.available_water, "m3/m3"),
    Quantity("suction_stress", derived.suction_stress, "kPa", of_suction=True),
    Quantity("oxygen_diffusivity", derived.oxygen_diffusivity, "m2/s", of_suction=True),
)
# What every model gives.
COMMON = _by_name(
    _curve("saturation", "1", "Degree of saturation (–)", fraction=True),
    _curve("effective_saturation", "1", "Effective saturation (–)", fraction=True),
    _curve("water_content", "m3/m3", "Volumetric water content (m³/m³)", fraction=True),
    _curve("capacity", "1/kPa", "Water capacity (1/kPa)"),
    _curve("relative_conductivity", "1", "Relative conductivity (–)", logarithmic=True, log_axis=True),
    _curve("conductivity", "m/s", "Hydraulic conductivity (m/s)", logarithmic=True, log_axis=True),
    _member("air_entry", "kPa", "Air-entry suction (kPa)", log_axis=True),
    _member("theta_s", "m3/m3", fraction=True),
    _member("theta_r", "m3/m3", fraction=True),
    _member("porosity", "m3/m3", "Porosity (–)", fraction=True),
    *DERIVED.values(),
)
# The names that mean one thing wherever they appear. The models declare the units of the last three.
FAMILIAR = COMMON | _by_name(
    _member("k_sat", label="Saturated conductivity (m/s)", logarithmic=True, log_axis=True),
    _member("void_ratio", label="Void ratio (–)"),
    _member("gravimetric_water_content", label="Gravimetric water content (kg/kg)"),
)
# These have their meaning only as a model's parameters. A user's own `cu` may be an undrained strength.
_PARAMETERS = _by_name(
    _member("d10", label="D10 (mm)", log_axis=True),
    _member("cu", label="Coefficient of uniformity (–)"),
    _member("liquid_limit", label="Liquid limit (%)"),
    _member("alpha", label="α (1/kPa)", log_axis=True),
)


def described(name: str) -> Quantity:
    """What is known of a model's quantity from its name alone, as when a stored study is opened."""
    return FAMILIAR.get(name) or _PARAMETERS.get(name) or _member(name)


@functools.cache
def _of_kind(kind: type[Model]) -> Mapping[str, Quantity]:
    found = dict(COMMON)
    for name, parameter in declared.parameters(kind).items():
        known = described(name)
        found[name] = replace(known, unit=parameter.allowed.unit or known.unit or "1")
    for name, extra in declared.extras(kind).curves.items():
        known = described(name)
        found[name] = replace(known, function=Member(extra.method), unit=extra.unit or "1", of_suction=True)
    return found


def of_model(model: object) -> Mapping[str, Quantity]:
    """The quantities of some soils, or of a constructor. Anything else has those of every model."""
    kind: type = declared.kind_of(model) or Model
    return _of_kind(kind)


def names() -> list[str]:
    """Those that some model of the catalogue has."""
    found = (name for make in catalog.constructors().values() for name in of_model(make))
    return list(dict.fromkeys(found))


def parameters() -> set[str]:
    """The names among those that are parameters, and so are symbols and not words."""
    return {name for make in catalog.constructors().values() for name in declared.parameters(make)}


def quantity(wanted: object, model: object = None, role: str = "output") -> Quantity:
    """The quantity that a name means for a `model`, or a user's function of (soils) or (soils, suction)."""
    if callable(wanted):
        name = getattr(wanted, "__name__", "function").strip("<>")
        return Quantity(name, wanted, of_suction=_needs_suction(wanted))
    known = of_model(model)
    if not isinstance(wanted, str) or wanted not in known:
        raise unknown(role, wanted, known)
    return known[wanted]


def _needs_suction(function: Function) -> bool:
    """Whether a function cannot do without a second argument."""
    try:
        parameters = inspect.signature(function).parameters.values()
        inspect.signature(function, follow_wrapped=False).bind("soils", "suction")  # a wrapper may supply it
    except (TypeError, ValueError):  # it takes no second argument, or is a built-in without a signature
        return False
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return sum(each.default is each.empty for each in positional) > 1
