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


SHARED = {
    "theta_s": Search(1e-3, 1, (0.4,), origin=None),
    "theta_r": Search(0, 1, (0.05,), origin=None),
    "k_sat": Search(1e-20, 10, (1e-6,)),
    "tortuosity": Search(-20, 20, (0.5,), origin=None),
    "porosity": Search(1e-3, 1, (0.5, 0.99), origin=None),
    "void_ratio": Search(0.02, 20, (0.7, 0.4, 1.5)),
    "d10": Search(1e-6, 100, (0.15, 0.015, 0.05, 0.5), power=-1),
    "cu": Search(1, 1e4, (5, 2, 30)),
    "d50": Search(1e-5, 100, (1, 0.3, 3), power=-1),
    "liquid_limit": Search(5, 1000, (40, 20, 100)),
}
"""Arguments that mean the same in every model, and so need no search of a model's own."""
