"""What a search for rare failures found, and its forms as a file and as a Dataset."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from vadose._version import __version__
from vadose.common.checks import Array, single
from vadose.errors import require
from vadose.studies.quantiles import LEVEL
from vadose.studies.rare.estimates import Estimate, Odds, Sum
from vadose.studies.results import as_attributes, input_units
from vadose.studies.running.archive import Arrays
from vadose.studies.running.records import FailureRecord

if TYPE_CHECKING:
    from xarray import Dataset

KIND = "failure_probability"  # in a file


@dataclass(frozen=True, eq=False)
class Failure:
    """What `failure_probability` found.

    `shares`, `importance` and `failures` are None where `probability` is only a bound, and in an older file.

    Attributes
    ----------
    failed : bool
        Whether any draw failed.
    converged : bool
        Whether `cv` reached the precision asked for, from enough failures to be trusted.
    likeliest : dict or None
        The uncertain inputs at the likeliest failure, or design point, in their own units. A field is a list.
    evaluations : int
        How many draws were evaluated in all.
    seed : int
    shares : dict or None
        The share of each named way to fail. They sum to 1.
    importance : dict or None
        The share of each uncertain input, which for a linear margin is its squared direction cosine.
    failures : dict or None
        Up to 1,000 failing draws of each uncertain input, on the first axis. They are distributed as the
        inputs are given failure, but are not independent.
    """

    failed: bool
    converged: bool
    likeliest: dict[str, Any] | None
    evaluations: int
    seed: int
    shares: dict[str, float] | None
    importance: dict[str, float] | None
    failures: dict[str, Array] | None
    _ways: list[Odds] = field(repr=False)
    _bounded: bool = field(repr=False)  # whether too few failed for an estimate
    _narrow: bool = field(repr=False)  # whether the search was narrower than the full one

    @property
    def _total(self) -> Sum:
        return Sum([part for way in self._ways for part in (way.fails, way.aimed)])

    @property
    def probability(self) -> float:
        """That of failure. If none or too few failed, it is an upper bound: the top of `interval(0.95)`."""
        return self.interval()[1] if self._bounded else min(self._total.mean, 1)

    @property
    def reliability_index(self) -> float:
        """The distance at which a normal tail has this `probability`, in standard deviations."""
        return float(-ndtri(self.probability))

    @property
    def cv(self) -> float:
        """The coefficient of variation of the estimate; infinite for a bound."""
        return math.inf if self._bounded else self._total.cv

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The low and high ends of an interval for the probability, at a confidence `level` from 0 to 1.

        The high end includes the bound of each named way that never failed.
        """
        level = single("level", level, LEVEL)
        if self._bounded:
            aimed = sum(Sum([way.aimed]).interval(level)[1] for way in self._ways if way.aimed.roots)
            return 0.0, min(aimed + sum(way.bound(level) for way in self._ways), 1.0)
        low, high = self._total.interval(level)
        return low, min(high + sum(way.bound(level) for way in self._ways if not way.fails.roots), 1.0)

    def to_xarray(self, level: float = 0.95) -> Dataset:
        """A Dataset with probability, its _low and _high, and the other attributes.

        `share` lies along "way", and `importance` along "input". Each input has variables such as
        likeliest_d10 and failures_d10, with its unit if the models agree on one. `level` is the confidence of
        the interval, from 0 to 1.
        """
        low, high = self.interval(level)
        variables: dict[str, object] = {
            "probability": ((), self.probability, {"units": "1"}),
            "probability_low": ((), low, {"units": "1", "level": level}),
            "probability_high": ((), high, {"units": "1", "level": level}),
            "reliability_index": ((), self.reliability_index, {"units": "1"}),
            "cv": ((), self.cv, {"units": "1"}),
            "failed": ((), self.failed),
            "converged": ((), self.converged),
            "evaluations": ((), self.evaluations, {"units": "1"}),
        }
        labels = {}
        for name, axis, shares in (("share", "way", self.shares), ("importance", "input", self.importance)):
            if shares:
                variables[name] = (axis, list(shares.values()), {"units": "1"})
                labels[axis] = list(shares)
        units = input_units()
        for prefix, first, values in (
            ("likeliest", (), self.likeliest),
            ("failures", ("draw",), self.failures),
        ):
            for name, value in (values or {}).items():
                axes = (*first, *(f"{name}_axis_{i}" for i in range(np.ndim(value) - len(first))))
                variables[f"{prefix}_{name}"] = (axes, value, {"units": units[name]} if name in units else {})
        notes = as_attributes(
            {"kind": KIND, "seed": self.seed, "search": "narrow" if self._narrow else "full"}
        )
        return require("xarray", "cluster").Dataset(variables, labels, attrs=notes)

    def __repr__(self) -> str:
        low, high = self.interval()
        cost = f"{self.evaluations:,} evaluations"
        words = f"Failure probability {self.probability:.2g} ({low:.2g} to {high:.2g} at 95 %), from {cost}"
        if self._bounded:
            subject = "Too few failures" if self.failed else "No failure"
            words = f"{subject} in {cost}: the probability is below {high:.2g}"
        if self._narrow:
            words += "; a narrow search, which may have missed a way to fail"
        return f"<{words}>"


def failure_contents(found: Failure) -> tuple[FailureRecord, Arrays]:
    """All that a file must hold of a result."""
    record = FailureRecord(
        kind=KIND,
        version=__version__,
        failed=found.failed,
        converged=found.converged,
        likeliest=found.likeliest,
        evaluations=found.evaluations,
        seed=found.seed,
        shares=found.shares,
        importance=found.importance,
        bounded=found._bounded,
        narrow=found._narrow,
    )
    arrays = {
        "weights": np.array([[each.weight for each in way] for way in found._ways]),
        "powers": np.array([[each.powers for each in way] for way in found._ways]),
        "roots": np.array([[each.roots for each in way] for way in found._ways]),
    }
    return record, arrays | {f"failures.{name}": each for name, each in (found.failures or {}).items()}


def restored_failure(record: FailureRecord, arrays: Arrays) -> Failure:
    """The reverse of `failure_contents`."""
    failures = None
    if importance := record.get("importance"):
        failures = {name: arrays[f"failures.{name}"] for name in importance}
    return Failure(
        record["failed"],
        record["converged"],
        record["likeliest"],
        record["evaluations"],
        record["seed"],
        record.get("shares"),
        importance,
        failures,
        _restored_ways(record, arrays),
        record.get("bounded", not record["failed"]),
        record.get("narrow", False),
    )


def _restored_ways(record: FailureRecord, arrays: Arrays) -> list[Odds]:
    if "weight" in record:
        only = Estimate(record["weight"], arrays["powers"], record["roots"])
        return [Odds(only if record["failed"] else Estimate(1), Estimate(1), only)]
    columns = zip(arrays["weights"].tolist(), arrays["powers"], arrays["roots"].tolist(), strict=True)
    return [Odds(*map(Estimate, *way)) for way in columns]
