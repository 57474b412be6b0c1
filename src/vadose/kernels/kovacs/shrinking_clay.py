"""Modified Kovács for a clay whose void ratio falls with suction (Mbonimpa et al., eq. 4).

    e = e_s + (e_0 - e_s) / (1 + (psi / half_suction)^beta)        theta = S e / (1 + e)

Both h_co and S_a are proportional to 1 / e. So the clay is the stiff soil of void ratio e_s, with its terms
in the suction scaled by e_s / e. `CURVE` is theta / theta_s, which only falls. S itself may rise for a while,
as the pores close on the water. `LEAST_SATURATION` is its running minimum, which the integrals need.
"""

import math
from typing import NamedTuple

from vadose.common.checks import Array
from vadose.kernels.generic.air_entry import Trial, climber
from vadose.kernels.generic.curve import SIGNATURE, Curve, unknown
from vadose.kernels.kovacs import modified_kovacs as kovacs
from vadose.kernels.kovacs.modified_kovacs import LOG_DRY
from vadose.kernels.simd.access import Floats, load_rows, pointer, store
from vadose.kernels.simd.elementary import decay, exp, quick_log
from vadose.kernels.simd.jit import inline, kernel, routine
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    Pair,
    Values,
    fma,
    maximum,
    minimum,
    some,
    splat,
    sqrt,
    where,
)

PARAMETERS = ("h_co", "m", "a_c", "psi_r", "final_void_ratio", "void_ratio", "half_suction", "beta")
SCAN = 128  # points that look for a rise in S
LAST_TANGENT = 0.4  # the greatest 1 - S at which a tangent may give the air entry
WETTEST = -230.0  # ln(suction)


class Clay(NamedTuple):
    stiff: kovacs.Soil
    e_s: Lanes
    e_0: Lanes
    log_half_suction: Lanes
    beta: Lanes


class Terms(NamedTuple):
    stiff: kovacs.Suction
    log_suction: Lanes


class Landmarks(NamedTuple):
    """Where S leaves 1, turns to rise and is back down, as ln(suction); and S and 1 - S at the turn."""

    onset: Lanes
    turn: Lanes
    recovery: Lanes
    least: Lanes
    greatest_deficit: Lanes


class MarkedClay(NamedTuple):
    clay: Clay
    marks: Landmarks


LANDMARKS = Landmarks._fields


class State(NamedTuple):
    """The clay at one suction."""

    e: Lanes
    remaining: Lanes  # the share of the shrinkage that is still to come
    shrunk: Lanes  # and 1 minus that
    rate: Lanes  # -d ln(e) / d ln(suction)
    at: kovacs.Suction


@inline
def prepare(values: Values, table: Floats) -> Clay:
    e_s, e_0, half_suction, beta = values[4:8]
    return Clay(kovacs.prepare(values[:5], table), e_s, e_0, quick_log(half_suction), beta)


@inline
def terms(suction: Lanes, log_suction: Lanes) -> Terms:
    return Terms(kovacs.terms(suction, log_suction), log_suction)


@inline
def _state(clay: Clay, at: Terms) -> State:
    u = clay.beta * (at.log_suction - clay.log_half_suction)
    ratio, _ = decay(abs(u))
    lesser = ratio / (1.0 + ratio)
    remaining, shrunk = where(u > 0.0, (lesser, 1.0 - lesser), (1.0 - lesser, lesser))
    spare = (clay.e_0 - clay.e_s) * remaining
    inverse_e = 1.0 / (clay.e_s + spare)
    scale, stiff = clay.e_s * inverse_e, at.stiff
    scaled = kovacs.Suction(stiff.psi, stiff.inverse_square * scale * scale, stiff.inverse_sixth_root * scale)
    return State(clay.e_s + spare, remaining, shrunk, clay.beta * shrunk * spare * inverse_e, scaled)


@inline
def remaining(clay: Clay, at: Terms) -> Lanes:
    return _state(clay, at).remaining


@inline
def shrunk(clay: Clay, at: Terms) -> Lanes:
    return _state(clay, at).shrunk


@inline
def _saturation(clay: Clay, at: Terms) -> Pair:
    return kovacs.retention(clay.stiff, _state(clay, at).at)


@inline
def saturation(clay: Clay, at: Terms) -> Lanes:
    filled, _ = _saturation(clay, at)
    return filled


@inline
def water_ratio(clay: Clay, at: Terms) -> Lanes:
    """S e / e_0: the gravimetric water content over its initial value."""
    state = _state(clay, at)
    filled, _ = kovacs.retention(clay.stiff, state.at)
    return filled * state.e / clay.e_0


@inline
def kozeny_carman(clay: Clay, at: Terms) -> Lanes:
    """e^3 / (1 + e) over its initial value."""
    state = _state(clay, at)
    ratio = state.e / clay.e_0
    return where(state.remaining < 1.0, ratio * ratio * ratio * (1.0 + clay.e_0) / (1.0 + state.e), 1.0)


@inline
def _closed(clay: Clay, state: State) -> Lanes:
    """The share of the initial porosity that is lost."""
    return (clay.e_0 - clay.e_s) * state.shrunk / (clay.e_0 * (1.0 + state.e))


@inline
def retention(clay: Clay, at: Terms) -> Pair:
    state = _state(clay, at)
    filled, empty = kovacs.retention(clay.stiff, state.at)
    closed = _closed(clay, state)
    return filled * (1.0 - closed), fma(empty, 1.0 - closed, closed)


@inline
def _emptying(clay: Clay, state: State) -> Pair:
    """Two factors of -dS / d ln(suction). The first has its sign, even where the second is 0."""
    soil, at = clay.stiff, state.at
    x = minimum(soil.h_co_squared * at.inverse_square, 1e100)
    held, ratio = kovacs.adhesion_saturation(soil, at), at.psi * soil.inverse_psi_r
    of_capillary = 2.0 * soil.m * x * x / (1.0 + x) * (1.0 - state.rate)
    of_adhesion = soil.adhesion_drop * at.inverse_sixth_root * ratio / (1.0 + ratio)
    drive = fma(maximum(1.0 - held, 0.0), of_capillary, fma(held, 1 / 6 - state.rate, of_adhesion))
    _, empty = kovacs.capillary(soil, x)
    return drive, where(held < 1.0, empty, 0.0)


@inline
def _slopes(clay: Clay, state: State) -> Pair:
    """-d(theta) / d ln(suction) over the porosity: the part of emptying pores, and that of closing ones."""
    drive, open_pores = _emptying(clay, state)
    filled, _ = kovacs.retention(clay.stiff, state.at)
    return drive * open_pores, filled * state.rate / (1.0 + state.e)


@inline
def steepness(clay: Clay, at: Terms) -> Lanes:
    state = _state(clay, at)
    emptying, closing = _slopes(clay, state)
    return (emptying + closing) * (1.0 - _closed(clay, state))


CURVE = Curve(PARAMETERS, prepare, retention, steepness, terms)


@inline
def _at(t: Lanes) -> Terms:
    return terms(exp(t), t)


@routine
def _passing(clay: Clay, deficit: Lanes, wet: Lanes, dry: Lanes) -> Lanes:
    """The ln(suction) at which 1 - S passes `deficit`, if it does so once in this range."""
    for _ in range(40):
        middle = 0.5 * (wet + dry)
        _, empty = _saturation(clay, _at(middle))
        wet, dry = where(empty > deficit, (wet, middle), (middle, dry))
    return dry


@kernel(*SIGNATURE)
def landmarks(parameters: Array, table: Array, x: Array, out: Array) -> None:
    """The columns are the `LANDMARKS` of the running minimum, and then 1 if theta would rise, else 0.

    A clay whose S never rises turns where it is dry. `x` is not used.
    """
    columns = out.T
    for start in range(0, len(out), WIDTH):
        values = load_rows(parameters, 0, 8, start)
        clay = prepare(values, pointer(table))

        # S can rise only where e falls faster than psi^(-1/6): between the roots of a quadratic.
        half_sum = 3.0 * clay.beta * (clay.e_0 - clay.e_s) - 0.5 * (clay.e_0 + clay.e_s)
        root = half_sum + sqrt(half_sum * half_sum - clay.e_0 * clay.e_s)
        fast = root > 0.0
        first = clay.log_half_suction + quick_log(clay.e_0 / root) / clay.beta
        stride = (clay.log_half_suction + quick_log(root / clay.e_s) / clay.beta - first) / SCAN
        turn, rises = splat(LOG_DRY), splat(0.0)
        for point in range(SCAN if some(fast) else 0, 0, -1):
            t = fma(stride, point, first)
            state = _state(clay, _at(t))
            (emptying, closing), (drive, _) = _slopes(clay, state), _emptying(clay, state)
            turn = where(fast & (drive < 0.0), t, turn)
            rises = where(fast & (emptying < -0.99 * closing), 1.0, rises)  # with a margin for the stride

        turns, recovery = turn < LOG_DRY, turn
        if some(turns):
            wet = turn - stride
            for _ in range(24):
                middle = 0.5 * (wet + turn)
                drive, _ = _emptying(clay, _state(clay, _at(middle)))
                wet, turn = where(turns, where(drive < 0.0, (wet, middle), (middle, turn)), (wet, turn))
        least, deficit = where(turns, _saturation(clay, _at(turn)), (splat(0.0), splat(1.0)))
        if some(turns):
            recovery = where(turns, _passing(clay, deficit, turn, splat(LOG_DRY)), recovery)
        onset = _passing(clay, splat(0.0), splat(WETTEST), turn)
        for column, value in enumerate((onset, turn, recovery, least, deficit, rises)):
            store(columns, column, start, where(unknown(values), math.nan, value))


@inline
def _prepare_least(values: Values, table: Floats) -> MarkedClay:
    return MarkedClay(prepare(values, table), Landmarks(*values[8:]))


@inline
def _least_retention(soil: MarkedClay, at: Terms) -> Pair:
    clay, (_, turn, recovery, least, deficit) = soil
    return where(
        (turn < at.log_suction) & (at.log_suction < recovery), (least, deficit), _saturation(clay, at)
    )


@inline
def _least_steepness(soil: MarkedClay, at: Terms) -> Lanes:
    clay, (_, turn, recovery, _, _) = soil
    drive, open_pores = _emptying(clay, _state(clay, at))
    return where((turn < at.log_suction) & (at.log_suction < recovery), 0.0, maximum(drive * open_pores, 0.0))


@inline
def _least_kink(soil: MarkedClay, log_suction: Lanes) -> Lanes:
    nearest = splat(-math.inf)
    for t in (soil.marks.onset, soil.marks.turn, soil.marks.recovery):
        nearest = where(t < log_suction, t, nearest)
    return nearest


LEAST_SATURATION = Curve(
    PARAMETERS + LANDMARKS, _prepare_least, _least_retention, _least_steepness, terms, _least_kink
)


@routine
def _tangents_foot(soil: MarkedClay, t: Lanes) -> Lanes:
    """The ln(suction) at which the tangent at t meets saturation."""
    _, deficit = _least_retention(soil, _at(t))
    return maximum(t - deficit / _least_steepness(soil, _at(t)), -1e9)


_climb = climber(_tangents_foot, _least_kink)


@inline
def _first_passing(soil: MarkedClay, deficit: float) -> Lanes:
    """The least ln(suction) at which 1 - S is above `deficit`."""
    before = deficit < soil.marks.greatest_deficit
    wet, dry = where(before, (splat(WETTEST), soil.marks.turn), (soil.marks.recovery, splat(LOG_DRY)))
    return _passing(soil.clay, splat(deficit), wet, dry)


@kernel(*SIGNATURE)
def air_entry(parameters: Array, table: Array, x: Array, out: Array) -> None:
    """The greatest suction at which a tangent to `LEAST_SATURATION`, drawn while S >= 0.6, meets saturation.

    Where the curve has a clear inflection, that is the tangent there. But a clay's inflection can flatten
    into a shoulder and vanish, and the next one is far drier. A maximum over a range has no such jump.
    """
    for start in range(0, len(out), WIDTH):
        values = load_rows(parameters, 0, 13, start)
        soil, known = _prepare_least(values, pointer(table)), ~unknown(values)
        first, last = _first_passing(soil, 1e-12), _first_passing(soil, LAST_TANGENT)
        stride, best = (last - first) / SCAN, Trial(first, splat(-math.inf))
        for point in range(SCAN + 1):
            t = fma(stride, point, first)
            trial = Trial(t, _tangents_foot(soil, t))
            best = where(trial.height > best.height, trial, best)
        wet, dry = maximum(best.t - stride, first), minimum(best.t + stride, last)
        wetter, drier = Trial(wet, _tangents_foot(soil, wet)), Trial(dry, _tangents_foot(soil, dry))
        best = _climb(soil, wetter, best, drier, known)
        store(out.T, 0, start, where(known, exp(best.height), math.nan))
