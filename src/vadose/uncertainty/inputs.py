"""The inputs of a constructor: some constant, and some functions of independent standard normal scores."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, constructor_of
from vadose.common.checks import Array, numbers, refuse
from vadose.errors import InputError, unknown
from vadose.models import catalog
from vadose.uncertainty.correlation import Correlation, copula_factor, rank_matrix
from vadose.uncertainty.marginals import Chain, Distribution, Joint, Member, Resampled, Samples, describe

__all__ = ["Correlation", "Inputs", "Joint", "Samples", "check_names", "is_array", "is_uncertain", "repeated"]

T = TypeVar("T")


def is_uncertain(value: object) -> bool:
    """Whether an input is a distribution, measured samples or a fitted parameter."""
    return isinstance(value, Samples | Member) or hasattr(value, "ppf") or hasattr(value, "icdf")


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

    `names` lists the uncertain ones in the order given, which is that of the rows of scores. `constants`
    holds the rest. `correlation` is Spearman's: {(name, name): coefficient}, or a matrix in the order of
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
        self.marginals: dict[str, Any] = {}
        joints: dict[Joint, dict[str, Member]] = {}
        for name in self.names:
            if isinstance(value := inputs[name], Member):
                joints.setdefault(value.joint, {})[name] = value
            else:
                self.marginals[name] = (
                    Resampled(value) if isinstance(value, Samples) else Distribution(name, value)
                )
        self.chains = [Chain(members) for members in joints.values()]
        self.ranks = rank_matrix(correlation, self.names, list(self.constants))
        for name, row in zip(self.names, self.ranks, strict=True):
            if name not in self.marginals and np.count_nonzero(row) > 1:
                raise InputError(f"{name} has the covariance of its fit, and takes no other correlation.")
        self.factor = copula_factor(self.ranks, self.names)

    def arguments(self, scores: ArrayLike) -> dict[str, Any]:
        """The constructor's arguments, from independent standard normal scores with a row for each name."""
        rows = np.asarray(scores, dtype=float)
        own = {}
        for i, name in enumerate(self.names):  # not a matrix product, whose bits depend on BLAS's threads
            earlier = np.flatnonzero(self.factor[i, :i])
            own[name] = rows[i] * self.factor[i, i] if earlier.size else rows[i]
            for j in earlier:
                own[name] += self.factor[i, j] * rows[j]
        values = {name: marginal.value(np.asarray(own[name])) for name, marginal in self.marginals.items()}
        for chain in self.chains:
            values |= chain.values(own)
        return self.constants | values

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
        """The rows of scores, in sets that are independent of each other."""
        linked = [set(np.flatnonzero(row).tolist()) for row in self.ranks]
        linked += [set(map(self.names.index, chain.members)) for chain in self.chains]
        groups: list[set[int]] = []
        for rows in linked:
            joined = rows.union(*(group for group in groups if group & rows))
            groups = [group for group in groups if not group & rows] + [joined]
        return sorted(map(sorted, groups))
