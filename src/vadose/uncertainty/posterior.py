"""What was learned of some inputs: another normal distribution of their scores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.fields.basis import superpose
from vadose.uncertainty.inputs import Inputs, Learned


@dataclass(frozen=True, eq=False)
class Posterior:
    """The scores of the `prior` are mean + (1 + change @ directions.T) @ z, for standard normal z.

    So it keeps the prior in all other directions, and the prior's bounds in all.
    """

    prior: Inputs
    mean: Array
    directions: Array
    change: Array

    def __eq__(self, other: object) -> bool:
        """Copies of one posterior are one, so that their inputs stay correlated."""
        return isinstance(other, Posterior) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        return self.prior.names, self.mean.tobytes(), self.change[0].tobytes()

    def members(self) -> dict[str, Learned]:
        """The inputs of a study, by name."""
        return {name: Learned(self, name) for name in self.prior.names}

    def values(self, scores: Array) -> dict[str, Any]:
        """Those of every input, from independent standard normal scores on a first axis."""
        draws = np.ascontiguousarray(scores.reshape(len(scores), -1).T)
        along = np.empty((len(draws), self.directions.shape[1]))
        superpose(draws, np.ascontiguousarray(self.directions), np.zeros(along.shape[1]), along)
        shifts = np.empty(draws.shape)
        superpose(along, np.ascontiguousarray(self.change.T), self.mean, shifts)
        return self.prior.arguments(scores + shifts.T.reshape(scores.shape))
