"""The inputs of a constructor: some constant, and some functions of independent standard normal scores."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, constructor_of
from vadose.common.checks import Array, Rows, numbers, refuse
from vadose.errors import InputError, unknown
from vadose.models import catalog
from vadose.uncertainty.correlation import Correlation, copula_factor, rank_matrix
from vadose.uncertainty.expansion import Expansion
from vadose.uncertainty.marginals import Chain, Joint, Member, Samples, Tabled, describe, marginal_of

if TYPE_CHECKING:
    from vadose.uncertainty.posterior import Posterior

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


@dataclass(frozen=True, eq=False)
class Learned:
    """One input of a posterior, which has its `name` there."""

    posterior: Posterior
    name: str

    @property
    def prior(self) -> Any:
        """The distribution or field that it had before anything was learned."""
        before = self.posterior.prior.given[self.name]
        return before.prior if isinstance(before, Learned) else before

    def __repr__(self) -> str:
        return f"learned from {self.posterior.prior.descriptions[self.name]}"


def is_uncertain(value: object) -> bool:
    """Whether an input is a distribution, measured samples, a field, or fitted or learned."""
    kinds = Samples | Tabled | Member | Spatial | Learned
    return isinstance(value, kinds) or hasattr(value, "ppf") or hasattr(value, "icdf")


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
    Learned inputs need all the scores of their posterior, also of inputs that are left out, which come last.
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
            _check_constant(name, value)
        self.learned = {name: value for name, value in inputs.items() if isinstance(value, Learned)}
        priors = self.given | {name: value.prior for name, value in self.learned.items()}
        self.fields = {name: value for name, value in priors.items() if isinstance(value, Spatial)}
        self.scalars = tuple(name for name in self.names if name not in self.fields)
        self.points = sum(math.prod(field.shape) for field in self.fields.values())
        self._lay_out_scores()
        self._gather_marginals()
        self._correlate(correlation)

    def _lay_out_scores(self) -> None:
        self.dimensions = len(self.names)
        self.rows = [[i, *self._new_rows(self._score_count(name) - 1)] for i, name in enumerate(self.names)]
        self.posteriors: dict[Posterior, Rows] = {}  # the rows that stand for the scores of each
        for posterior in dict.fromkeys(each.posterior for each in self.learned.values()):
            rows = np.full(posterior.prior.dimensions, -1)
            for name, value in self.learned.items():
                if value.posterior != posterior:
                    continue
                own = posterior.prior.rows_of(value.name)
                if rows[own[0]] >= 0:
                    raise InputError(
                        f"The learned {value.name} is given twice. Give it once, and let the constructor use "
                        "it in both places.",
                        name,
                    )
                rows[own] = self.rows_of(name)
            rows[rows < 0] = self._new_rows(int(np.sum(rows < 0)))
            self.posteriors[posterior] = rows

    def _score_count(self, name: str) -> int:
        return len(self.fields[name]._expansion.modes) if name in self.fields else 1

    def _new_rows(self, count: int) -> range:
        self.dimensions += count
        return range(self.dimensions - count, self.dimensions)

    def rows_of(self, name: str) -> list[int]:
        return self.rows[self.names.index(name)]

    def _gather_marginals(self) -> None:
        self.marginals: dict[str, Any] = {}
        joints: dict[Joint, dict[str, Member]] = {}
        for name in self.names:
            if isinstance(value := self.given[name], Member):
                joints.setdefault(value.joint, {})[name] = value
            elif isinstance(value, Spatial):
                self.marginals[name] = value._marginal
            elif name not in self.learned:
                self.marginals[name] = marginal_of(name, value)
        self.chains = [Chain(members) for members in joints.values()]

    def _correlate(self, correlation: Correlation) -> None:
        self.ranks = rank_matrix(correlation, self.names, list(self.constants))
        for name, row in zip(self.names, self.ranks, strict=True):
            if name not in self.marginals and np.count_nonzero(row) > 1:
                source = "posterior" if name in self.learned else "fit"
                raise InputError(
                    f"{name} has the covariance of its {source}, and takes no other correlation."
                )
        for i, j in np.argwhere(np.triu(self.ranks, 1)):
            self._check_pair(self.names[i], self.names[j])
        self.factor = copula_factor(self.ranks, self.names)

    @property
    def shares(self) -> Array:
        """The share of its input's variance that each score carries, before anything is learned."""
        shares = np.ones(self.dimensions)
        for name, field in self.fields.items():
            variances = np.einsum("ij,ij->i", field._expansion.modes, field._expansion.modes)
            shares[self.rows_of(name)] = variances / variances.sum()
        return shares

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
        fields = {name: field for name, field in self.fields.items() if name not in self.learned}
        for name, field in fields.items():
            flat = field._expansion.field(own[name].reshape(len(own[name]), -1))
            own[name] = flat.reshape(scores.shape[1:] + field.shape)
        values = {name: marginal.value(np.asarray(own[name])) for name, marginal in self.marginals.items()}
        for name, field in fields.items():
            if field._trend is not None:
                values[name] += field._trend
        for chain in self.chains:
            values |= chain.values(own)
        drawn = {posterior: posterior.values(scores[rows]) for posterior, rows in self.posteriors.items()}
        values |= {name: drawn[each.posterior][each.name] for name, each in self.learned.items()}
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
        linked += [set(rows[rows < len(self.names)].tolist()) for rows in self.posteriors.values()]
        groups: list[set[int]] = []
        for rows in linked:
            joined = rows.union(*(group for group in groups if group & rows))
            groups = [group for group in groups if not group & rows] + [joined]
        return sorted(map(sorted, groups))

    def rows_of_group(self, group: list[int]) -> list[int]:
        """All the scores on which one of the `groups` depends."""
        rows = {row for i in group for row in self.rows[i]}
        return sorted(rows.union(*(each.tolist() for each in self.posteriors.values() if rows & set(each))))


def _check_constant(name: str, value: object) -> None:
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
