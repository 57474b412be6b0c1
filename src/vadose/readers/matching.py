"""Which retention curve each curve of measured conductivity belongs to."""

from collections.abc import Sequence

from vadose.errors import InputError
from vadose.readers.retention import ConductivityCurve, RetentionCurve


def matched(
    measured: Sequence[ConductivityCurve], curves: Sequence[RetentionCurve], source: str
) -> dict[str, ConductivityCurve]:
    """The conductivities that were read from `source`, each under the name of its retention curve.

    A curve takes the points of its own sample and branch, or those of any branch if the sample has no other
    curve. If there is only one of each, they belong together whatever their names.
    """
    if len(measured) == len(curves) == 1:
        return {curves[0].name: measured[0]}
    samples: dict[str, dict[str, str]] = {}
    for curve in curves:
        samples.setdefault(curve.sample, {})[curve.branch] = curve.name
    found = {}
    for points in measured:
        branches = samples.get(points.sample, {})
        name = branches.get(points.branch)
        if len(branches) == 1:
            (name,) = branches.values()
        if name is None or name in found:
            raise InputError(f"{source}: {points.name!r} matches no retention curve of its own.")
        found[name] = points
    return found
