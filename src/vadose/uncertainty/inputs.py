"""The inputs of a constructor: some constant, and some functions of independent standard normal scores."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, constructor_of
from vadose.common.checks import Array, numbers, refuse
from vadose.errors import InputError, unknown
from vadose.models import catalog
from vadose.uncertainty.correlation import Correlation, copula_factor, rank_matrix
from vadose.uncertainty.expansion import Expansion
from vadose.uncertainty.marginals import Chain, Joint, Member, Samples, describe, marginal_of

__all__ = ["Correlation", "Inputs", "Joint", "Samples", "check_names", "is_array", "is_uncertain", "repeated"]

T = TypeVar("T")
MOST_VALUES = 2**21  # of fields, in a block of draws


class Spatial:
    """What a study needs of an input that has a value at each point."""

    shape: tuple[int, ...]
    _marginal: Any
    _trend: Array | None

    @property
    def _expansion(self) -> Expansion:
        raise NotImplementedError


def is_uncertain(value: object) -> bool:
    """Whether an input is a distribution, measured samples, a fitted parameter or a field."""
    return isinstance(value, Samples | Member | Spatial) or hasattr(value, "ppf") or hasattr(value, "icdf")


def is_array(value: object) -> bool:
    """Whether an input holds several values. A model's own kind of sequence is one value."""
    return type(value) in (list, tuple, range) or len(getattr(value, "shape", ())) > 0


def repeated(soil: T, count: int) -> T:
    """A batch of `count`, also where no number varied and the constructor gave one soil."""
    single: Any = soil
    if getattr(single, "shape", None) == () and hasattr(single, "__getitem__"):
        return cast(T, single[None][np.zeros(count, np.intp)])
    return soil


def check_names(constructor: Callable[..., object], inputs: Mapping[str, object]) -> None:
    """Refuse inputs that the constructor does not take, or that leave out one which it needs."""
    if not isinstance(inputs, Mapping):
        raise InputError("The inputs must map the names of the constructor's arguments to values.", "inputs")
    try:
        parameters = list(inspect.signature(constructor).parameters.values())
    except ValueError:  # a built-in, such as dict
        return
    named = {p.name: p for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)}
    known = None if any(p.kind == p.VAR_KEYWORD for p in parameters) else named
    if isinstance(soil := getattr(constructor, "__self__", None), Batch) and constructor == soil.replace:
        known = dict(inspect.signature(constructor_of(soil)).parameters)
    for name in inputs:
        if known is not None and name not in known:
            raise unknown("input", name, known)
    if missing := [name for name, p in named.items() if p.default is p.empty and name not in inputs]:
        raise InputError(f"The inputs lack {' and '.join(missing)}, which the model needs.", missing[0])


class Inputs:
    """The checked inputs of a constructor, which may be given as a model's name.

    `names` lists the uncertain ones in the order given, which is that of the first rows of scores. The
    further scores of any `fields` follow, and `rows` has all those of each name. `constants` holds the rest.
    `correlation` is Spearman's: {(name, name): coefficient}, or a matrix in the order of
    `names`. `factor` is the lower-triangular matrix that turns independent scores into the inputs' own.
    """

    def __init__(
        self,
        constructor: Callable[..., object] | str,
        inputs: Mapping[str, object],
        correlation: Correlation = None,
    ):
        self.constructor = catalog.constructor(constructor, "constructor")
        check_names(self.constructor, inputs)
        self.given = dict(inputs)
        self.descriptions = {name: describe(value) for name, value in inputs.items()}
        self.names = tuple(name for name, value in inputs.items() if is_uncertain(value))
        self.constants = {name: value for name, value in inputs.items() if name not in self.names}
        for name, value in self.constants.items():
            if is_array(value):
                raise InputError(
                    f"{name} is an array, which is ambiguous here. Give one value or a distribution, wrap "
                    "measured values as Samples(values), or use a sweep for a grid.",
                    name,
                )
            if hasattr(value, "rvs"):
                raise InputError(
                    f"{name} must have a distribution of one number. For several, give each its own and a "
                    "correlation, or use a Field.",
                    name,
                )
        self.fields = {name: value for name, value in inputs.items() if isinstance(value, Spatial)}
        self.scalars = tuple(name for name in self.names if name not in self.fields)
        self.rows = [[i] for i in range(len(self.names))]
        self.dimensions = len(self.names)
        for name, field in self.fields.items():
            further = range(self.dimensions, self.dimensions + len(field._expansion.modes) - 1)
            self.rows[self.names.index(name)] += further
            self.dimensions = further.stop
        self.points = sum(math.prod(field.shape) for field in self.fields.values())
        self.marginals: dict[str, Any] = {}
        joints: dict[Joint, dict[str, Member]] = {}
        for name in self.names:
            if isinstance(value := inputs[name], Member):
                joints.setdefault(value.joint, {})[name] = value
            elif isinstance(value, Spatial):
                self.marginals[name] = value._marginal
            else:
                self.marginals[name] = marginal_of(name, value)
        self.chains = [Chain(members) for members in joints.values()]
        self.ranks = rank_matrix(correlation, self.names, list(self.constants))
        for name, row in zip(self.names, self.ranks, strict=True):
            if name not in self.marginals and np.count_nonzero(row) > 1:
                raise InputError(f"{name} has the covariance of its fit, and takes no other correlation.")
        for i, j in np.argwhere(np.triu(self.ranks, 1)):
            self._check_pair(self.names[i], self.names[j])
        self.factor = copula_factor(self.ranks, self.names)

    def _check_pair(self, first: str, second: str) -> None:
        """Fields are correlated mode by mode, so their modes must be the same."""
        modes = [self.fields[name]._expansion.modes for name in (first, second) if name in self.fields]
        if not modes or (
            len(modes) == 2 and modes[0].shape == modes[1].shape and np.allclose(modes[0], modes[1])
        ):
            return
        raise InputError(
            f"{first} and {second} are correlated, so they must both be fields, with the same places, "
            "covariance, cell_size and sites of boreholes. Those should have no error.",
            "correlation",
        )

    def block(self, most: int) -> int:
        """The draws in a block: the `most` that a study wants, or a power of 2 whose fields fit in memory."""
        return min(most, 2 ** (max(MOST_VALUES // max(self.points, 1), 1).bit_length() - 1))

    def arguments(self, scores: ArrayLike) -> dict[str, Any]:
        """The constructor's arguments, from independent standard normal scores on a first axis."""
        scores = np.asarray(scores, dtype=float)
        rows = [scores[self.rows[i] if name in self.fields else i] for i, name in enumerate(self.names)]
        own = {}
        for i, name in enumerate(self.names):  # not a matrix product, whose bits depend on BLAS's threads
            earlier = np.flatnonzero(self.factor[i, :i])
            own[name] = rows[i] * self.factor[i, i] if earlier.size else rows[i]
            for j in earlier:
                own[name] += self.factor[i, j] * rows[j]
        for name, field in self.fields.items():
            flat = field._expansion.field(own[name].reshape(len(own[name]), -1))
            own[name] = flat.reshape(scores.shape[1:] + field.shape)
        values = {name: marginal.value(np.asarray(own[name])) for name, marginal in self.marginals.items()}
        for name, field in self.fields.items():
            if field._trend is not None:
                values[name] += field._trend
        for chain in self.chains:
            values |= chain.values(own)
        return self.constants | values

    def draw(self, scores: Array) -> dict[str, Any]:
        """The uncertain arguments of the one draw that has these scores."""
        batch = self.arguments(scores.reshape(-1, 1))
        return {name: batch[name][0] for name in self.names}

    def own_scores(self, measured: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """The scores of measured values of some inputs: their rows of `factor` times the independent scores.

        NaN stays NaN. Parameters of one fit must be measured together.
        """
        values = {}
        for name, value in measured.items():
            if name in self.constants:
                raise InputError(f"{name} is a constant, so it cannot take measured values.", name)
            if name not in self.names:
                raise unknown("uncertain input", name, self.names)
            values[name] = np.asarray(numbers(name, value), dtype=float)
        scores = {name: self.marginals[name].score(values[name]) for name in values if name in self.marginals}
        for chain in self.chains:
            if chain.members.keys() & values.keys():
                if not chain.members.keys() <= values.keys():
                    raise InputError(f"{', '.join(chain.members)} were fitted together: measure all or none.")
                scores |= chain.scores(values)
        for name, score in scores.items():
            outside = ~np.isfinite(score) & ~np.isnan(values[name])
            refuse(outside, name, values[name], f"is not inside its distribution, {self.descriptions[name]}.")
        return scores

    def groups(self) -> list[list[int]]:
        """The numbers of the uncertain inputs, in sets that are independent of each other."""
        linked = [set(np.flatnonzero(row).tolist()) for row in self.ranks]
        linked += [set(map(self.names.index, chain.members)) for chain in self.chains]
        groups: list[set[int]] = []
        for rows in linked:
            joined = rows.union(*(group for group in groups if group & rows))
            groups = [group for group in groups if not group & rows] + [joined]
        return sorted(map(sorted, groups))
