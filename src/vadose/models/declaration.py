"""The terms in which a model states, once, what it is: its parameters, its curve and its extra outputs.

Its conductivity is stated with `conductivity.Conduction`. Other packages read all this through `declared`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from vadose.common.batch import Batch, Value
from vadose.common.checks import Array, Range, warn_outside
from vadose.kernels.generic.curve import Curve

T = TypeVar("T")
Number = float | Array
Stated: TypeAlias = T | Callable[..., T]
"""A constant, or a function of the soil. A `Parameter` is such a function."""


def settle(stated: Stated[T], soil: Batch) -> T:
    return stated(soil) if callable(stated) else stated


class Search(NamedTuple):
    """Where a fit looks for a parameter: its default bounds and starting values, in its own unit."""

    low: float
    high: float
    starts: tuple[float, ...]
    power: float = 0.0  # the starts multiply this power of a suction taken from the data
    origin: float | None = 0.0  # the search moves ln(value - origin), or with None the value itself
    free: bool = True  # whether it is fitted even where the constructor could do without it
    default: float | None = None  # where it is held otherwise, if the constructor demands a value
    measured: bool = False  # an index property, which a fit must be told to fix or to free


class Parameter(Value[Array]):
    """A numeric argument of a model, which also reads back as an attribute.

    `allowed` holds its unit and its possible values. `usual` spans those of real soils, where the property
    tests look hardest. `otherwise` gives its value from the soil when it was left out.
    """

    def __init__(
        self,
        allowed: Range,
        usual: tuple[float, float] | None = None,
        search: Search | None = None,
        otherwise: Stated[Number | None] = None,
    ):
        self.allowed, self.usual, self.search, self._otherwise = allowed, usual, search, otherwise

    def __call__(self, soil: Batch) -> Array:
        value = super().__call__(soil)
        return settle(self._otherwise, soil) if value is None else value  # type: ignore[return-value]


class Evidence(NamedTuple):
    """The ranges of the soils that an empirical relation, here called `source`, was derived from."""

    source: str
    ranges: Mapping[str, tuple[float, float]]
    advice: str = ""

    def check(self, values: Mapping[str, Array | None]) -> None:
        """Warn once of all the values that lie outside."""
        known = {
            name: (np.asarray(value), *ends)
            for name, ends in self.ranges.items()
            if (value := values.get(name)) is not None
        }
        warn_outside(self.source, self.advice, **known)


class Modes(NamedTuple):
    """Two sets of parameters that can change places. The first of each is an inverse suction."""

    first: tuple[str, ...]
    second: tuple[str, ...]
    weight: str  # of the first


@dataclass(frozen=True)
class Retention:
    """A model's curve of effective saturation S, and how it behaves at both ends."""

    curve: Stated[Curve]
    wet_exponent: Stated[Number]  # 1 - S vanishes as suction to this power: inf for a flat top, 0 for a step
    dry_suction: Stated[Number]  # from which S is 0; inf if it never is
    cost: Stated[float] = 1.0  # of one evaluation, against a plain formula
    table: Stated[Array] = field(default_factory=lambda: np.empty(0))  # numbers that all the soils share
    formula: Stated[str | None] = None  # its name, if seepage solvers have this very curve built in
    smooth: bool = False  # a fit searches harder among kinks and steps
    # Where `convert` starts: parameters from the suctions at which 30 and 70 % of the water have drained.
    guess: Callable[[Array, Array], Mapping[str, Array]] = lambda wet, dry: {}
    modes: Modes | None = None  # a fit puts the coarser first
    # Where the pores shrink, so that S is not their saturation: the curve of that, and its further rows.
    pores: tuple[Curve, Callable[..., Array]] | None = None


class Output(NamedTuple):
    """A further function of suction: the method that gives it, which takes `outer` and `out`."""

    method: str
    unit: str
    tabled: bool = False  # whether tables of predictions have a column for it


@dataclass(frozen=True)
class Extras:
    """What a model gives beyond what every model does."""

    curves: Mapping[str, Output] = field(default_factory=dict)
    parts: Mapping[str, str] = field(default_factory=dict)  # the method for each part of the saturation
    bands: Stated[Mapping[str, str]] = field(default_factory=dict)  # the method for each quantity's band
    branches: Callable[..., tuple[Batch, Batch]] | None = None  # the soil on drying and on wetting


@dataclass(frozen=True)
class Route:
    """One way to make soils from a table. A row suits it if it has all the columns that it `needs`."""

    constructor: str  # the name of a class method, or "" for the class itself
    needs: tuple[str, ...]
    optional: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)  # columns that go to another argument
    least: Mapping[str, float] = field(default_factory=dict)  # a row must also reach these values
    fixed: Mapping[str, str] = field(default_factory=dict)  # further arguments, the same for every row


class Choice(NamedTuple):
    """What a name given to `--model` means: routes, of which each row takes the first that suits it."""

    routes: tuple[Route, ...]
    calibrated: tuple[Route, ...] = ()  # those that `--calibrated` takes instead
