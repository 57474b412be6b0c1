"""What `infer` returns: a study whose draws are the members of the posterior."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from vadose.common.checks import FRACTION, Array, Rows, numbers, refuse, single
from vadose.errors import warn, warn_unconverged
from vadose.studies.quantiles import LEVEL, Figure, Statistics
from vadose.studies.results import Study, dimensions
from vadose.studies.running.archive import Arrays, section
from vadose.studies.running.records import Record
from vadose.uncertainty import stored
from vadose.uncertainty.sampling import whole_number

if TYPE_CHECKING:
    from xarray import Dataset

MOST_WIDENING = 1.25


class Prediction(Statistics):
    """The `Statistics` of one output over the posterior, and the band for a new measurement of it."""

    @property
    def _members(self) -> Array:
        return self._summary["draws"]

    @property
    def _count(self) -> float:
        return len(self._members)

    @property
    def mean(self) -> Figure:
        """The mean over the members."""
        return self._members.mean(axis=0)

    @property
    def std(self) -> Figure:
        """Their standard deviation, which leaves out the misfit."""
        return self._members.std(axis=0, ddof=1)

    @property
    def minimum(self) -> Figure:
        """The least member."""
        return self._members.min(axis=0)

    @property
    def maximum(self) -> Figure:
        """The greatest member."""
        return self._members.max(axis=0)

    @property
    def standard_error(self) -> Figure:
        """That of the mean, if the members were independent."""
        return self.std / np.sqrt(self._count)

    def quantile(self, level: ArrayLike) -> Figure:
        """Quantiles of the members, with the shape of `level`, from 0 to 1, and then that of the output."""
        levels = FRACTION.check("level", level)
        refuse(np.isnan(levels), "level", levels, "is not a level from 0 to 1.")
        return np.quantile(self._members, levels, axis=0)

    def exceedance(self, value: ArrayLike, *, inclusive: bool = False) -> Figure:
        """The share of the members above a `value`, or at it too if `inclusive`."""
        values = np.asarray(numbers("value", value), dtype=float)
        values = values.reshape(values.shape + (1,) * self._members.ndim)
        excess = self._members - values
        above = np.where(np.isnan(excess), np.nan, excess >= 0 if inclusive else excess > 0)
        return above.mean(axis=-self._members.ndim)

    @property
    def misfit(self) -> Figure:
        """The standard deviation of the model's own misfit to each series, or None if none was measured."""
        return self._summary["misfit"][()] if "misfit" in self._summary else None

    @property
    def memory(self) -> Figure:
        """The steps of the first axis over which that misfit forgets itself by a factor of e."""
        return self._summary["memory"][()] if "memory" in self._summary else None

    def interval(self, level: float = 0.9) -> tuple[Figure, Figure]:
        """The band in which a new measurement falls with the probability `level`.

        It holds the spread of the members, the error of measurement and the model's misfit. For an output
        that was not measured it holds only the first.

        Returns
        -------
        low, high : ndarray
            Each has the shape of the output.
        """
        tail = (1 - single("level", level, LEVEL)) / 2
        if "noise" not in self._summary:
            return self.quantile(tail), self.quantile(1 - tail)
        return self._noisy_quantile(tail), self._noisy_quantile(1 - tail)

    def _noisy_quantile(self, level: float) -> Figure:
        members = self._members.reshape(len(self._members), -1).T
        noise = self._summary["noise"].ravel()

        def surplus(value: Array, row: Rows) -> Array:
            return ndtr((value[:, None] - members[row]) / noise[row, None]).mean(axis=1) - level

        low = members.min(axis=1) + (ndtri(level) - 1) * noise
        high = members.max(axis=1) + (ndtri(level) + 1) * noise
        found = find_root(surplus, (low, high), args=(np.arange(len(noise)),), tolerances={"fatol": 1e-9})
        return found.x.reshape(self.shape)[()]


class Inference(Study):
    """What `infer` learned: a `Study` of the posterior, with a `Prediction` of each output.

    `draws` holds the inputs of the members, and `prior_draws` those of as many before anything was learned.
    `samples` counts the members in the statistics, and `failed` numbers those that are left out since their
    last run failed. `evaluations` counts the runs of the model, and `dropped` those of them that failed.
    `converged` says whether the ensemble came to rest.
    """

    kind = "infer"
    draws: Arrays

    def __init__(self, record: Record, arrays: Arrays, inputs: dict[str, Any] | None = None):
        super().__init__(record, arrays)
        self.evaluations: int = record["evaluations"]
        self.prior_draws = section(arrays, "prior")
        self._members = section(arrays, "member")
        self.draws = {
            name: np.delete(each, arrays["failed.numbers"], 0) for name, each in self._members.items()
        }
        self._learned = inputs
        self._widening = record["widening"]

    def _output(self, number: int, name: str) -> Prediction:
        output = self._outputs[name]
        return Prediction(output.unit, output.shape, section(self._arrays, number), output.logarithmic, False)

    def __getitem__(self, name: str) -> Prediction:
        return super().__getitem__(name)  # type: ignore[return-value]

    def inputs(self) -> dict[str, Any]:  # type: ignore[override]
        """The posterior as the inputs of any other study, with the constants.

        The learned inputs carry their correlations, and any of them may be left out or replaced. They are
        normal in the prior's scores, so they keep its bounds. A result from a file has only those constants
        that are numbers or text.
        """
        if not self.converged:
            warn_unconverged("This posterior is that of an ensemble that had not come to rest.")
        if self._widening > MOST_WIDENING:
            warn(
                f"The inputs have more uncertain numbers than {self.samples} members could learn, and the "
                "rest keep their prior. So the measured outputs will scatter about "
                f"{self._widening:.2g} times as widely as they should. Give infer more samples than there "
                "are numbers, such as a field's points."
            )
        return self._inputs()

    def _inputs(self) -> dict[str, Any]:
        if self._learned is None:
            entry = json.loads(self._arrays["entry"].tobytes())
            posterior = stored.posterior(entry["posterior"], section(self._arrays, "posterior"))
            self._learned = entry["constants"] | posterior.members()
        return dict(self._learned)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what a file does, since the user's distributions may not fit in one."""
        return vars(self) | {"_learned": None}

    def draw(self, i: int) -> dict[str, Any]:
        """The constructor's arguments for member `i`, constants included. Those that `failed` count too."""
        number = whole_number("i", i, 0, self.samples + len(self._arrays["failed.numbers"]) - 1)
        return self._inputs() | {name: values[number] for name, values in self._members.items()}

    def to_xarray(self, quantiles: Sequence[float] = (0.05, 0.5, 0.95), level: float = 0.9) -> Dataset:
        """As for a `Study` and its `quantiles`, with each output's band at `level` as its _low and _high."""
        data = super().to_xarray(quantiles)
        for name in self:
            for end, values in zip(("low", "high"), self[name].interval(level), strict=True):
                data[f"{name}_{end}"] = (
                    dimensions(self, name),
                    values,
                    {"units": self[name].unit, "level": level},
                )
        return data
