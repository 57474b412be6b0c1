"""An immutable batch of named values that broadcast against each other."""

import copy
import functools
import inspect
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, overload

import numpy as np

from vadose.common.checks import Rows, common_shape
from vadose.common.labels import Axes, axes_of, check_labels, indexed, joint_axes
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


def _reading_labels(make: Callable[..., Any]) -> Callable[..., Any]:
    """The same constructor, which checks the labels of its arguments and gives them to the batch."""
    positional = list(inspect.signature(make).parameters)[1:]

    @functools.wraps(make)
    def construct(owner: Any, /, *values: Any, **named: Any) -> Any:
        sources = owner._labels_among(dict(zip(positional, values, strict=False), **named))
        if not sources:
            return make(owner, *values, **named)
        check_labels(sources)
        made = make(owner, *values, **named)
        if made is not None:
            return with_labels(made, sources)
        owner._hold_labels(sources)
        return None

    return construct


def _is_constructor(name: str, member: object, kind: type) -> bool:
    """Whether a member of a class is a public class method that is declared to return one of its kind."""
    if name.startswith("_") or not isinstance(member, classmethod):
        return False
    return member.__func__.__annotations__.get("return") in (Self, "Self", kind.__name__)


class Indexed:
    """What has a `shape` and can be indexed. Like an array, it has members along its first axis."""

    _instead_of_length: ClassVar[str] = ""  # advice to one who asks a single member for its length

    if TYPE_CHECKING:

        @property
        def shape(self) -> tuple[int, ...]: ...
        def __getitem__(self, key: Any) -> Self: ...

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"A single {type(self).__name__} has no length.{self._instead_of_length}")
        return self.shape[0]

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True


class Batch(Indexed):
    """Values that are indexed, pickled and shown together.

    A value is an array, anything else with a `shape` (a grading), or a plain setting. Those that the
    class declares as a `Value` read back as attributes. `_given` names the arguments that the caller passed
    to `_constructor`, which is enough to make the batch again.

    The arguments of every constructor broadcast against the batch, so their pandas or xarray labels must
    agree, and become its `_axes`. A class names those that do not in `_unpaired`.
    """

    shape: tuple[int, ...]
    _values: dict[str, Any]
    _given: tuple[str, ...]
    _constructor: str  # the name of a class method, or "" for the class itself
    _axes = Axes()
    _sources: Mapping[str, Axes] = {}  # what each argument gave to `_axes`, for `replace` to take away
    _unpaired: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if name == "__init__":
                setattr(cls, name, _reading_labels(member))
            elif _is_constructor(name, member, cls):
                setattr(cls, name, classmethod(_reading_labels(member.__func__)))

    @classmethod
    def _labels_among(cls, given: Mapping[str, object]) -> dict[str, Axes]:
        """The axes of those arguments that have labels, and are paired with the members of the batch."""
        return {
            name: axes
            for name, value in given.items()
            if (axes := axes_of(value)) and name not in cls._unpaired
        }

    def _hold_labels(self, sources: Mapping[str, Axes]) -> None:
        """Add labels to a batch that nobody else holds yet. They must agree with those that it has."""
        known = {**self._sources, **sources}
        fitting = {name: axes for name, axes in known.items() if 0 < len(axes) <= len(self.shape)}
        self.__dict__.update(_axes=joint_axes(fitting), _sources=fitting)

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
        kept = {name: axes for name, axes in self._sources.items() if name not in changes}
        if kept:
            check_labels(kept | self._labels_among(changes))
        return with_labels(constructor_of(self)(**{**self._arguments(), **changes}), kept)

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
        if self._axes:
            sources = {name: indexed(axes, self.shape, key) for name, axes in self._sources.items()}
            part.__dict__.update(_axes=indexed(self._axes, self.shape, key), _sources=sources)
        return part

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


def with_labels(batch: B, sources: Mapping[str, object]) -> B:
    """The same batch, which also has the labels of the named values that it was worked out from."""
    found = batch._labels_among(sources)
    if not found:
        return batch
    same = copy.copy(batch)
    same._hold_labels(found)
    return same


def picked(batch: B, members: Rows) -> B:
    """The members of a batch at these flat indices, in their shape."""
    batch = batch if batch.shape else batch[None]
    return batch[np.unravel_index(members, batch.shape)]


def gathered(members: Sequence[B]) -> Iterator[tuple[B, Rows]]:
    """Single members as a few batches, each with their places. Those of one batch differ only in numbers."""
    groups: dict[tuple[object, ...], list[int]] = {}
    for place, member in enumerate(members):
        state = {name: each for name, each in vars(member).items() if name != "_values"} | member._values
        groups.setdefault((id(type(member)), *state, *map(_likeness, state.values())), []).append(place)
    for places in groups.values():
        first = members[places[0]]
        values = {
            name: np.array([members[place]._values[name] for place in places]) if _is_number(each) else each
            for name, each in first._values.items()
        }
        batch = object.__new__(type(first))
        batch.__dict__.update(vars(first), shape=(len(places),), _values=values)
        yield batch, np.array(places)


def _is_number(value: object) -> bool:
    return isinstance(value, np.ndarray | np.floating) and not value.shape


def _likeness(value: object) -> Hashable:
    if _is_number(value):
        return np.ndarray
    return value if isinstance(value, str | int | float | tuple | None) else id(value)


def one_of(**options: Any) -> tuple[str, Any]:
    """The name and value of the only option that is not None."""
    given = [(name, value) for name, value in options.items() if value is not None]
    if len(given) != 1:
        *others, last = options
        raise InputError(f"Give exactly one of {', '.join(others)} and {last}.")
    return given[0]
