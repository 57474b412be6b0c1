"""What a study computes from a batch: the models' own quantities, and users' functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, numbers
from vadose.common.memory import aligned
from vadose.common.progress import hidden
from vadose.errors import InputError
from vadose.models.base import Model
from vadose.quantities import table
from vadose.quantities.table import Quantity

DEFAULT = ("saturation", "water_content")
ROWS = 128  # suctions at a time, so that working space does not grow with their number
MOST_SUCTIONS = 10**6

System = Any  # whatever a constructor returns: a batch of soils or of columns, or an object of the user's
Function = Callable[..., ArrayLike | Mapping[str, ArrayLike]]  # of a system, and perhaps of suctions
Wanted: TypeAlias = "str | Function | Output | Mapping[str, str | Function] | Sequence[Wanted]"


@dataclass(frozen=True)
class Output:
    """One entry of a study's `outputs`: a quantity of the models by name, or a function of a batch.

    A function that is a `curve` also takes the suctions, as a column. `units` holds those of its results.
    """

    name: str
    source: str | Callable[..., object]
    units: Mapping[str, str] = field(default_factory=dict)
    curve: bool = False

    @staticmethod
    def of(name: str, wanted: str | Function) -> Output:
        """The entry for the name of a quantity, or for a user's function."""
        if not isinstance(wanted, str):
            return Output(name, wanted, curve=table.quantity(wanted).of_suction)
        if derived := table.DERIVED.get(wanted):  # checkpoints know these by their functions
            return Output(name, derived.function, {name: derived.unit}, derived.of_suction)
        return Output(name, wanted, curve=table.described(wanted).of_suction)

    @property
    def quantity(self) -> str | None:
        return self.source if isinstance(self.source, str) else None

    def meaning(self, system: System) -> Quantity:
        """What the entry is for this batch. A void ratio is a curve of one model, and a number of another."""
        if isinstance(self.source, str):
            return table.quantity(self.source, system)
        return Quantity(self.name, self.source, of_suction=self.curve)

    def unit(self, system: System, name: str) -> str:
        """That of the result of this name."""
        return self.units.get(name, self.meaning(system).unit)


class Layout(NamedTuple):
    """What one result of a study is. `shape` is that for one soil, and an `event` is true or false."""

    quantity: str | None
    curve: bool
    shape: tuple[int, ...]
    unit: str
    event: bool

    @property
    def rows(self) -> int:
        return math.prod(self.shape)

    @property
    def logarithmic(self) -> bool:
        return self.quantity is not None and table.described(self.quantity).logarithmic

    @property
    def fraction(self) -> bool:
        return self.quantity is not None and table.described(self.quantity).fraction


class Piece(NamedTuple):
    """Some rows of a result, with a column for each soil."""

    name: str
    first_row: int
    values: Array


class Outputs:
    """The checked `outputs` and `suction` of a study.

    Only a call shows what a function gives. So the first batch fills `layout`, and later ones must match it.
    """

    def __init__(self, outputs: Wanted, suction: ArrayLike | None):
        given = np.geomspace(0.1, 1e5, 61) if suction is None else numbers("suction", suction)
        if given.ndim > 1 or not given.size:
            raise InputError("suction must be one value, or a list of them, in kPa.", "suction")
        if given.size > MOST_SUCTIONS:
            raise InputError(
                f"A study takes {MOST_SUCTIONS:,} suctions at most, not {given.size:,}. "
                "Ten to a decade draw a smooth curve.",
                "suction",
            )
        self.suction = np.array(given, dtype=float)
        self.all = list(_listed(outputs))
        if not self.all:
            raise InputError("A study needs at least one output.", "outputs")
        self.layout: dict[str, Layout] = {}
        self._shapes: dict[int, dict[str, tuple[int, ...]]] = {}  # of the results of each entry of `all`

    @property
    def curve_rows(self) -> int:
        """How many values of curves each soil gives, as far as that is known before any is computed."""
        return self.suction.size * sum(each.curve for each in self.all)

    @property
    def rows(self) -> int:
        """How many values each soil gives."""
        return sum(each.rows for each in self.layout.values())

    def curve(self, number: int, system: System, suction: Array, out: Array) -> None:
        """Fill `out`, whose last axis is for the soils, with a curve at a column of suctions."""
        output = self.all[number]
        function = output.meaning(system).function
        shapes = {output.name: self.suction.shape}
        if _fills(output, system, out.shape[1]):
            self._expect(number, system, shapes, set())
            function(system, suction, out=out)
            return
        given = function(system, suction)
        self._expect(number, system, shapes, _events({output.name: given}))
        values = _values(output.name, given)
        if values.ndim != 2 or values.shape[1] not in (1, out.shape[1]):
            raise _wrong_shape(output.name, values.shape[1:], out.shape[1])
        out[:] = values

    def per_soil(self, number: int, system: System, count: int) -> dict[str, Array]:
        """The results of an output that is not a curve, for `count` soils, with the soils first."""
        output = self.all[number]
        with hidden():
            given = output.meaning(system).function(system)
        if not isinstance(given, Mapping) and sum(each.name == output.name for each in self.all) > 1:
            raise _unfit_name(output.name)
        named = given if isinstance(given, Mapping) else {output.name: given}
        results = {}
        for name, value in named.items():
            values = _values(name, value)
            if not values.ndim and output.quantity:
                values = np.broadcast_to(values, count)
            if values.shape[:1] != (count,) or not values.size:
                raise _wrong_shape(name, values.shape, count)
            results[name] = values
        shapes = {name: each.shape[1:] for name, each in results.items()}
        self._expect(number, system, shapes, _events(named))
        return results

    def _expect(
        self, number: int, system: System, shapes: dict[str, tuple[int, ...]], events: set[str]
    ) -> None:
        """Note the results that an output gives the first time, and refuse any others later."""
        output = self.all[number]
        if number in self._shapes:
            if shapes != self._shapes[number]:
                raise InputError(
                    f"The output {output.name} must give the same names, and rows of the same length, every "
                    f"time. It gave {self._shapes[number]}, and then {shapes}.",
                    "outputs",
                )
            return
        if not shapes:
            raise InputError(f"The output {output.name} returned an empty mapping.", "outputs")
        curve = output.meaning(system).of_suction
        for name, shape in shapes.items():
            if not isinstance(name, str) or name in ("", "suction", *self.layout):
                raise _unfit_name(name)
            self.layout[name] = Layout(
                output.quantity, curve, shape, output.unit(system, name), name in events
            )
        self._shapes[number] = shapes

    def pieces(self, system: System, count: int, *, lasting: bool = False) -> Iterator[Piece]:
        """Every result, in pieces that overwrite each other, or else whole and `lasting`."""
        suction = self.suction.reshape(-1, 1)
        height = len(suction) if lasting else min(ROWS, len(suction))
        space = np.empty((0, count))
        for number, output in enumerate(self.all):
            if not output.meaning(system).of_suction:
                for name, values in self.per_soil(number, system, count).items():
                    rows = values.reshape(count, -1).T
                    yield Piece(name, 0, rows.copy() if lasting else rows)  # a function may reuse its array
                continue
            if lasting or not space.size:
                space = aligned((height, count))
            for top in range(0, len(suction), height):
                some = suction[top : top + height]
                self.curve(number, system, some, space[: len(some)])
                yield Piece(output.name, top, space[: len(some)])

    def tables(self, system: System, count: int, room: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
        """Every result by name, with the soils first. A model's curve is made in its `room`, if any."""
        for number, output in enumerate(self.all):
            if not output.meaning(system).of_suction:
                yield from self.per_soil(number, system, count).items()
            elif output.name in room and _fills(output, system, count):
                output.meaning(system).function(system, self.suction, outer=True, out=room[output.name])
                yield output.name, room[output.name]
            else:
                values = np.empty((self.suction.size, count))
                self.curve(number, system, self.suction.reshape(-1, 1), values)
                yield output.name, values.T.reshape(count, *self.suction.shape)


def _is_event(value: object) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.dtype(bool)


def _events(results: Mapping[str, object]) -> set[str]:
    """The names of the results that are true or false."""
    return {name for name, value in results.items() if _is_event(value)}


def _values(name: str, value: Any) -> Array:
    """What a function gave, as numbers. An event counts as 1 or 0."""
    if _is_event(value):
        value = value.astype(float) if hasattr(value, "astype") else float(value)
    return np.asarray(numbers(f"The output {name}", value), dtype=float)


def _fills(output: Output, system: System, count: int) -> bool:
    """Whether the output can write into an array of ours."""
    return output.quantity is not None and isinstance(system, Model) and system.shape == (count,)


def _unfit_name(name: object) -> InputError:
    return InputError(
        f"Each output needs a name of its own, not {name!r}. Name functions in a mapping, as in "
        'outputs={"cover": function}.',
        "outputs",
    )


def _wrong_shape(name: str, shape: tuple[int, ...], count: int) -> InputError:
    return InputError(
        f"The output {name} must give a value, or a row of values, for each of the {count} soils in a "
        f"batch. It gave the shape {shape}.",
        name,
    )


def _listed(outputs: object) -> Iterator[Output]:
    """The entries of a name, a function, a mapping of names to either, or a list of all three."""
    if isinstance(outputs, Output):
        yield outputs
    elif isinstance(outputs, Mapping):
        for name, source in outputs.items():
            if not (isinstance(source, str) or callable(source)):
                raise InputError(
                    f"The output {name} must be a function, or the name of a quantity.", "outputs"
                )
            yield Output.of(name, source)
    elif isinstance(outputs, str):
        yield Output.of(outputs, outputs)
    elif callable(outputs):
        yield Output.of(table.quantity(outputs).name, outputs)
    elif isinstance(outputs, list | tuple):
        for each in outputs:
            yield from _listed(each)
    else:
        raise InputError(f"outputs must be a list of names or functions, not {outputs!r:.60}.", "outputs")
