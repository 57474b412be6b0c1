"""How a model tells a fit where to look for its parameters."""

from typing import NamedTuple


class Search(NamedTuple):
    """The default bounds and the starting values of one parameter, in its own unit."""

    low: float
    high: float
    starts: tuple[float, ...]
    power: float = 0.0  # the starts multiply this power of a suction taken from the data
    origin: float | None = 0.0  # the search moves ln(value - origin), or with None the value itself
    free: bool = True  # whether it is fitted without being asked for
    default: float | None = None  # where it is held otherwise, if the constructor demands a value
