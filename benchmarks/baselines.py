"""Modified Kovács as one would write it well without vadose: the baselines of several benchmarks."""

import math

import numba
import numpy as np

CM = 0.0980665  # kPa
DRY = 1e7  # cm


def granular_soils(count, seed=1):
    """Index properties that span the range of the presets."""
    rng = np.random.default_rng(seed)
    return {
        "d10": np.exp(rng.uniform(np.log(0.001), np.log(0.58), count)),
        "cu": np.exp(rng.uniform(np.log(1.3), np.log(35), count)),
        "void_ratio": rng.uniform(0.3, 0.94, count),
    }


def numpy_constants(d10, cu, void_ratio):
    """What depends on the soil alone, in cm."""
    pore = void_ratio * (1 + 1.17 * np.log10(cu)) * d10 / 10
    h_co, inverse_psi_r = 0.75 / pore, pore**1.26 / 0.42
    adhesion = 0.01 * np.cbrt(h_co**2 / void_ratio)
    drop = adhesion / np.log1p(DRY * inverse_psi_r)
    return h_co**2, 1 / cu, adhesion, drop, inverse_psi_r, void_ratio / (1 + void_ratio)


def numpy_powers(psi):
    """What depends on the suction alone, in cm."""
    return psi, 1 / (psi * psi), psi ** (-1 / 6)


def numpy_deficit(constants, psi, work=(None, None)):
    """1 - S at the `numpy_powers` of some suctions, with every pass in place.

    Only absolute errors matter, so it takes the quicker `log` for `log1p`, and keeps `exp` off its slow path.
    """
    h_co_squared, m, adhesion, drop, inverse_psi_r, _ = constants
    x = np.multiply(h_co_squared, psi[1], out=work[0])
    empty = np.add(x, 1, out=work[1])
    np.log(empty, out=empty)
    empty -= x
    empty *= m
    np.exp(np.clip(empty, -60, 0, out=empty), out=empty)
    held = np.multiply(inverse_psi_r, psi[0], out=x)
    held += 1
    np.log(held, out=held)
    held *= drop
    held -= adhesion
    held *= psi[2]
    held += 1
    empty *= np.clip(held, 0, 1, out=held)
    return empty


def numpy_water_content(d10, cu, void_ratio, suction):
    """Every soil at every suction, in blocks that stay in the cache."""
    constants = [each[:, None] for each in numpy_constants(d10, cu, void_ratio)]
    theta = np.empty((len(d10), len(suction)))
    height = max(1, 2**14 // len(suction))
    powers, work = numpy_powers(suction / CM), np.empty((2, height, len(suction)))
    for top in range(0, len(d10), height):
        block = [each[top : top + height] for each in constants]
        deficit = numpy_deficit(block, powers, work[:, : len(block[0])])
        np.multiply(np.subtract(1, deficit, out=deficit), block[-1], out=theta[top : top + height])
    return theta


@numba.njit
def loop_water_content(d10, cu, void_ratio, suction):
    """The equations in a plain compiled loop, with what depends on the soil alone hoisted."""
    theta = np.empty((len(d10), len(suction)))
    for i in range(len(d10)):
        e = void_ratio[i]
        pore = e * (1 + 1.17 * math.log10(cu[i])) * d10[i] / 10
        h_co, psi_r, m = 0.75 / pore, 0.42 / pore**1.26, 1 / cu[i]
        adhesion, log_dry = 0.01 * h_co ** (2 / 3) / e ** (1 / 3), math.log1p(DRY / psi_r)
        for j in range(len(suction)):
            psi = suction[j] / CM
            x = (h_co / psi) ** 2
            empty = math.exp(m * (math.log1p(x) - x))
            held = adhesion * (1 - math.log1p(psi / psi_r) / log_dry) / psi ** (1 / 6)
            theta[i, j] = e / (1 + e) * (1 - empty * (1 - min(held, 1.0)))
    return theta


def numpy_fredlund(d10, cu, void_ratio, suction, panels=8192):
    """Fredlund's k_r from two cumulative sums over one grid, interpolated in its logarithm."""
    edges = np.geomspace(0.1, DRY, panels + 1)
    weight = 1 / (edges[1:] * edges[:-1])
    place = np.interp(np.log(suction / CM), np.log(edges), np.arange(panels + 1))
    left = np.minimum(place.astype(int), panels - 2)
    constants = [each[:, None] for each in numpy_constants(d10, cu, void_ratio)]
    k, powers = np.empty((len(d10), len(suction))), numpy_powers(edges)
    for top in range(0, len(d10), 4):
        deficit = numpy_deficit([each[top : top + 4] for each in constants], powers)
        drained = np.diff(deficit)[:, ::-1]
        pores = drained * weight[::-1]
        total = np.cumsum(pores, axis=1)
        total -= 0.5 * pores
        total *= drained
        moment = np.cumsum(total, axis=1, out=total)[:, ::-1]
        wet, dry = moment[:, left], moment[:, left + 1]
        k[top : top + 4] = wet * (dry / wet) ** (place - left) / moment[:, :1]
    return k
