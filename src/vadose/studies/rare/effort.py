"""How wide and thorough a search a precision and a budget can afford. The constants are ours."""

from __future__ import annotations

import math
from typing import NamedTuple

from vadose.studies.rare.margins import MOST_SCORES

WIDEST = 2.5  # standard deviations
NARROWEST = 1.2  # that is worth its cost
MOST_NARROWINGS = 7
COST = 600  # evaluations, times the square of the coefficient of variation that they buy
LEAST_BUDGET = 300  # for one way to fail, below which plain draws do as well as a search


class Effort(NamedTuple):
    """That for each way to fail."""

    width: float  # of the first draws
    narrow: bool  # whether that is less than the full width
    scouts: int  # at each step; 0 for no search
    thorough: int  # the least evaluations of splitting, which alone finds hidden ways
    first: int  # scouts at the start, enough to show the margin's trend


def effort(precision: float, budget: int, dimensions: int) -> Effort:
    """Narrowing takes about sqrt(2 dimensions) ln(width) steps, and the cost grows as their square."""

    def width_after(narrowings: float) -> float:
        return min(WIDEST, math.exp(narrowings / math.sqrt(2 * dimensions)))

    within_reach = max(precision, math.sqrt(COST / max(budget, 1)))
    full = width_after(MOST_NARROWINGS)
    width = width_after(min(0.7 / within_reach - 1.6, MOST_NARROWINGS))
    if width < min(NARROWEST, full):
        width = 1.0
    if budget < LEAST_BUDGET:
        return Effort(1.0, True, 0, 0, 0)
    most = max(MOST_SCORES // dimensions, 20)
    scouts = min(max(round(45 / within_reach), 100), 1000, budget // 12, most)
    first = max(scouts, min(2 * dimensions, 3 * scouts, budget // 12, most))
    thorough = COST / 2 / within_reach / max(within_reach, 0.1) if width > 1 else 0
    return Effort(width, width < full, scouts, int(thorough), first)


def design_allowance(precision: float, budget: int) -> int:
    """The evaluations that may go to the likeliest failure."""
    return int(min(0.12 * COST / precision**2, budget / 12))
