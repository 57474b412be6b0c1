"""A posterior, with its prior, as JSON and arrays. Nothing is pickled, so a distribution becomes a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vadose.common.checks import Array
from vadose.uncertainty.expansion import Expansion
from vadose.uncertainty.inputs import Inputs, Learned, Spatial
from vadose.uncertainty.marginals import Joint, Member, Tabled
from vadose.uncertainty.posterior import Posterior

Entry = dict[str, Any]  # as JSON holds it
FARTHEST = 12.0  # score in a table
ACCURACY = 1e-6  # of a table, as a share of the value
HALVINGS = 32  # of a cell, which then places a step of a discrete distribution within 1e-9 of a score
MOST_KNOTS = 10**5


@dataclass(eq=False)
class _Field(Spatial):
    shape: tuple[int, ...]
    _marginal: Tabled
    _trend: Array | None
    expansion: Expansion

    @property
    def _expansion(self) -> Expansion:
        return self.expansion

    def __repr__(self) -> str:
        return repr(self._marginal)


def contents(found: Posterior) -> tuple[Entry, dict[str, Array]]:
    """All that a file must hold. Each array's place in the entry is taken by its name."""
    arrays: dict[str, Array] = {}

    def kept(values: Array) -> str:
        arrays[str(len(arrays))] = np.asarray(values, dtype=float)
        return str(len(arrays) - 1)

    def of_joint(joint: Joint) -> Entry:
        entry: Entry = {"names": joint.names, "origins": joint.origins}
        return entry | {key: kept(getattr(joint, key)) for key in ("mean", "covariance", "bounds")}

    def of_posterior(posterior: Posterior) -> Entry:
        prior = posterior.prior
        joints = [chain.joint for chain in prior.chains]
        earlier = list(prior.posteriors)
        inputs: dict[str, Entry] = {}
        for name, value in prior.given.items():
            if isinstance(value, Member):
                inputs[name] = {"joint": joints.index(value.joint), "index": value.index}
            elif isinstance(value, Learned):
                inputs[name] = {"earlier": earlier.index(value.posterior), "name": value.name}
            else:
                inputs[name] = {
                    "words": prior.descriptions[name],
                    "table": kept(_table(prior.marginals[name])),
                }
            if isinstance(value, Spatial):
                inputs[name]["shape"] = value.shape
                inputs[name]["trend"] = kept(np.zeros(()) if value._trend is None else value._trend)
                inputs[name]["expansion"] = list(map(kept, value._expansion))  # type: ignore[arg-type]
        return {
            "inputs": inputs,
            "ranks": kept(prior.ranks),
            "joints": list(map(of_joint, joints)),
            "earlier": list(map(of_posterior, earlier)),
            "normal": list(map(kept, (posterior.mean, posterior.directions, posterior.change))),
        }

    return of_posterior(found), arrays


def posterior(entry: Entry, arrays: Mapping[str, Array]) -> Posterior:
    """The reverse of `contents`."""
    earlier = [posterior(each, arrays) for each in entry["earlier"]]
    joints = [_joint(each, arrays) for each in entry["joints"]]
    inputs: dict[str, Any] = {}
    for name, each in entry["inputs"].items():
        if "joint" in each:
            inputs[name] = Member(joints[each["joint"]], each["index"])
        elif "earlier" in each:
            inputs[name] = Learned(earlier[each["earlier"]], each["name"])
        else:
            inputs[name] = Tabled(each["words"], *arrays[each["table"]])
        if "expansion" in each:
            mean, modes, share = (arrays[key] for key in each["expansion"])
            expansion = Expansion(mean, modes, float(share))
            inputs[name] = _Field(tuple(each["shape"]), inputs[name], arrays[each["trend"]], expansion)
    return Posterior(Inputs(dict, inputs, arrays[entry["ranks"]]), *(arrays[key] for key in entry["normal"]))


def _joint(entry: Entry, arrays: Mapping[str, Any]) -> Joint:
    mean, covariance, bounds = (arrays[entry[key]] for key in ("mean", "covariance", "bounds"))
    return Joint(entry["names"], mean, covariance, origins=entry["origins"], bounds=bounds)


def _table(marginal: Any) -> Array:
    """Scores and values between which straight lines will do. A cell is halved until its line does."""
    if isinstance(marginal, Tabled):
        return np.array([marginal.scores, marginal.values])
    scores = np.linspace(-FARTHEST, FARTHEST, 241)
    values = marginal.value(scores)
    scores = scores[np.isfinite(values)]
    values = values[np.isfinite(values)]
    doubted = np.ones(len(scores) - 1, bool)
    for _ in range(HALVINGS):
        cells = np.flatnonzero(doubted)
        if not cells.size or len(scores) > MOST_KNOTS:
            break
        # Off the middle, where the line across two equal steps would be right by chance
        inner = scores[cells] + 0.45 * (scores[cells + 1] - scores[cells])
        exact = marginal.value(inner)
        missed = abs(exact - np.interp(inner, scores, values)) > ACCURACY * abs(exact)
        doubted[cells] = missed
        doubted = np.insert(doubted, cells[missed] + 1, True)
        scores = np.insert(scores, cells[missed] + 1, inner[missed])
        values = np.insert(values, cells[missed] + 1, exact[missed])
    return np.array([scores, values])
