"""What a study computes from a batch of soils: the models' own quantities, and users' functions."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, numbers
from vadose.errors import InputError, unknown

UNITS = {
    "saturation": "1",
    "effective_saturation": "1",
    "water_content": "m3/m3",
    "capacity": "1/kPa",
    "relative_conductivity": "1",
    "conductivity": "m/s",
    "air_entry": "kPa",
}
LOGARITHMIC = ("relative_conductivity", "conductivity")
DEFAULT = ("saturation", "water_content")
ROWS = 128  # suctions at a time, so that working space does not grow with their number

Piece = tuple["Output", slice, Array]


@dataclass(frozen=True)
class Output:
    """A quantity of the models, by name, or a function from a batch to a value or a row for each soil."""

    name: str
    source: str | Callable[[Any], ArrayLike]

    @property
    def quantity(self) -> str | None:
        return self.source if isinstance(self.source, str) else None

    @property
    def is_curve(self) -> bool:
        return self.quantity not in (None, "air_entry")

    def method(self, soil: Any) -> Any:
        if not hasattr(soil, str(self.source)):
            raise InputError(f"The constructor returned a {type(soil).__name__}, which has no {self.source}.")
        return getattr(soil, str(self.source))

    def per_soil(self, soil: Any, count: int) -> Array:
        """The values of an output that is not a curve, for a batch of `count` soils, with the soils first."""
        given = self.method(soil)() if isinstance(self.source, str) else self.source(soil)
        is_boolean = getattr(given, "dtype", None) == np.dtype(bool) or isinstance(given, bool)
        values = np.asarray(given if is_boolean else numbers(f"The output {self.name}", given), dtype=float)
        if not values.ndim and self.quantity:
            return np.broadcast_to(values, count)
        if values.ndim not in (1, 2) or len(values) != count or not values.size:
            raise InputError(
                f"The output {self.name} must give a value, or a row of values, for each of the {count} "
                f"soils in a batch. It gave the shape {values.shape}.",
                self.name,
            )
        return values


class Outputs:
    """The checked `outputs` and `suction` of a study."""

    def __init__(self, outputs: Any, suction: ArrayLike | None):
        given = np.geomspace(0.1, 1e5, 61) if suction is None else numbers("suction", suction)
        self.suction = np.array(given, dtype=float)
        if self.suction.ndim > 1 or not self.suction.size:
            raise InputError("suction must be one value, or a list of them, in kPa.", "suction")
        self.all = [Output(name, source) for name, source in _pairs(outputs)]
        names = [each.name for each in self.all]
        if not names:
            raise InputError("A study needs at least one output.", "outputs")
        for each in self.all:
            if isinstance(each.source, str) and each.source not in UNITS:
                raise unknown("output", each.source, UNITS)
            if not isinstance(each.name, str) or each.name in ("", "suction") or names.count(each.name) > 1:
                raise InputError(
                    f"Each output needs a name of its own, not {each.name!r}. Name functions in a mapping, "
                    'as in outputs={"cover": function}.',
                    "outputs",
                )

    def shape(self, output: Output, soil: Any, count: int) -> tuple[int, ...]:
        """The shape of an output for one soil."""
        return self.suction.shape if output.is_curve else output.per_soil(soil, count).shape[1:]

    def verify(self, soil: Any) -> None:
        """Raise what evaluating the curves would, without evaluating them."""
        for output in self.all:
            if output.is_curve:
                output.method(soil)(np.empty((0, 1)))

    def pieces(self, soil: Any, count: int) -> Iterator[Piece]:
        """Each output's values, some rows at a time, with a column per soil. A piece overwrites the last."""
        suction = self.suction.reshape(-1, 1)
        space = np.empty((min(ROWS, len(suction)), count))
        for output in self.all:
            if not output.is_curve:
                values = output.per_soil(soil, count).reshape(count, -1).T
                yield output, slice(0, len(values)), values
                continue
            for top in range(0, len(suction), ROWS):
                rows = slice(top, min(top + ROWS, len(suction)))
                method, out = output.method(soil), space[: rows.stop - top]
                if soil.shape == (count,):
                    method(suction[rows], out=out)
                else:  # the model made no use of what varies
                    out[:] = method(suction[rows])
                yield output, rows, out


def _pairs(outputs: Any) -> Iterator[tuple[Any, Any]]:
    """(name, source) from a name, a function, a mapping of names to either, or a list of all three."""
    if isinstance(outputs, Mapping):
        for name, source in outputs.items():
            if not (isinstance(source, str) or callable(source)):
                raise InputError(
                    f"The output {name} must be a function, or the name of a quantity.", "outputs"
                )
            yield name, source
    elif isinstance(outputs, str):
        yield outputs, outputs
    elif callable(outputs):
        yield getattr(outputs, "__name__", "function").strip("<>"), outputs
    elif isinstance(outputs, list | tuple):
        for each in outputs:
            yield from _pairs(each)
    else:
        raise InputError(f"outputs must be a list of names or functions, not {outputs!r:.60}.", "outputs")
