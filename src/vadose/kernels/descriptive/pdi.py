"""The curve of Peters (2013) and Iden and Durner (2014), in the form of Peters et al. (2021).

G is van Genuchten's curve with m = 1 - 1/n, or Durner's sum of two, and the soil is dry at psi_0.

    theta = (theta_s - theta_r) S_c + theta_r S_a           S = theta / theta_s
    S_c = (G(psi) - G(psi_0)) / (1 - G(psi_0))              psi_a is where S_c = 0.75
    S_a = 1 - L(psi) / L(psi_0)                             L = ln(1 + (psi / psi_a)^p),  p = 1 / (b ln 10)
    b = 0.1 + 0.2 / n^2 (1 - exp(-(theta_r / (theta_s - theta_r))^2))
    k_r = S_c^q ((I(psi) - I(psi_0)) / (1 - I(psi_0)))^2    with Mualem's integral I of G, which is 1 at 0

The papers divide by p ln(psi_0 / psi_a), to which L(psi_0) tends. With L(psi_0), S_a ends at 0 exactly.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from vadose.kernels.descriptive import durner, van_genuchten
from vadose.kernels.generic.curve import Curve, Point, bounded
from vadose.kernels.generic.moments import drained
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log, quick_log, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, maximum, minimum, some, splat, where
from vadose.units import KPA_PER_CM

DRY_SUCTION = 10**6.8 * KPA_PER_CM
LOG_DRY = math.log(DRY_SUCTION)
LN10 = math.log(10)
ONSET = 0.75  # the S_c at which adsorbed water starts to go

Modes = TypeVar("Modes")  # the prepared soil of G


class Pores(NamedTuple, Generic[Modes]):
    modes: Modes
    dry: Pair  # G and 1 - G at psi_0
    per_drained: Lanes  # 1 / (1 - G(psi_0))
    dry_integral: Lanes  # I(psi_0)
    per_integral: Lanes  # 1 / (1 - I(psi_0))


class Soil(NamedTuple, Generic[Modes]):
    pores: Pores[Modes]
    shares: Pair  # of capillary and of adsorbed water in the wet soil
    log_onset: Lanes  # ln(psi_a)
    power: Lanes  # p
    per_loss: Lanes  # 1 / L(psi_0)


class Family(NamedTuple, Generic[Modes]):
    """The kernels' view of the model with one mode, or with two."""

    whole: Curve[Soil[Modes], Point]  # S
    capillary: Curve[Pores[Modes], Point]  # S_c
    mualem: Callable[[Pores[Modes], Lanes, Point], Lanes]


@inline
def _one_n(mode: van_genuchten.Soil) -> Lanes:
    return mode.n


@inline
def _coarser_n(modes: durner.Soil) -> Lanes:
    return where(modes.first.log_alpha >= modes.second.log_alpha, modes.first.n, modes.second.n)


@inline
def _two_inverse(modes: durner.Soil, held: Lanes, lost: Lanes) -> Lanes:
    """Newton's method in ln(suction), between the modes' own answers. It halves those where it lags."""
    _, first = bounded(minimum(van_genuchten.inverse(modes.first, held, lost), DRY_SUCTION))
    _, second = bounded(minimum(van_genuchten.inverse(modes.second, held, lost), DRY_SUCTION))
    wet, dry = minimum(first, second), maximum(first, second)
    t, last, going = 0.5 * (wet + dry), dry - wet, dry > wet
    for _ in range(120):
        if not some(going):
            break
        at = Point(exp(t), t)
        here, gone = durner.retention(modes, at)
        surplus = where(held < 0.5, here - held, lost - gone)
        wet, dry = where(surplus > 0.0, (t, dry), (wet, t))
        step = surplus / durner.steepness(modes, at)
        settled = abs(step) < 1e-10
        newton = settled | ((wet < t + step) & (t + step < dry) & (abs(step) < 0.5 * last))
        step = where(newton, step, 0.5 * (wet + dry) - t)
        t, last = where(going, t + step, t), abs(step)
        going &= ~settled & (last > 1e-14)
    return exp(t)


def _capillary(
    basic: Curve[Modes, Point],
    names: tuple[str, ...],
    basic_inverse: Callable[[Modes, Lanes, Lanes], Lanes],
    integral: Callable[[Modes, Point], Lanes],
) -> tuple[Curve[Pores[Modes], Point], Callable[[Pores[Modes], Lanes, Point], Lanes]]:
    """S_c and its k_r, from G. The last two of the `names` are theta_r and theta_s, which it ignores."""
    prepare_modes, basic_retention = basic.prepare, basic.retention
    basic_steepness, basic_kink = basic.steepness, basic.kink

    @inline
    def prepare(values: Values, table: Floats) -> Pores[Modes]:
        modes, end = prepare_modes(values[:-2], table), Point(splat(DRY_SUCTION), splat(LOG_DRY))
        dry, rest = basic_retention(modes, end), integral(modes, end)
        return Pores(modes, dry, 1.0 / dry[1], rest, 1.0 / (1.0 - rest))

    @inline
    def retention(pores: Pores[Modes], at: Point) -> Pair:
        level = basic_retention(pores.modes, at)
        held, lost = drained(level, pores.dry) * pores.per_drained, level[1] * pores.per_drained
        held = where(lost < 0.5, 1.0 - lost, held)
        return where(at.suction < DRY_SUCTION, (held, minimum(lost, 1.0)), (splat(0.0), splat(1.0)))

    @inline
    def steepness(pores: Pores[Modes], at: Point) -> Lanes:
        return where(at.suction < DRY_SUCTION, basic_steepness(pores.modes, at) * pores.per_drained, 0.0)

    @inline
    def kink(pores: Pores[Modes], log_suction: Lanes) -> Lanes:
        return basic_kink(pores.modes, log_suction)

    @inline
    def inverse(pores: Pores[Modes], held: Lanes, lost: Lanes) -> Lanes:
        left, span = pores.dry
        return basic_inverse(pores.modes, fma(held, span, left), lost * span)

    @inline
    def mualem(pores: Pores[Modes], tortuosity: Lanes, at: Point) -> Lanes:
        """In logarithms, so that a negative tortuosity cannot overflow where the integral underflows."""
        held, _ = retention(pores, at)
        ratio = (integral(pores.modes, at) - pores.dry_integral) * pores.per_integral
        return where((held > 0.0) & (ratio > 0.0), exp(fma(tortuosity, log(held), 2.0 * log(ratio))), 0.0)

    return Curve(names, prepare, retention, steepness, kink=kink, inverse=inverse), mualem


@inline
def _adsorption(soil: Soil[Modes], at: Point) -> Pair:
    """S_a and 1 - S_a."""
    lost = minimum(softplus(soil.power * (at.log_suction - soil.log_onset)) * soil.per_loss, 1.0)
    lost = where(at.suction < DRY_SUCTION, lost, 1.0)
    return 1.0 - lost, lost


@inline
def adsorbed_saturation(soil: Soil[Modes], at: Point) -> Lanes:
    held, _ = _adsorption(soil, at)
    return held


def _family(
    capillary: Curve[Pores[Modes], Point],
    mualem: Callable[[Pores[Modes], Lanes, Point], Lanes],
    n_of: Callable[[Modes], Lanes],
) -> Family[Modes]:
    """Adds the adsorbed water to S_c."""
    prepare_pores, pores_retention, pores_inverse = capillary.prepare, capillary.retention, capillary.inverse
    pores_steepness, pores_kink = capillary.steepness, capillary.kink
    assert pores_inverse is not None

    @inline
    def prepare(values: Values, table: Floats) -> Soil[Modes]:
        pores, theta_r, theta_s = prepare_pores(values, table), values[-2], values[-1]
        log_onset = quick_log(pores_inverse(pores, splat(ONSET), splat(1 - ONSET)))
        n, ratio = n_of(pores.modes), theta_r / (theta_s - theta_r)
        power = 1.0 / (LN10 * (0.1 + 0.2 / (n * n) * decay(ratio * ratio)[1]))
        shares = ((theta_s - theta_r) / theta_s, theta_r / theta_s)
        return Soil(pores, shares, log_onset, power, 1.0 / softplus(power * (LOG_DRY - log_onset)))

    @inline
    def retention(soil: Soil[Modes], at: Point) -> Pair:
        (held_c, lost_c), (held_a, lost_a) = pores_retention(soil.pores, at), _adsorption(soil, at)
        share_c, share_a = soil.shares
        lost = fma(share_c, lost_c, share_a * lost_a)
        return where(lost < 0.5, 1.0 - lost, fma(share_c, held_c, share_a * held_a)), lost

    @inline
    def steepness(soil: Soil[Modes], at: Point) -> Lanes:
        share_c, share_a = soil.shares
        adsorbed = soil.power * soil.per_loss / (1.0 + exp(soil.power * (soil.log_onset - at.log_suction)))
        adsorbed = where(at.suction < DRY_SUCTION, adsorbed, 0.0)
        return fma(share_c, pores_steepness(soil.pores, at), share_a * adsorbed)

    @inline
    def kink(soil: Soil[Modes], log_suction: Lanes) -> Lanes:
        return pores_kink(soil.pores, log_suction)

    whole = Curve(capillary.parameters, prepare, retention, steepness, kink=kink)
    return Family(whole, capillary, mualem)


_ONE = ("alpha", "n", "theta_r", "theta_s")
_TWO = ("alpha", "n", "alpha_2", "n_2", "weight", "theta_r", "theta_s")
ONE_MODE = _family(*_capillary(van_genuchten.TIED, _ONE, van_genuchten.inverse, durner.mode_integral), _one_n)
TWO_MODES = _family(*_capillary(durner.CURVE, _TWO, _two_inverse, durner.integral), _coarser_n)
