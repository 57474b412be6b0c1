"""Draws in independent blocks. A block depends on the seed and its number alone, so anyone can draw it."""

import copy
import functools
import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from scipy.special import ndtri

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.kernels.studies.piecewise import interpolate
from vadose.uncertainty.inputs import Inputs

SAMPLERS = ("random", "latin-hypercube", "sobol")
REPLICATES = 16  # the fewest blocks from whose scatter an error is estimated
MOST_SAMPLES = 2**53
_ALIASES = {"lhs": "latin-hypercube", "latin": "latin-hypercube"}
# A cell's quintic passes through every second one of these points, and is checked at the others.
_POINTS = -np.cos(np.linspace(0, np.pi, 11)) / 2
_TOLERANCE = 1e-11


class Piecewise:
    """A monotone function, fast. Where quintics miss it by over 1e-11 of its value, it is called itself."""

    def __init__(self, function: Callable[[Array], Array], low: float, high: float, count: int):
        self.function = function
        width = (high - low) / count
        self.mapping = np.array([low - width, 1 / width])
        values = function(low + width * (np.arange(count)[:, None] + 0.5 + _POINTS))
        with np.errstate(all="ignore"):
            basis = np.linalg.inv(np.vander(_POINTS[::2], increasing=True))
            coefficients = (basis * (values[:, ::2] - values[:, :1])[:, None]).sum(axis=-1)
            coefficients[:, 0] += values[:, 0]
            error = np.abs(np.polynomial.polynomial.polyval(_POINTS, coefficients.T) - values).max(axis=1)
            good = error <= _TOLERANCE * np.abs(values).max(axis=1)
        self.cells = np.full((count + 2, 8), np.nan)  # the first and the last stand for all beyond
        self.cells[1:-1][good] = np.column_stack([coefficients, values.min(axis=1), values.max(axis=1)])[good]

    def value(self, x: Array) -> Array:
        flat = np.ascontiguousarray(x).reshape(-1)
        out = np.empty(flat.size)
        if interpolate(self.cells, self.mapping, flat[None], out[None]):
            missing = np.flatnonzero(np.isnan(out))
            out[missing] = self.function(flat[missing])
        return out.reshape(x.shape)


def tabulated(inputs: Inputs, draws: int) -> Inputs:
    """The same inputs with their distributions as `Piecewise`, if there are enough draws to repay that."""
    if draws * max(inputs.points, 1) < 2**13:
        return inputs
    fast = copy.copy(inputs)
    fast.marginals = {name: Piecewise(each.value, -6, 6, 256) for name, each in inputs.marginals.items()}
    return fast


def _inner_ndtri(fraction: Array) -> Array:
    return ndtri(np.clip(fraction, 2.0**-54, 1 - 2.0**-53))


@functools.cache
def _normal_quantile() -> Piecewise:
    return Piecewise(_inner_ndtri, 0, 1, 2048)


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int. A float such as 1e6 will do."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= _exact(value) <= most
        or value % 1
    ):
        huge = isinstance(value, int) and value.bit_length() > 200  # Python refuses to print the longest
        shown = "one of over 60 digits" if huge else f"{value!r:.60}"
        raise InputError(f"{name} must be a whole number from {least} to {most:.3g}, not {shown}.", name)
    return int(_exact(value))


def _exact(value: Real) -> float:
    return int(value) if isinstance(value, Integral) else float(value)


def checked_seed(seed: object) -> int:
    """The user's seed, or a new one."""
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0, 2**128)


@dataclass(frozen=True)
class Sampler:
    """`samples` draws of `dimensions` scores, in blocks of `size`, of which the last may be shorter."""

    method: str
    seed: int
    samples: int
    dimensions: int
    size: int

    @staticmethod
    def plan(
        method: str, seed: int, samples: int, dimensions: int, largest: int, replicated: bool = False
    ) -> "Sampler":
        """Blocks of `largest` draws, or of a lesser power of 2 where errors come from their scatter."""
        name = str(method).lower().replace("_", "-").replace(" ", "-")
        if (name := _ALIASES.get(name, name)) not in SAMPLERS:
            raise unknown("sampler", method, SAMPLERS)
        size = largest
        if replicated or name != "random":
            size = 2 ** int(math.log2(max(samples // REPLICATES, 1)))
        return Sampler(name, seed, samples, dimensions, min(size, largest))

    @property
    def blocks(self) -> int:
        return -(-self.samples // self.size)

    def before(self, block: int) -> int:
        """How many draws come before this block."""
        return min(block * self.size, self.samples)

    def some_scores(self, draws: range) -> Array:
        """The scores of a run of draws, which may start and end within blocks."""
        first, skipped = divmod(draws.start, self.size)
        blocks = range(first, (draws.stop - 1) // self.size + 1)
        return np.hstack([self.scores(block) for block in blocks])[:, skipped : skipped + len(draws)]

    def scores(self, block: int) -> Array:
        """Independent standard normal scores, with a row for each dimension."""
        count = self.before(block + 1) - self.before(block)
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(block,))))
        if self.method == "random" or not self.dimensions:
            return _normal_quantile().value(rng.random((self.dimensions, count)))
        from scipy.stats import qmc

        if self.method == "sobol":  # its points are multiples of 2^-30, 0 among them
            points = qmc.Sobol(self.dimensions, rng=rng).random(self.size)[:count] + 2.0**-31
        else:
            points = qmc.LatinHypercube(self.dimensions, rng=rng).random(count)
        return _normal_quantile().value(points.T)
