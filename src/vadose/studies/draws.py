"""From scores to a batch of soils, and what happens to draws that no soil could have."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from vadose.common.checks import Array, refused_rows
from vadose.common.quiet import quiet
from vadose.errors import InputError
from vadose.studies.outputs import Outputs
from vadose.uncertainty.inputs import Inputs, repeated


def without_index(error: InputError) -> str:
    """The message less its index, which counts within a chunk that the user never sees."""
    return re.sub(r" at index (\d+|\([\d, ]+\))", "", str(error))


@dataclass(frozen=True)
class Batches:
    """Makes batches. `invalid` is "raise" or "drop", or None in a study that cannot drop draws."""

    inputs: Inputs
    outputs: Outputs
    invalid: str | None

    def make(self, scores: Array) -> tuple[Any, Array, dict[str, Array]]:
        """The batch, and the scores and the inputs' values of the draws that it kept."""
        arguments = self.inputs.arguments(scores)
        values = {name: arguments[name] for name in self.inputs.names}
        with self.explaining(values):
            try:
                return self._construct(values, scores.shape[1]), scores, values
            except InputError as error:
                if self.invalid != "drop" or not error.index:
                    raise
        everything = np.arange(scores.shape[1])
        impossible = refused_rows(
            lambda some: self._construct({name: each[some] for name, each in values.items()}, some.size),
            everything,
        )
        kept = np.delete(everything, impossible)
        values = {name: each[kept] for name, each in values.items()}
        return self._construct(values, kept.size), scores[:, kept], values

    def _construct(self, values: dict[str, Array], count: int) -> Any:
        soil = repeated(self.inputs.constructor(**self.inputs.constants, **values), count)
        if self.invalid == "drop":
            self.outputs.verify(soil)
        return soil

    @contextmanager
    def explaining(self, values: dict[str, Array]) -> Iterator[None]:
        """Add its source and the remedy to the model's refusal of a draw."""
        try:
            yield
        except InputError as error:
            name, place = error.argument, error.index[-1] if error.index else -1
            if not 0 <= place < len(next(iter(values.values()), ())):  # no draw is at fault
                raise
            if name in values:
                source = f"It was drawn from {self.inputs.descriptions[name]}."
            else:
                source = f"It came from {', '.join(f'{k} = {v[place]:.6g}' for k, v in values.items())}."
            dropping = (
                ', or set invalid="drop" to drop and count such draws' if self.invalid == "raise" else ""
            )
            raise InputError(
                f"A draw is impossible: {without_index(error)} {source} Give the distribution bounds, as in "
                f"normal(mean, cv, low=..., high=...){dropping}.",
                name,
            ) from None

    def foresee(self, samples: int) -> None:
        """Refuse now the rare draws that would end a long run later: those expected ten times or more."""
        if self.invalid != "drop" and samples > 10**5 and self.inputs.names:
            directions = self.inputs.factor.T  # in which each input's own score grows fastest
            with quiet():
                self.make(ndtri(10 / samples) * np.hstack([directions, -directions]))
