"""An immutable batch of named values that broadcast against each other."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, Self, TypeVar, overload

import numpy as np

from vadose.common.checks import Rows, common_shape
from vadose.errors import InputError

T = TypeVar("T")


class Value(Generic[T]):
    """An attribute of a batch that reads back one of its values, in the batch's shape.

    Called on a batch it gives the value as it is held, which may be one number for all members.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __call__(self, batch: "Batch") -> T:
        try:
            return batch._values[self.name]
        except KeyError:
            raise AttributeError(f"This {type(batch).__name__} has no attribute {self.name!r}.") from None

    @overload
    def __get__(self, batch: None, owner: type) -> Self: ...
    @overload
    def __get__(self, batch: "Batch", owner: type) -> T: ...
    def __get__(self, batch: "Batch | None", owner: type) -> Self | T:
        return self if batch is None else batch._spread(self(batch))


class Batch:
    """Values that are indexed, pickled and shown together.

    A value is an array, anything else with a `shape` (a grading), or a plain setting. Those that the
    class declares as a `Value` read back as attributes. `_given` names the arguments that the caller passed
    to `_constructor`, which is enough to make the batch again.
    """

    shape: tuple[int, ...]
    _values: dict[str, Any]
    _given: tuple[str, ...]
    _constructor: str  # the name of a class method, or "" for the class itself

    def _keep(self, given: Mapping[str, Any], constructor: str = "", /, **derived: Any) -> Self:
        """Finish construction from checked arguments, of which None means left out, and what follows."""
        names = tuple(name for name, value in given.items() if value is not None)
        values = {**given, **derived}
        shape = common_shape({name: value for name, value in values.items() if hasattr(value, "shape")})
        self.__dict__.update(shape=shape, _values=values, _given=names, _constructor=constructor)
        return self

    def _arguments(self) -> dict[str, Any]:
        """What was passed to the constructor, not broadcast."""
        return {name: self._values[name] for name in self._given}

    def _spread(self, value: Any) -> Any:
        """A value in the shape of the batch, read-only, or a scalar for a single member."""
        if isinstance(value, np.ndarray | np.floating | float):
            return np.broadcast_to(value, self.shape) if self.shape else np.asarray(value)[()]
        return value

    def replace(self, **changes: Any) -> Self:
        """The same constructor's result, with `changes` to its keywords. None restores a default."""
        return constructor_of(self)(**{**self._arguments(), **changes})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed: use replace({name}=...).")

    def __getitem__(self, key: Any) -> Self:
        def select(value: Any) -> Any:
            if not getattr(value, "shape", ()):
                return value
            if isinstance(value, np.ndarray):
                return np.asarray(np.broadcast_to(value, self.shape)[key])
            if value.shape != self.shape:  # it cannot broadcast itself, so pick its members by position
                return value[tuple(np.broadcast_to(i, self.shape) for i in np.indices(value.shape))][key]
            return value[key]

        shape = np.broadcast_to(False, self.shape)[key].shape
        values = {name: select(value) for name, value in self._values.items()}
        part = object.__new__(type(self))
        part.__dict__.update(self.__dict__, shape=shape, _values=values)
        return part

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"A single {type(self).__name__} has no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if not isinstance(value, np.ndarray):
                return repr(value)
            if not value.shape:
                return f"{value:.6g}"
            shown = np.array2string(
                value, threshold=6, edgeitems=2, separator=", ", formatter={"all": "{:.4g}".format}
            )
            return " ".join(shown.split())

        maker = ".".join(filter(None, [type(self).__name__, self._constructor]))
        call = f"{maker}({', '.join(f'{name}={show(value)}' for name, value in self._arguments().items())})"
        return f"<{math.prod(self.shape)} of shape {self.shape}: {call}>" if self.shape else call


B = TypeVar("B", bound=Batch)


def constructor_of(batch: B) -> Callable[..., B]:
    """The class, or the class method, that made a batch."""
    return getattr(type(batch), batch._constructor) if batch._constructor else type(batch)


def arguments(batch: Batch) -> dict[str, Any]:
    """What was passed to the constructor of a batch, not broadcast."""
    return batch._arguments()


def picked(batch: B, members: Rows) -> B:
    """The members of a batch at these flat indices, in their shape."""
    batch = batch if batch.shape else batch[None]
    return batch[np.unravel_index(members, batch.shape)]


def one_of(**options: Any) -> tuple[str, Any]:
    """The name and value of the only option that is not None."""
    given = [(name, value) for name, value in options.items() if value is not None]
    if len(given) != 1:
        *others, last = options
        raise InputError(f"Give exactly one of {', '.join(others)} and {last}.")
    return given[0]
