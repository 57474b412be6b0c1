"""Measured values that a random field passes through, by simple cokriging of its misses.

A measured input fixes one linear combination of the independent normal fields at its site. A measured k_sat
that the model estimates from the inputs fixes a curved one, which is linearised again and again until the
field meets it (the quasi-linear method of Kitanidis 1995).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import POSITIVE, Array, Rows, numbers, refuse
from vadose.common.labels import check_labels
from vadose.common.quiet import quiet
from vadose.errors import InputError, warn, with_remark
from vadose.fields.places import Places, places
from vadose.models.base import Model
from vadose.uncertainty.gaussian_field import Covariance, Scores
from vadose.uncertainty.inputs import Inputs

MOST_MEASUREMENTS = 10_000  # their covariance matrix is dense
FAR = 2.0  # correlation lengths
UNLIKELY, IMPOSSIBLE = 4.0, 12.0  # standard deviations
STEP = 1e-4  # of a score, for the slope of ln k_sat


class Boreholes:
    """Distinct `sites`, and the measurements there: scores of the uncertain inputs, and ln k_sat."""

    def __init__(self, given: Mapping[str, ArrayLike], inputs: Inputs):
        if not hasattr(given, "keys") or "points" not in given:
            raise InputError(
                'boreholes must map "points" to coordinates, and inputs to their values there.', "boreholes"
            )
        at = places(given["points"], name="boreholes")
        columns = {name: given[name] for name in given if name != "points"}
        check_labels({"points": at.rows} | columns)
        names = np.atleast_1d(np.asarray(columns.pop("names", [""] * len(at.centres)), str))
        values = {name: np.atleast_1d(numbers(name, column)) for name, column in columns.items()}
        for name, column in (values | {"names": names}).items():
            if column.shape != at.shape:
                raise InputError(
                    f"The boreholes have {len(at.centres)} points, but their {name} has the shape "
                    f"{column.shape}. Write NaN where it was not measured.",
                    "boreholes",
                )
        try:
            own = _scores(values, inputs)
        except InputError as error:
            if not error.index:
                raise
            where = f"{names[error.index]} at {at.centres[error.index].round(6).tolist()}".strip()
            raise with_remark(error, f"It is from the borehole {where}.") from None
        sites, first, site = np.unique(at.centres, axis=0, return_index=True, return_inverse=True)
        table = np.full((len(inputs.names) + 1, len(sites)), np.nan)
        for name, column in values.items():
            known = ~np.isnan(column)
            merged = np.full(len(sites), np.nan)
            merged[site[known]] = column[known]
            if (clash := np.flatnonzero(known & (merged[site] != column))).size:
                raise InputError(
                    f"The boreholes conflict: at {at.centres[clash[0]].tolist()}, {name} is both "
                    f"{column[clash[0]]:g} and {merged[site[clash[0]]]:g}.",
                    "boreholes",
                )
            table[[*inputs.names, "k_sat"].index(name), site[known]] = own[name][known]
        if (size := np.count_nonzero(~np.isnan(table))) > MOST_MEASUREMENTS:
            raise InputError(
                f"The boreholes hold {size:,} values. The limit is {MOST_MEASUREMENTS:,} a layer."
            )
        used = ~np.isnan(table).all(axis=0)
        self.sites, self._names, self._columns = sites[used], names[first[used]], at.columns
        self._inputs, self._scores, self._log_k = inputs, table[:-1, used], table[-1, used]

    def _name(self, site: int) -> str:
        point = self.sites[site].round(6).tolist()
        return f"{self._names[site]} at {point}" if self._names[site] else str(point)

    def _listed(self, sites: Rows) -> str:
        more = f" and {len(sites) - 8:,} more" if len(sites) > 8 else ""
        return ", ".join(map(self._name, sites[:8])) + more

    def check_against(self, at: Places, covariances: Sequence[Covariance], of_region: str) -> None:
        """Warn of the sites that lie far beside the cells, or above or below them all."""
        if at.columns != self._columns and set(at.columns) == set(self._columns):
            raise InputError(
                f"The points have the columns {at.columns}, and the boreholes {self._columns}. Give both in "
                "one order, with the elevation last.",
                "boreholes",
            )
        if not (len(at.centres) and len(self.sites) and covariances):
            return
        half = 0.0 if at.extents is None else at.extents / 2
        low, high = (at.centres - half).min(axis=0), (at.centres + half).max(axis=0)
        gaps = self.sites - self.sites.clip(low, high)
        lengths = [
            np.linalg.norm(each.isometric(gaps), axis=0) / each.model.len_scale for each in covariances
        ]
        height = high[at.vertical] - low[at.vertical] or math.inf
        above_or_below = abs(gaps[:, at.vertical]) > height / 20
        if (far := np.flatnonzero((np.min(lengths, axis=0) > FAR) | above_or_below)).size:
            vertical = "a depth, not an elevation" if at.downward else "an elevation, not a depth"
            warn(
                f"These boreholes lie outside the cells{of_region}, which span {low.round(3).tolist()} to "
                f"{high.round(3).tolist()}, so they may inform little or nothing: {self._listed(far)}. Check "
                f"their coordinates. The vertical one is {vertical}."
            )

    def condition(self, scores: Scores) -> None:
        """Make the fields pass through the measurements."""
        if not len(self.sites):
            return
        kriging = _Cokriging(scores, self.sites)
        field, site = np.nonzero(~np.isnan(self._scores))
        mixing, values = self._inputs.factor[field], self._scores[field, site]
        weights = kriging.weights(site, mixing, values)
        if weights is None:
            a, b = _worst_pair(np.max(kriging.correlations, axis=0), self._scores)
            raise InputError(
                f"The boreholes conflict with the covariance: those at {self._name(a)} and "
                f"{self._name(b)} are too close together for it. Add a nugget, shorten the correlation "
                "length, or merge them.",
                "boreholes",
            )
        if not np.isnan(self._log_k).all():
            weights = self._meet_k_sat(kriging, weights, site, mixing, values)
        scores.sites, scores.weights = self.sites, weights

    def _meet_k_sat(
        self, kriging: _Cokriging, weights: Array, site: Rows, mixing: Array, values: Array
    ) -> Array:
        """Gauss-Newton steps, from the `weights` that meet the measured inputs alone."""
        tested = np.flatnonzero(~np.isnan(self._log_k))
        sites, misses = np.append(site, tested), np.ones(len(tested))
        for _ in range(100):
            now = kriging.at_sites(weights)[:, tested]
            if not len(now) or abs(now).max() > IMPOSSIBLE:
                break
            log_k, slopes = self._log_k_and_slopes(now)
            misses, steepness = self._log_k[tested] - log_k, np.linalg.norm(slopes, axis=1)
            if abs(misses).max() < 1e-9:
                if (odd := tested[abs(np.sum(slopes * now.T, axis=1)) > UNLIKELY * steepness]).size:
                    warn(
                        f"The measured k_sat is over {UNLIKELY:g} standard deviations from what the inputs "
                        f"give, and bends them that far, at {self._listed(odd)}. Give k_sat a distribution "
                        "of its own."
                    )
                return weights
            if not np.all(steepness > 0):
                break
            directions = slopes / steepness[:, None]
            wanted = np.sum(directions * now.T, axis=1) + (misses / steepness).clip(-1, 1)
            if (
                step := kriging.weights(sites, np.vstack([mixing, directions]), np.append(values, wanted))
            ) is None:
                break
            weights = step
        # A site where the inputs were measured too is the likeliest cause.
        fixed = np.count_nonzero(~np.isnan(self._scores[:, tested]), axis=0)
        worst = tested[
            np.lexsort((np.nan_to_num(abs(misses), nan=math.inf), fixed * (abs(misses) > 1e-6)))[-1]
        ]
        raise InputError(
            f"The uncertain inputs cannot give the measured k_sat, {math.exp(self._log_k[worst]):.3g} m/s, "
            f"at {self._name(worst)}, along with the other measurements. Give k_sat a distribution of its "
            "own among the inputs, so that it need not follow the model's estimate.",
            "boreholes",
        )

    def _log_k_and_slopes(self, scores: Array) -> tuple[Array, Array]:
        """ln k_sat at sites with these (fields, sites) scores, and its (sites, fields) derivatives."""
        fields = len(scores)
        shifts = STEP * np.hstack([np.zeros((fields, 1)), np.eye(fields), -np.eye(fields)])
        trials = (scores[:, :, None] + shifts[:, None]).reshape(fields, -1)
        try:
            with quiet():
                k_sat = cast(Model, self._inputs.constructor(**self._inputs.arguments(trials))).k_sat
        except InputError:  # the search has left the soils that are possible
            k_sat = None
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(np.broadcast_to(math.nan if k_sat is None else k_sat, trials.shape[1]))
            logs = logs.reshape(scores.shape[1], -1)
            return logs[:, 0], (logs[:, 1 : fields + 1] - logs[:, fields + 1 :]) / (2 * STEP)


def _scores(values: Mapping[str, Array], inputs: Inputs) -> dict[str, Array]:
    """The normal scores of measured inputs, and the logarithm of a k_sat that is no input."""
    estimated = {"k_sat"} & values.keys() if inputs.given.get("k_sat") is None else set()
    scores = inputs.own_scores({name: values[name] for name in values if name not in estimated})
    for name in filter(inputs.marginals.__contains__, scores):
        known = ~np.isnan(column := values[name])
        back = inputs.marginals[name].value(np.where(known, scores[name], 0.0))
        missed = known & ~np.isclose(back, column, rtol=1e-6, atol=0)
        refuse(missed, name, column, f"at a borehole is no value of {inputs.descriptions[name]}.")
    return scores | {name: np.log(POSITIVE.check(name, values[name])) for name in estimated}


class _Cokriging:
    """In this dual form a point costs one covariance for each site.

    GSTools' kriging costs their square, and takes one variable at a time.
    """

    def __init__(self, scores: Scores, sites: Array):
        self._unconditioned, self._groups = scores(sites), list(scores.sharing.values())
        self.correlations = []
        for covariance in scores.sharing:
            rows = covariance.isometric(sites)
            self.correlations.append(np.array([covariance.correlation(rows, point) for point in rows.T]))

    def weights(self, site: Rows, mixing: Array, values: Array) -> Array | None:
        """Those that make each row of `mixing`, times the fields at its `site`, equal its value.

        None means that the values conflict.
        """
        from scipy.linalg import LinAlgError, cho_factor, cho_solve

        weights = np.zeros(self._unconditioned.shape)
        if not len(site):
            return weights
        matrix = sum(
            spatial[np.ix_(site, site)] * (mixing[:, fields] @ mixing[:, fields].T)
            for spatial, fields in zip(self.correlations, self._groups, strict=True)
        )
        misses = values - np.sum(mixing * self._unconditioned.T[site], axis=1)
        try:
            factor = cho_factor(matrix)
        except LinAlgError:
            return None
        # The data's own distance from the mean, in standard deviations given each other.
        surprise = math.sqrt(abs(values @ cho_solve(factor, values)) / len(site))
        dual = cho_solve(factor, misses)
        if surprise > 30 or np.abs(matrix @ dual - misses).max() > 1e-8:
            return None
        np.add.at(weights.T, site, mixing * dual[:, None])
        return weights

    def at_sites(self, weights: Array) -> Array:
        """The fields at the sites, conditioned with these weights."""
        scores = self._unconditioned.copy()
        for spatial, fields in zip(self.correlations, self._groups, strict=True):
            scores[fields] += weights[fields] @ spatial
        return scores


def _worst_pair(spatial: Array, scores: Array) -> tuple[int, int]:
    """The two sites that differ most for their correlation."""
    gaps = np.nansum((scores[:, :, None] - scores[:, None, :]) ** 2, axis=0) + 1e-12
    strain = np.triu(gaps / np.maximum(1 - spatial, 1e-17), 1)
    return divmod(int(strain.argmax()), len(strain))
