"""`compare`: which of several fits to the same points the points support."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vadose.errors import InputError, require
from vadose.fitting.fitted import Fit
from vadose.fitting.unknowns import name_of

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False)
class Comparison:
    """Fits by name, with each one's AICc above the least (`delta`) and its Akaike `weight`.

    `best` names the winner, for each curve if there are several. It is "" where no fit has an AICc.
    """

    fits: dict[str, Fit]
    delta: dict[str, Any]
    weight: dict[str, Any]
    best: Any

    def to_pandas(self) -> "pandas.DataFrame":
        """Each fit's rows, indexed by model and group, with `delta_aicc` and `akaike_weight`."""
        frames = {
            name: each.to_pandas().assign(delta_aicc=self.delta[name], akaike_weight=self.weight[name])
            for name, each in self.fits.items()
        }
        return require("pandas", "cluster").concat(frames, names=["model"])

    def __repr__(self) -> str:
        width = max(map(len, self.fits)) + 2
        if np.ndim(self.best):
            wins = {name: np.count_nonzero(self.best == name) for name in self.fits}
            rows = [
                f"{name:<{width}}{wins[name]:>8}{np.nanmedian(self.fits[name].rmse):>13.4f}"
                for name in sorted(wins, key=wins.__getitem__, reverse=True)
            ]
            return "\n".join([f"{'model':<{width}}{'best for':>8}{'median RMSE':>13}", *rows])
        rows = [
            f"{name:<{width}}{each.rmse:>8.4f}{each.aicc:>9.1f}{self.delta[name]:>8.1f}{self.weight[name]:>8.3f}"
            + ("" if each.converged else "  not converged")
            for name, each in sorted(self.fits.items(), key=lambda item: item[1].aicc)
        ]
        return "\n".join([f"{'model':<{width}}{'RMSE':>8}{'AICc':>9}{'delta':>8}{'weight':>8}", *rows])


def compare(fits: list[Fit] | Mapping[str, Fit]) -> Comparison:
    """Rank fits to the same points by AICc.

    Parameters
    ----------
    fits
        Results of `fit`. A list is named after its models, and a mapping names its own.

    Returns
    -------
    Comparison
        It prints as a table, and its `best` names the winner.
    """
    listed = list(fits.values() if isinstance(fits, Mapping) else fits if np.iterable(fits) else ())
    if not listed or not all(isinstance(each, Fit) for each in listed):
        raise InputError(
            "compare takes a list of the results of fit, or a mapping from names to them.", "fits"
        )
    names = list(fits) if isinstance(fits, Mapping) else [name_of(each.constructor) for each in listed]
    if len(set(names)) < len(names):
        raise InputError("Two fits are of one model: name them, in a mapping.", "fits")
    if any(each._problem.measurements() != listed[0]._problem.measurements() for each in listed[1:]):
        raise InputError("AICc can only compare fits to the same points, with the same weights.", "fits")

    scores = np.array([each.aicc for each in listed])
    scores[np.isnan(scores)] = np.inf
    with np.errstate(invalid="ignore"):
        delta = scores - scores.min(axis=0)
    weight = np.exp(-delta / 2) / np.exp(-delta / 2).sum(axis=0)
    best = np.array([*names, ""], object)[np.where(np.isnan(delta[0]), -1, scores.argmin(axis=0))]

    def named(values: Any) -> dict[str, Any]:
        return dict(zip(names, values, strict=True))

    return Comparison(named(listed), named(delta), named(weight), best)
