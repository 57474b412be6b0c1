"""An iterative ensemble smoother: Gauss-Newton steps whose Jacobian is a regression on the members.

It is the subspace form of ensemble randomised maximum likelihood (Chen and Oliver 2013; Raanes, Stordal and
Evensen 2019). Each round solves the linearised problem afresh from the prior. So no measurement counts twice,
and the weight of each may change from round to round, as the model's misfit is learned.

These choices are ours. Members keep their places in a square root of the covariance, and no measurement is
perturbed, so a linear problem has no sampling error. The measurements gain their weight gradually. A member
that overshoots takes shorter steps, and one that is lost where the model behaves otherwise starts afresh.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.studies.running.archive import Arrays

FIRST_SIGNAL = 3.0  # the members' variance over the measurements', in all, at the first weight
LEAST_GROWTH = 4.0  # of the weight, in a round
LONGEST_STEP = 2.0  # of a member along any coordinate, in standard deviations of the prior
# A member with so many posterior deviations to go, which is so many of the prior's from the rest, is lost.
ASTRAY = 2.0
FAR = 0.5
RESTARTS = range(1, 5)  # the rounds at full weight in which it starts afresh; later it could not settle again
RECOVERY = 1.3  # of a shortened stride, in a round


@dataclass(frozen=True)
class Subspace:
    """The scores that an ensemble can reach: `basis` times coordinates that are standard normal.

    `start` has a column for each member, with exactly that mean and covariance.
    """

    basis: Array
    start: Array

    @staticmethod
    def drawn(shares: Array, members: int, seed: int) -> Subspace:
        """For scores that carry these `shares` of their inputs' variance.

        If they outnumber the members, those that carry most get a coordinate each, and the others mix the
        remaining half of the coordinates at random.
        """
        rng = np.random.default_rng(seed)
        count = min(len(shares), members - 1)
        normal = rng.standard_normal((count, members))
        left, _, right = np.linalg.svd(normal - normal.mean(axis=1, keepdims=True), full_matrices=False)
        start = math.sqrt(members - 1) * left @ right
        if count == len(shares):
            return Subspace(np.eye(count), start)
        own = count // 2
        order = np.argsort(-shares, kind="stable")
        mixing = rng.standard_normal((len(shares) - own, count - own))
        basis = np.zeros((len(shares), count))
        basis[order[:own], :own] = np.eye(own)
        basis[order[own:], own:] = mixing / np.linalg.norm(mixing, axis=1, keepdims=True)
        return Subspace(basis, start)

    def unlearned(self, reach: Array) -> float:
        """The variance that directions outside the subspace may give, from the `reach` of those within."""
        scores, count = self.basis.shape
        own = count // 2
        return float(reach[own:].sum() * (scores - count) / (scores - own))

    def normal(self, members: Array) -> tuple[Array, Array, Array]:
        """The normal distribution of some members, with the prior in every direction that they lack.

        Its scores are mean + (1 + change @ directions.T) @ z, for independent standard normal z.
        """
        left, _, right = np.linalg.svd(self.basis, full_matrices=False)
        directions = left @ right
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(members)))
        root = (axes * np.sqrt(variances.clip(0))) @ axes.T
        return self.basis @ members.mean(axis=1), directions, directions @ (root - np.eye(len(root)))


class Advice(NamedTuple):
    """What one round of results says. The two distances are in standard deviations of the posterior."""

    steps: Array  # from each member to its target
    lost: NDArray[np.bool_]  # the members whose target is a fresh start
    drift: float  # of the mean
    unrest: float  # of the members, as a root mean square
    informed: float  # the number of directions that the measurements fix
    reach: Array  # the variance that each coordinate of the prior gives to the measured values, in all


@dataclass
class Ensemble:
    """The coordinates of the `members`, and all else that one round hands to the next."""

    members: Array
    strides: Array  # the share of its step that each member takes
    last_steps: Array
    weight: Array  # of the measurements, which grows to 1; 0 before the first round
    growth: Array
    age: Array  # the rounds at full weight

    @staticmethod
    def at(start: Array) -> Ensemble:
        strides = np.ones(start.shape[1])
        return Ensemble(start, strides, np.zeros(start.shape), np.array(0.0), np.array(1.0), np.array(0))

    def arrays(self) -> Arrays:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def raise_weight(self, misses: Array, rounds: int) -> None:
        """By a constant factor, from one at which the members hardly move, to 1 within so many `rounds`."""
        if self.weight == 0:
            signal = max(misses.var(axis=1).sum() / FIRST_SIGNAL, 1)
            self.growth = np.array(max(signal ** (1 / rounds), LEAST_GROWTH))
            self.weight = np.array(1 / signal)
        self.weight = np.where(self.weight * self.growth > 0.999, 1.0, self.weight * self.growth)
        self.age = np.array(self.age + (self.weight == 1))

    def advice(self, start: Array, misses: Array, ran: NDArray[np.bool_]) -> Advice:
        """From the `misses` of the members that `ran`: their values less the measured, in its deviations."""
        misses = math.sqrt(self.weight) * misses
        centre = self.members[:, ran].mean(axis=1, keepdims=True)
        spread = self.members[:, ran] - centre
        jacobian = misses @ np.linalg.pinv(spread, rtol=1e-10)
        information, axes = np.linalg.eigh(jacobian.T @ jacobian)
        information = information.clip(0)[:, None]

        # The misses that each member would have at the prior's mean. One that failed is given the average.
        intercepts = misses - jacobian @ self.members[:, ran]
        pulls = np.tile(jacobian.T @ intercepts.mean(axis=1, keepdims=True), len(ran))
        pulls[:, ran] = jacobian.T @ intercepts
        places = axes @ (axes.T @ start / np.sqrt(1 + information))
        centres = -axes @ (axes.T @ pulls / (1 + information))
        steps = centres + places - self.members

        informed = information / (1 + information)
        metric = np.sqrt(information / max(informed.sum(), 1e-9)) * axes.T
        lengths = np.linalg.norm(metric @ steps, axis=0)
        drift = np.linalg.norm(metric @ steps.mean(axis=1))

        fresh = np.median(centres, axis=1, keepdims=True) + places - self.members
        lost = (lengths > max(ASTRAY, 4 * np.median(lengths))) & (abs(fresh).max(axis=0) > FAR)
        lengths[lost] = np.linalg.norm(metric @ fresh[:, lost], axis=0)
        unrest = np.sqrt(np.mean(lengths**2))
        lost &= self.age in RESTARTS
        steps[:, lost] = fresh[:, lost]
        return Advice(steps, lost, float(drift), float(unrest), informed.sum(), (jacobian**2).sum(axis=0))

    def move(self, advice: Advice) -> None:
        overshot = np.einsum("ij,ij->j", advice.steps, self.last_steps) < 0
        self.strides = np.where(overshot, self.strides / 2, np.minimum(RECOVERY * self.strides, 1))
        self.strides[advice.lost] = 1
        taken = self.strides * advice.steps
        taken /= np.maximum(abs(taken).max(axis=0) / LONGEST_STEP, 1)
        self.members = self.members + taken
        self.last_steps = np.where(advice.lost, 0, advice.steps)
