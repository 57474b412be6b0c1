"""Relative conductivity of any curve, from the moments of `moments.py` and the edges of `march.py`.

A suction costs one partial panel from the nearest edge. Where soils share suctions that lie much closer than
the edges, there is a cheaper way: a link from each suction to the next, by a short rule whose nodes the
soils share too. So the answer at one suction depends on the others by less than the error of either way,
and never on the other soils.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vadose.kernels.generic.curve import SIGNATURE, Curve, bounded, unknown
from vadose.kernels.generic.march import FIELDS, LOG_RANGE, WIDEST, edge_above, marcher, smooth_over
from vadose.kernels.generic.moments import (
    FREDLUND,
    MUALEM,
    NARROW_NODES,
    NARROW_RULE,
    SHORT_RULE,
    drained,
    quadrature,
    weight,
)
from vadose.kernels.simd.access import element, load, load_rows, pick, pointer, stack, store
from vadose.kernels.simd.elementary import exp, log, power
from vadose.kernels.simd.jit import Kernel, inline, kernel
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    every,
    fma,
    following,
    max_back,
    maximum,
    minimum,
    some,
    splat,
    sum_back,
    where,
)

LINK, SHORT_LINK = 0.4, 0.14  # the share of the panels around it that each of the two rules may span
FEW = WIDTH // 2  # points: too few to fill the lanes


@inline
def _column(x: Any, j: int, first: int) -> Lanes:
    """The j-th suction of the soils from `first` on."""
    return load(x.T, j, first) if len(x) > 1 else splat(x[0, j])


def _starter(curve: Curve) -> Any:
    terms, retention = curve.terms, curve.retention

    @inline
    def start(soil: Any, x: Any, first: int, method: float, lower_limit: Lanes, dry_suction: Lanes) -> Lanes:
        """The ln(suction) at which the march starts: the dry end, or else where the rest weighs 1e-8.

        That is judged from beyond any real suction, so only one beyond all reason can move it.
        """
        endless = dry_suction == math.inf
        if not some(endless):
            return log(dry_suction) - 1e-12
        farthest = maximum(lower_limit, 1e7)
        for j in range(x.shape[1]):
            suction = _column(x, j, first)
            farthest = maximum(where(suction < math.inf, suction, 0.0), farthest)
        t, least, going = minimum(log(farthest), LOG_RANGE), splat(-1.0), endless
        level = (t, t)
        while True:
            y = exp(t)
            here, m0 = retention(soil, terms(y, t)), weight(y, method)
            level = where(least < 0.0, here, level)
            # The moment is at least this, and what lies beyond y can add no more than `rest`.
            g = drained(level, here)
            least = maximum(m0 * g * (g if method == FREDLUND else splat(1.0)), least)
            rest = m0 * here[0] * (2.0 * level[0] if method == FREDLUND else splat(1.0))
            going &= (rest > 1e-8 * least) & (t < LOG_RANGE)
            if not some(going):
                return where(endless, t, log(dry_suction) - 1e-12)
            t = where(going, minimum(t + 3.0, LOG_RANGE), t)

    return start


@inline
def _relative(suction: Lanes, level: Any, ratio: Lanes, tortuosity: Lanes, method: float) -> Lanes:
    """k_r, from the ratio of the moment to that at zero suction."""
    k = ratio * ratio if method == MUALEM else ratio
    if some(tortuosity != 0.0):
        k = minimum(power(level[0], tortuosity), 1e300) * k
    k = where(level[1] == 0.0, 1.0, where(level[0] > 0.0, minimum(1.0, k), 0.0))
    return where(suction > 0.0, k, where(suction <= 0.0, 1.0, suction))


def _linker(curve: Curve) -> Any:
    integrate = quadrature(curve).integrate

    @inline
    def link(
        rule: Any, soil: Any, method: float, nodes: Any, width: Lanes, dry_m0: Lanes, level: Any, drier: Any
    ) -> Any:
        """M_1 and M_k at ascending suctions, each from the next, and the last from the first of `drier`."""
        drier_level, drier_m1, drier_moment = drier
        d = drained(level, (following(level[0], drier_level[0]), following(level[1], drier_level[1])))
        first, own, _ = integrate(rule, nodes, soil, method, level, d, dry_m0, width)
        if method != FREDLUND:
            return drier_m1, sum_back(fma(d, dry_m0, own), drier_moment)
        m1 = sum_back(fma(d, dry_m0, first), drier_m1)
        return m1, sum_back(fma(d, fma(d, dry_m0, 2.0 * following(m1, drier_m1)), own), drier_moment)

    return link


@dataclass(frozen=True)
class _Sorting:
    """Hands the kernel shared suctions once each, in ascending order, with NaN last."""

    kernel: Kernel

    def __call__(self, parameters: Any, table: Any, x: Any, out: Any) -> None:
        if len(x) > 1 or (x[0, :-1] < x[0, 1:]).all():
            self.kernel(parameters, table, x, out)
        else:
            distinct, places = np.unique(x[0], return_inverse=True)
            ordered = np.empty((len(out), distinct.size))
            self.kernel(parameters, table, distinct[None], ordered)
            out[:] = ordered[:, places]


@functools.cache
def conductivity(curve: Curve) -> _Sorting:
    """A kernel for k_r times a scale. Its extra parameter rows are:

    the method (the same for all soils), the lower limit, the tortuosity exponent, the suction at which
    the soil is dry (or inf), the order p with which 1 - S vanishes as suction^p (or inf), and the scale.
    """
    count, prepare, terms, retention = len(curve.parameters), curve.prepare, curve.terms, curve.retention
    place, _, panel = quadrature(curve)
    starter, march, link = _starter(curve), marcher(curve), _linker(curve)

    @kernel(*SIGNATURE)
    def integrate(parameters: Any, table: Any, x: Any, out: Any) -> None:
        soils, points = out.shape
        method, edges, zero = parameters[count, 0], np.empty((64, FIELDS * WIDTH)), splat(0.0)
        # After the march the lanes hold shared points, of one soil at a time, or else stay with the soils.
        along = len(x) == 1 and points > FEW
        target, stride = (out, WIDTH) if along else (out.T, 1)
        for first in range(0, soils, WIDTH):
            values = load_rows(parameters, 0, count, first)
            settings = load_rows(parameters, count + 1, 5, first)
            lower_limit, tortuosity, dry_suction, order, scale = settings
            soil, missing = prepare(values, pointer(table)), unknown(values) | unknown(settings)
            start = starter(soil, x, first, method, lower_limit, dry_suction)
            limit = maximum(log(lower_limit), -LOG_RANGE)
            edges, rows, whole = march(soil, method, start, limit, order, ~missing, edges)

            batch = (soil, start, 1.0 / whole, tortuosity, where(missing, math.nan, scale))
            held, nothing = min(WIDTH, soils - first) if along else 1, ((zero, zero), zero, zero)
            members, drier = stack(batch, WIDTH), stack(nothing, WIDTH)
            edge_rows, link_rows = stack(rows, WIDTH), stack(rows, WIDTH)
            for i in range(held):
                members[i] = pick(batch, i) if along else batch
                drier[i], edge_rows[i], link_rows[i] = nothing, 0, 0

            t, m0 = splat(math.inf), zero
            for j in range((points - 1) // stride * stride, -1, -stride):
                drier_t, drier_m0 = t, m0
                suction = load(x, 0, j) if along else _column(x, j, first)
                within, t = bounded(minimum(suction, math.inf))  # NaN stands among the driest
                at, m0, width = terms(within, t), weight(within, method), following(t, drier_t) - t
                widest = element(max_back(width, zero), 0) if along else math.inf
                narrow, short = stack((at, t), NARROW_NODES), stack((at, t), NARROW_NODES)
                if widest < LINK * WIDEST:
                    place(NARROW_RULE, narrow, method, t, width)
                    place(SHORT_RULE, short, method, t, width)

                for i in range(held):
                    own, driest, per_whole, exponent, factor = members[i]
                    level, smooth = retention(own, at), 0.0
                    row, column = (first + i, j) if along else (j, first)
                    if every((level[1] == 0.0) & (suction == suction)):  # saturated, as all that follow are
                        store(target, row, column, factor)
                        continue
                    if widest < LINK * WIDEST:
                        span = (element(t, 0), element(drier_t, 0))
                        smooth, link_rows[i] = smooth_over(edges, rows, i, link_rows[i], *span)
                    if widest < LINK * smooth:
                        rule, nodes = (
                            (SHORT_RULE, short) if widest < SHORT_LINK * smooth else (NARROW_RULE, narrow)
                        )
                        m1, moment = link(
                            rule, own, method, nodes, width, following(m0, drier_m0), level, drier[i]
                        )
                    else:
                        edge, edge_rows[i] = edge_above(edges, rows, i if along else -1, edge_rows[i], t)
                        m1, m2, _, _ = panel(own, method, edge, t, level)
                        moment = where(t > driest, 0.0, m2 if method == FREDLUND else m1)
                        if len(x) == 1:  # where k_r is flat, not even the rule's error may make it rise
                            moment = max_back(moment, drier[i][2]) if along else maximum(drier[i][2], moment)
                    drier[i] = level, m1, moment
                    k = _relative(suction, level, moment * per_whole, exponent, method) * factor
                    store(target, row, column, k)

    return _Sorting(integrate)
