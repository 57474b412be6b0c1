"""What may mislead in a fit that has converged. A check yields the number of a curve and a sentence."""

from collections.abc import Iterator

import numpy as np

from vadose.common.checks import Array, Rows, refused_rows
from vadose.errors import warn
from vadose.fitting.points import Flags
from vadose.fitting.problem import Problem
from vadose.models import declared
from vadose.models.base import Model

FAR_ABOVE = 0.05  # in water content
NEARLY_SATURATED = 0.1  # kPa: a conductivity measured at or below this counts as k_sat
HANGS = 0.5  # decades of k_r for each decade of the lower limit

UNPINNED = "Unsaturated k is predicted from the curve and pinned by no measurement"

Remarks = Iterator[tuple[int, str]]


def wet_end(problem: Problem, soils: Model, fitted: Rows) -> Remarks:
    """Of curves whose theta_s is far above any measurement."""
    if "theta_s" in problem.names and problem.method == "water_content":
        wettest = (problem.points.greatest / problem.factor)[fitted]
        for i in np.flatnonzero(soils.theta_s > wettest + FAR_ABOVE):
            yield (
                fitted[i],
                (
                    f"theta_s is {soils.theta_s[i]:.3f}, far above the wettest point ({wettest[i]:.3f}), "
                    "so it is a guess: fix it, or add a point near saturation."
                ),
            )


def saturated_conductivity(problem: Problem, soils: Model, fitted: Rows) -> Remarks:
    """Of curves that miss a measured k_sat by a decade."""
    if points := problem.conductivity:
        first = points.first[fitted]
        with np.errstate(divide="ignore"):
            miss = np.log10(soils.conductivity(points.suction[first])) - points.value[first]
        for i in np.flatnonzero((points.suction[first] <= NEARLY_SATURATED) & (np.abs(miss) >= 1)):
            yield (
                fitted[i],
                (
                    f"The fitted k is {10 ** abs(miss[i]):.0f} times {'above' if miss[i] > 0 else 'below'} "
                    "the one measured at saturation, which may belong to macropores: free macropores, or fit "
                    "two modes."
                ),
            )


def unpinned(problem: Problem) -> Flags:
    """Which curves have no measured conductivity, or none but k_sat."""
    if points := problem.conductivity:
        return ~(points.each(np.maximum, points.suction) > NEARLY_SATURATED)
    return np.ones(len(problem.points.length), bool)


def lower_limits(soils: Model) -> Array:
    """The lower limit of each soil's integral, in kPa. It is NaN where the soil has no conductivity."""
    limits = np.full(soils.shape, np.nan)

    def fill(some: Rows) -> None:
        limits[some] = declared.integral(soils[some]).lower_limit

    refused_rows(fill, np.arange(len(soils)))
    return limits


def hanging(soils: Model, fitted: Rows, limits: Array) -> Remarks:
    """Of curves whose k_r depends much on a lower limit that nobody chose. These also give a warning."""
    if soils.lower_limit is not None or not np.any(limits > 0):
        return
    with np.errstate(all="ignore"):
        # Where 1 - S goes as suction^p, the integral from L gains L^(2p - 2), or Burdine's L^(p - 2).
        p = soils.capacity(limits) * limits / (soils.theta_s - soils.water_content(limits))
    rate = 2 - p if soils.conductivity_method == "burdine" else 2 - 2 * p
    rate = np.where(p > 0, rate, 0.0)  # on a flat top, as between the steps of a packing, nothing hangs
    text = (
        "k_r hangs on the lower limit of its integral, {:.2g} kPa, and moves {:.0f}-fold for each tenfold "
        "change in that. Choose a lower_limit, fit measured conductivity too, or use "
        "with_estimated_conductivity()."
    )
    found = [(fitted[i], text.format(limits[i], 10 ** rate[i])) for i in np.flatnonzero(rate > HANGS)]
    if found:
        warn(
            found[0][1]
            if len(soils) == 1
            else f"In {len(found):,} of the fits, k_r hangs on a lower limit: see their messages."
        )
    yield from found
