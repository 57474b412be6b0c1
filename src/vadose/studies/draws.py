"""From scores to the outputs of a batch, and what happens to draws that no soil could have."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from vadose.common.checks import Array, Rows, refused_rows
from vadose.common.quiet import gathering_unconverged, quiet
from vadose.errors import InputError, without_index
from vadose.studies.outputs import Outputs, Piece, System
from vadose.studies.running.archive import Arrays, section
from vadose.uncertainty.inputs import Inputs, repeated
from vadose.uncertainty.sampling import Sampler


def pieces_of(values: Arrays) -> Iterator[Piece]:
    """The outputs in the result of `Batches.values`."""
    return (Piece(name, 0, each) for name, each in section(values, "output").items())


def kept_of(values: Arrays) -> Arrays:
    """The result of `Batches.values` less the draws that were dropped."""
    kept = values["kept"]
    return values if kept.all() else {key: each[..., kept] for key, each in values.items()}


def in_words(draw: dict[str, Array]) -> str:
    """One draw's values, with the range of any field."""
    words = []
    for name, value in draw.items():
        if np.ndim(value):
            words.append(f"{name} from {value.min():.6g} to {value.max():.6g}")
        else:
            words.append(f"{name} = {value:.6g}")
    return ", ".join(words)


@dataclass(frozen=True)
class Recipe:
    """What it takes to make any draw of a study again."""

    inputs: Inputs
    plan: Sampler

    def arguments(self, number: int) -> dict[str, Any]:
        """Those of one draw, in the order given."""
        return self.inputs.given | self.inputs.draw(self.plan.some_scores(range(number, number + 1)))


@dataclass(frozen=True)
class Batches:
    """Makes and evaluates batches. `invalid` is "raise" or "drop", or None in a study that cannot drop."""

    inputs: Inputs
    outputs: Outputs
    invalid: str | None
    keeps_fields: bool = False  # among its values, which they would otherwise swamp

    def pieces(self, scores: Array) -> Iterator[Piece]:
        """The outputs of draws of which none may be dropped, a few rows at a time."""
        drawn, count = self._drawn(scores), scores.shape[1]
        with self._explaining(drawn):
            yield from self.outputs.pieces(self._construct(drawn, count), count)

    def values(self, scores: Array) -> Arrays:
        """Arrays with the draws on the last axis: "input.NAME", "output.NAME", and which were "kept"."""
        drawn, count = self._drawn(scores), scores.shape[1]
        with self._explaining(drawn):
            try:
                found = self._evaluate(drawn, count)
            except InputError as error:
                if self.invalid != "drop" or not error.index:
                    raise
                found = self._evaluate_possible(drawn, count)
        kept = np.full(count, bool(found))
        for name, values in found.items() if self.invalid == "drop" else ():
            kept &= ~self.gaps(Piece(name, 0, values))
        names = self.inputs.names if self.keeps_fields else self.inputs.scalars
        inputs = {f"input.{name}": np.moveaxis(drawn[name], 0, -1) for name in names}
        return inputs | {f"output.{name}": each for name, each in found.items()} | {"kept": kept}

    def asked(self, name: str) -> NDArray[np.bool_]:
        """Which rows of an output should hold numbers: all but those at a suction of NaN."""
        layout = self.outputs.layout[name]
        if layout.curve:
            return ~np.isnan(self.outputs.suction.ravel())
        return np.ones(layout.rows, bool)

    def gaps(self, piece: Piece) -> NDArray[np.bool_]:
        """Which draws have a NaN where a number was asked for."""
        name, first_row, values = piece
        asked = self.asked(name)[first_row : first_row + len(values)]
        return np.asarray(np.isnan(values).any(axis=0, where=asked[:, None]))

    def _drawn(self, scores: Array) -> dict[str, Array]:
        arguments = self.inputs.arguments(scores)
        return {name: arguments[name] for name in self.inputs.names}

    def _construct(self, drawn: dict[str, Array], count: int) -> System:
        own = {name: each.copy() for name, each in drawn.items()}  # a user's code may change its arguments
        return repeated(self.inputs.constructor(**self.inputs.constants, **own), count)

    def _evaluate(self, drawn: dict[str, Array], count: int) -> dict[str, Array]:
        pieces = self.outputs.pieces(self._construct(drawn, count), count, lasting=True)
        return {piece.name: piece.values for piece in pieces}

    def _evaluate_possible(self, drawn: dict[str, Array], count: int) -> dict[str, Array]:
        """As `_evaluate`, with NaN for the draws that are refused."""
        parts = []

        def evaluate(some: Rows) -> None:
            parts.append(
                (some, self._evaluate({name: each[some] for name, each in drawn.items()}, some.size))
            )

        refused_rows(evaluate, np.arange(count))
        found = {name: np.full((each.rows, count), np.nan) for name, each in self.outputs.layout.items()}
        for some, part in parts:
            for name, values in part.items():
                found[name][:, some] = values
        return found

    @contextmanager
    def _explaining(self, drawn: dict[str, Array]) -> Iterator[None]:
        """Add its source and the remedy to the model's refusal of a draw."""
        try:
            yield
        except InputError as error:
            name = error.argument
            place = error.index[0 if self.inputs.fields else -1] if error.index else -1
            if not 0 <= place < len(next(iter(drawn.values()), ())):  # no draw is at fault
                raise
            if name in drawn:
                source = f"It was drawn from {self.inputs.descriptions[name]}."
            else:
                source = f"It came from {in_words({key: each[place] for key, each in drawn.items()})}."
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
            scores = np.zeros((self.inputs.dimensions, 2 * len(directions)))
            scores[: len(directions)] = ndtri(10 / samples) * np.hstack([directions, -directions])
            drawn = self._drawn(scores)
            with quiet(), gathering_unconverged(), self._explaining(drawn):
                self._construct(drawn, 2 * len(directions))
