"""Which constructor a fit calls, which of its arguments are unknown, and where to look for them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vadose.common.checks import Array, numbers
from vadose.errors import InputError, unknown
from vadose.kernels.fitting.least_squares import MOST
from vadose.models import catalog
from vadose.models.base import Model
from vadose.models.declaration import Search
from vadose.models.declared import (
    Constructor,
    arguments_of,
    is_implied,
    kind_of,
    modes,
    parameters,
    residual_water,
)

MOST_STARTS = 48
OF_CONDUCTIVITY = {"k_sat", "tortuosity", "lower_limit", "macropores"}
ADSORBED_SHARES = (0.4, 0.05, 0.8)  # of the wettest point, at which a theta_r that is no residual starts
APART = 1e-4  # keeps theta_r below theta_s, even after a finite difference


@dataclass(frozen=True)
class Unknown:
    """An argument to fit, in its own unit. The last axis of each array runs over the curves."""

    name: str
    origin: float | None
    low: Array
    high: Array
    starts: Array

    def coordinate(self, value: Any) -> Any:
        return value if self.origin is None else np.log(value - self.origin)

    def value(self, x: Any, curves: Any) -> Array:
        """The argument at the coordinate x. On a bound it is that bound exactly."""
        low, high = self.low[curves], self.high[curves]
        value = np.clip(x if self.origin is None else self.origin + np.exp(x), low, high)
        return np.where(x <= self.coordinate(low), low, np.where(x >= self.coordinate(high), high, value))


def _searches(make: Constructor) -> dict[str, Search]:
    return {name: each.search for name, each in parameters(make).items() if each.search}


def name_of(make: Constructor) -> str:
    return catalog.name_of(kind_of(make) or Model, "" if isinstance(make, type) else make.__name__)


def _lacking(make: Constructor, named: Collection[str]) -> list[str]:
    searched = {*(name for name, search in _searches(make).items() if not search.measured), *named}
    return [name for name, required in arguments_of(make).items() if required and name not in searched]


def needs_only_points(make: Constructor) -> bool:
    """Whether a constructor can be fitted with none of its arguments fixed."""
    return arguments_of(make).get("theta_s", False) and not _lacking(make, ())


def constructor(model: Any, named: Collection[str], offered: Collection[str] = ()) -> Constructor:
    """The constructor meant by `model`. For a class, it is the first that suits the `named` arguments.

    The `offered` arguments are at hand too, but need not be taken.
    """
    make: Any = catalog.constructor(model)
    kind = kind_of(make)
    if kind is None or kind is not getattr(make, "__self__", make):
        examples = "vadose.VanGenuchten or vadose.ModifiedKovacs.granular"
        raise InputError(f"model must be a kind of model, such as {examples}, not {model!r:.60}.", "model")

    def distance(option: Constructor) -> tuple[int, int, bool]:
        strange, lacking = set(named) - set(arguments_of(option)), _lacking(option, [*named, *offered])
        return len(strange), len(lacking), not is_implied(option, named)

    if make is kind and (distance(make)[:2] != (0, 0) or not arguments_of(kind)):
        members = [kind, *(getattr(kind, name, None) for base in kind.__mro__ for name in vars(base))]
        known = catalog.constructors().values()
        make = min((each for each in members if callable(each) and each in known), key=distance, default=kind)
    for name in named:
        if name not in arguments_of(make):
            raise unknown(f"argument of {name_of(make)}", name, arguments_of(make))
    if lacking := _lacking(make, [*named, *offered]):
        raise InputError(f"{name_of(make)} needs {' and '.join(lacking)}: fix or free each.", lacking[0])
    return make


def mapping(name: str, value: Any) -> Mapping[str, Any]:
    """An option that maps the names of arguments to something."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{name} must be a mapping from the names of arguments, not {value!r:.60}.", name)
    return value or {}


def pairs(bounds: Any, spread: Callable[[str, Any], Any]) -> dict[str, tuple[Any, Any]]:
    """A user's bounds, with each end passed through `spread`."""
    found = {}
    for name, pair in mapping("bounds", bounds).items():
        listed = isinstance(pair, tuple | list) or np.ndim(pair) > 0
        if not listed or len(pair) != 2 or any(isinstance(end, str) for end in pair):
            raise InputError(f"The bounds of {name} must be a pair, (low, high), not {pair!r:.60}.", "bounds")
        found[name] = (
            spread(f"The lower bound of {name}", pair[0]),
            spread(f"The upper bound of {name}", pair[1]),
        )
    return found


def choose(
    make: Constructor, fixed: Collection[str], free: Collection[str]
) -> tuple[list[str], dict[str, Any]]:
    """The names of the arguments to fit, and the values at which the model itself holds others."""
    if both := [name for name in free if name in fixed]:
        raise InputError(f"{both[0]} is fixed, so it can be neither free nor bounded.", both[0])
    searches = _searches(make)
    names, held = [], {}
    for name, required in arguments_of(make).items():
        search = searches.get(name)
        if name in fixed:
            continue
        if name in free or (search and search.free):
            names.append(name)
        elif required and search and search.default is not None:
            held[name] = search.default
        elif required:
            names.append(name)
    if not names:
        raise InputError(f"There is nothing to fit: name some arguments of {name_of(make)} as free.", "free")
    if len(names) > MOST:
        raise InputError(f"A fit takes at most {MOST} parameters, not {len(names)}.", "free")
    return names, held


def fits_two_modes(make: Constructor, names: Collection[str]) -> bool:
    return (both := modes(make)) is not None and both.second[0] in names


def frees_more(make: Constructor, names: Collection[str]) -> bool:
    """Whether the curve's shape has an unknown that the model usually holds."""
    held = {name for name, search in _searches(make).items() if not search.free}
    return bool(held.intersection(names) - {"theta_s", "theta_r", *OF_CONDUCTIVITY})


def pore_space(fixed: Mapping[str, Any]) -> Any:
    """The porosity, if the fixed arguments state it."""
    if fixed.get("porosity") is not None:
        return fixed["porosity"]
    return None if (e := fixed.get("void_ratio")) is None else e / (1 + e)


def water_guesses(
    soil: Model, least: Array, greatest: Array, mean: Array
) -> tuple[dict[str, Array], Array | None]:
    """The `guesses` and the `middle` of a `plan`, from measured water contents. The soil's unknowns are NaN.

    A least-squares curve passes through the mean of its points, which so lies between theta_r and theta_s.
    That fails if theta_r is no residual: the points may then fall below it, and say little of where it is.
    """
    if np.all(residual_water(soil) == 0):
        return {"theta_s": greatest, "theta_r": np.multiply.outer(ADSORBED_SHARES, greatest)}, None
    return {"theta_s": greatest, "theta_r": 0.5 * least}, mean


def _limits(name: str, search: Search | None, bounds: tuple[Any, Any]) -> tuple[Search, Any, Any]:
    """The search for an argument, and its bounds. An end that it could never reach keeps its default."""
    low, high = (math.nan if end is None else numbers(f"A bound of {name}", end) for end in bounds)
    if search is None:
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            raise InputError(f"To fit {name}, give both of its bounds.", name)
        return Search(math.nan, math.nan, (), origin=0.0 if np.all(low > 0) else None), low, high
    if search.origin is not None:
        origin = 0.0 if np.any((low > 0) & (low < search.origin)) else search.origin
        search, low = search._replace(origin=origin), np.where(low > origin, low, math.nan)
    return search, np.where(np.isfinite(low), low, search.low), np.where(np.isfinite(high), high, search.high)


def plan(
    make: Constructor,
    names: list[str],
    fixed: Mapping[str, Any],
    bounds: Mapping[str, tuple[Any, Any]],
    suction: Array,
    guesses: Mapping[str, Array],
    middle: Array | None,
) -> list[Unknown]:
    """The bounds and the starts of each argument, for curves that drain about the given `suction`.

    `guesses` are starts read from the data. `middle` is a water content between theta_r and theta_s, if
    one is known.
    """
    searches = _searches(make)
    limits = {name: _limits(name, searches.get(name), bounds.get(name, (None, None))) for name in names}
    ends = {name: np.array(np.broadcast_arrays(*limits[name][1:], suction)[:2], float) for name in names}
    wet, dry = ends.get("theta_s"), ends.get("theta_r")
    pores = 1.0 if (porosity := pore_space(fixed)) is None else porosity
    if wet is not None:
        wet[0] = np.maximum(wet[0], np.fmax(fixed.get("theta_r", 0.0), 0.0) + APART)
        wet[1] = np.fmin(wet[1], pores)
    if dry is not None:
        dry[0] = np.maximum(dry[0], 0.0)
        dry[1] = np.fmin(dry[1], (fixed.get("theta_s", pores) if wet is None else wet[1]) - 2 * APART)
    if wet is not None and dry is not None and middle is None:
        wet[0] = np.maximum(wet[0], dry[0] + 3 * APART)
    elif wet is not None and dry is not None and middle is not None:
        parting = np.fmin(np.fmax(middle, np.maximum(dry[0] + APART, wet[0] - APART)), dry[1] + APART)
        dry[1], wet[0] = np.minimum(dry[1], parting - APART / 2), np.maximum(wet[0], parting + APART / 2)

    found = []
    for name, (low, high) in ends.items():
        search = limits[name][0]
        if np.any(empty := low >= high):
            room = f"{low[empty][0]:g} to {high[empty][0]:g}"
            raise InputError(f"The bounds leave {name} no room: {room}. To hold it, fix it.", name)
        if name in guesses:
            starts = np.atleast_2d(guesses[name])
        elif search.starts:
            starts = np.multiply.outer(search.starts, suction**search.power)
        else:
            space = np.linspace if search.origin is None else np.geomspace
            starts = space(low, high, 9)[[4, 2, 6, 1, 7]]
        found.append(Unknown(name, search.origin, low, high, np.clip(starts, low, high)))
    return found


def starting_points(unknowns: list[Unknown], curves: Any, most: int = MOST_STARTS) -> Array:
    """Coordinates by (unknown, curve, start): all combinations of the starts, or `most` spread among them."""
    counts = [len(each.starts) for each in unknowns]
    total = math.prod(counts)
    # A stride that shares no factor with the total visits every start of every unknown about equally often.
    stride = next(s for s in range(int(0.618 * total) or 1, total + 1) if math.gcd(s, total) == 1)
    picks = np.unravel_index(np.arange(min(total, most)) * stride % total, counts)
    chosen = zip(unknowns, picks, strict=True)
    return np.array([each.coordinate(each.starts[pick[None], curves[:, None]]) for each, pick in chosen])
