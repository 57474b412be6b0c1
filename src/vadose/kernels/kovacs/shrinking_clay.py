"""Modified Kovács for a clay whose void ratio falls with suction (Mbonimpa et al., eq. 4).

    e = e_s + (e_0 - e_s) / (1 + (psi / half_suction)^beta)        theta = S e / (1 + e)

Both h_co and S_a are proportional to 1 / e. So the clay is the stiff soil of void ratio e_s, with its terms
in the suction scaled by e_s / e. `CURVE` is theta / theta_s, which only falls. S itself may rise for a while,
as the pores close on the water. `LEAST_SATURATION` is its running minimum, which the integrals need.
"""

import math
from typing import Any, NamedTuple

from vadose.kernels.generic.curve import SIGNATURE, Curve, unknown
from vadose.kernels.kovacs import modified_kovacs as kovacs
from vadose.kernels.kovacs.modified_kovacs import LOG_DRY
from vadose.kernels.simd.access import load_rows, store
from vadose.kernels.simd.elementary import decay, exp, quick_log
from vadose.kernels.simd.jit import inline, kernel
from vadose.kernels.simd.lanes import WIDTH, Lanes, fma, maximum, minimum, some, splat, sqrt, where

PARAMETERS = ("h_co", "m", "a_c", "psi_r", "final_void_ratio", "void_ratio", "half_suction", "beta")
LANDMARKS = ("onset", "turn", "recovery", "least", "greatest_deficit")
SCAN = 128  # points that look for a rise in S
WETTEST = -230.0  # ln(suction)


class Clay(NamedTuple):
    stiff: kovacs.Soil
    e_s: Lanes
    e_0: Lanes
    log_half_suction: Lanes
    beta: Lanes


class State(NamedTuple):
    """The clay at one suction."""

    e: Lanes
    remaining: Lanes  # the share of the shrinkage that is still to come
    shrunk: Lanes  # and 1 minus that
    rate: Lanes  # -d ln(e) / d ln(suction)
    at: kovacs.Suction


@inline
def prepare(values: Any, table: Any) -> Clay:
    return Clay(kovacs.prepare(values[:5], table), values[4], values[5], quick_log(values[6]), values[7])


@inline
def terms(suction: Lanes, log_suction: Lanes) -> tuple[kovacs.Suction, Lanes]:
    return kovacs.terms(suction, log_suction), log_suction


@inline
def _state(clay: Clay, at: Any) -> State:
    u = clay.beta * (at[1] - clay.log_half_suction)
    ratio = decay(abs(u))[0]
    lesser = ratio / (1.0 + ratio)
    remaining, shrunk = where(u > 0.0, (lesser, 1.0 - lesser), (1.0 - lesser, lesser))
    spare = (clay.e_0 - clay.e_s) * remaining
    inverse_e = 1.0 / (clay.e_s + spare)
    scale, stiff = clay.e_s * inverse_e, at[0]
    scaled = kovacs.Suction(stiff.psi, stiff.inverse_square * scale * scale, stiff.inverse_sixth_root * scale)
    return State(clay.e_s + spare, remaining, shrunk, clay.beta * shrunk * spare * inverse_e, scaled)


@inline
def remaining(clay: Clay, at: Any) -> Lanes:
    return _state(clay, at).remaining


@inline
def shrunk(clay: Clay, at: Any) -> Lanes:
    return _state(clay, at).shrunk


@inline
def _saturation(clay: Clay, at: Any) -> tuple[Lanes, Lanes]:
    return kovacs.retention(clay.stiff, _state(clay, at).at)


@inline
def saturation(clay: Clay, at: Any) -> Lanes:
    return _saturation(clay, at)[0]


@inline
def water_ratio(clay: Clay, at: Any) -> Lanes:
    """S e / e_0: the gravimetric water content over its initial value."""
    state = _state(clay, at)
    return kovacs.retention(clay.stiff, state.at)[0] * state.e / clay.e_0


@inline
def kozeny_carman(clay: Clay, at: Any) -> Lanes:
    """e^3 / (1 + e) over its initial value."""
    state = _state(clay, at)
    ratio = state.e / clay.e_0
    return where(state.remaining < 1.0, ratio * ratio * ratio * (1.0 + clay.e_0) / (1.0 + state.e), 1.0)


@inline
def _closed(clay: Clay, state: State) -> Lanes:
    """The share of the initial porosity that is lost."""
    return (clay.e_0 - clay.e_s) * state.shrunk / (clay.e_0 * (1.0 + state.e))


@inline
def retention(clay: Clay, at: Any) -> tuple[Lanes, Lanes]:
    state = _state(clay, at)
    filled, empty = kovacs.retention(clay.stiff, state.at)
    closed = _closed(clay, state)
    return filled * (1.0 - closed), fma(empty, 1.0 - closed, closed)


@inline
def _emptying(clay: Clay, state: State) -> tuple[Lanes, Lanes]:
    """Two factors of -dS / d ln(suction). The first has its sign, even where the second is 0."""
    soil, at = clay.stiff, state.at
    x = minimum(soil.h_co_squared * at.inverse_square, 1e100)
    held, ratio = kovacs.adhesion_saturation(soil, at), at.psi * soil.inverse_psi_r
    of_capillary = 2.0 * soil.m * x * x / (1.0 + x) * (1.0 - state.rate)
    of_adhesion = soil.adhesion_drop * at.inverse_sixth_root * ratio / (1.0 + ratio)
    drive = fma(maximum(1.0 - held, 0.0), of_capillary, fma(held, 1 / 6 - state.rate, of_adhesion))
    return drive, where(held < 1.0, kovacs.capillary(soil, x)[1], 0.0)


@inline
def _slopes(clay: Clay, state: State) -> tuple[Lanes, Lanes]:
    """-d(theta) / d ln(suction) over the porosity: the part of emptying pores, and that of closing ones."""
    drive, open_pores = _emptying(clay, state)
    return drive * open_pores, kovacs.retention(clay.stiff, state.at)[0] * state.rate / (1.0 + state.e)


@inline
def steepness(clay: Clay, at: Any) -> Lanes:
    state = _state(clay, at)
    emptying, closing = _slopes(clay, state)
    return (emptying + closing) * (1.0 - _closed(clay, state))


CURVE = Curve(PARAMETERS, prepare, retention, steepness, terms)


@inline
def _at(t: Lanes) -> Any:
    return terms(exp(t), t)


@inline
def _passing(clay: Clay, deficit: Lanes, wet: Lanes, dry: Lanes) -> Lanes:
    """The ln(suction) at which 1 - S passes `deficit`, if it does so once in this range."""
    for _ in range(40):
        middle = 0.5 * (wet + dry)
        wet, dry = where(_saturation(clay, _at(middle))[1] > deficit, (wet, middle), (middle, dry))
    return dry


@kernel(*SIGNATURE)
def landmarks(parameters: Any, table: Any, x: Any, out: Any) -> None:
    """The columns are the `LANDMARKS` of the running minimum, and then 1 if theta would rise, else 0.

    The first three are the ln(suction) at which S leaves 1, turns to rise, and is back down. The next two are
    S and 1 - S at the turn. A clay whose S never rises turns where it is dry. `x` is not used.
    """
    columns = out.T
    for start in range(0, len(out), WIDTH):
        values = load_rows(parameters, 0, 8, start)
        clay = prepare(values, table)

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
            emptying, closing = _slopes(clay, state)
            turn = where(fast & (_emptying(clay, state)[0] < 0.0), t, turn)
            rises = where(fast & (emptying < -0.99 * closing), 1.0, rises)  # with a margin for the stride

        turns, recovery = turn < LOG_DRY, turn
        if some(turns):
            wet = turn - stride
            for _ in range(24):
                middle = 0.5 * (wet + turn)
                rising = _emptying(clay, _state(clay, _at(middle)))[0] < 0.0
                wet, turn = where(turns, where(rising, (wet, middle), (middle, turn)), (wet, turn))
        least, deficit = where(turns, _saturation(clay, _at(turn)), (splat(0.0), splat(1.0)))
        if some(turns):
            recovery = where(turns, _passing(clay, deficit, turn, splat(LOG_DRY)), recovery)
        onset = _passing(clay, splat(0.0), splat(WETTEST), turn)
        for column, value in enumerate((onset, turn, recovery, least, deficit, rises)):
            store(columns, column, start, where(unknown(values), math.nan, value))


@inline
def _prepare_least(values: Any, table: Any) -> Any:
    return prepare(values[:8], table), values[8:]


@inline
def _least_retention(soil: Any, at: Any) -> tuple[Lanes, Lanes]:
    clay, (_, turn, recovery, least, deficit) = soil
    return where((turn < at[1]) & (at[1] < recovery), (least, deficit), _saturation(clay, at))


@inline
def _least_steepness(soil: Any, at: Any) -> Lanes:
    clay, (_, turn, recovery, _, _) = soil
    drive, open_pores = _emptying(clay, _state(clay, at))
    return where((turn < at[1]) & (at[1] < recovery), 0.0, maximum(drive * open_pores, 0.0))


@inline
def _least_kink(soil: Any, log_suction: Lanes) -> Lanes:
    nearest = splat(-math.inf)
    for t in soil[1][:3]:
        nearest = where(t < log_suction, t, nearest)
    return nearest


LEAST_SATURATION = Curve(
    PARAMETERS + LANDMARKS, _prepare_least, _least_retention, _least_steepness, terms, _least_kink
)
