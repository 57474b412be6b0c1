"""Grain-size distributions, measured or lognormal."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import FRACTION, GRAIN_SIZE, UNIFORMITY, Array, Range, common_shape, numbers, refuse
from vadose.common.labels import Axes, check_labels, indexed, joint_axes, leading
from vadose.errors import InputError, warn

_PERCENT = Range(0, 100, "(]", "percent")
_SIEVE = Range(0, np.inf, "[]", "mm")
_ROUNDING = 1e-9  # what a cumulative sum of fractions may be out by


class Grading:
    """A grain-size distribution, or a batch of them with the points on the last axis.

    The points come in any order and are read back ascending. Between them, the fraction is linear in the
    logarithm of size. A curve that holds a NaN is unknown, and gives NaN.

    Parameters
    ----------
    size
        In mm.
    passing
        The mass fraction finer than each size, from 0 to 1.
    name
        A label for plots and saved models.

    Examples
    --------
    >>> float(Grading([0.01, 1], [0, 1]).d50.round(6))
    0.1
    """

    size: Array
    passing: Array
    name: str
    _axes = Axes()

    def __init__(self, size: ArrayLike, passing: ArrayLike, *, name: str = ""):
        axes = leading(joint_axes({"size": size, "passing": passing}))
        size = GRAIN_SIZE.check("size", size)
        passing = np.asarray(numbers("passing", passing), dtype=float)
        nearest = passing.clip(0, 1)
        passing = FRACTION.check(
            "passing", np.where(np.isclose(passing, nearest, 0, _ROUNDING), nearest, passing)
        )
        common_shape({"size": size, "passing": passing})
        if not size.ndim or size.shape[-1:] != passing.shape[-1:] or size.shape[-1] < 2:
            raise InputError("A grading needs at least two sizes, and a fraction passing for each.", "size")
        size, passing = np.broadcast_arrays(size, passing)
        unknown = np.isnan(size + passing).any(axis=-1, keepdims=True)
        order = np.lexsort((passing, size), axis=-1)
        size, passing = (np.where(unknown, np.nan, np.take_along_axis(a, order, -1)) for a in (size, passing))
        _refuse_falls(size, passing)
        self._keep(size=size, passing=np.maximum.accumulate(passing, axis=-1), name=name, _axes=axes)

    @staticmethod
    def lognormal(*, d50: ArrayLike, cu: ArrayLike) -> Grading:
        """The grading whose log size is normal.

        The arguments broadcast to a batch. Diameters and fractions come from the closed form, and `size` and
        `passing` tabulate it over four standard deviations on either side.

        Parameters
        ----------
        d50
            The median size, in mm.
        cu
            The coefficient of uniformity, D60 / D10.
        """
        axes = joint_axes({"d50": d50, "cu": cu})
        median, ratio = GRAIN_SIZE.check("d50", d50), UNIFORMITY.check("cu", cu)
        shape = common_shape({"d50": median, "cu": ratio})
        return _make(
            _Lognormal, _d50=np.broadcast_to(median, shape), _cu=np.broadcast_to(ratio, shape), _axes=axes
        )

    @staticmethod
    def stack(gradings: Iterable[Grading | None]) -> Grading:
        """One batch from single `gradings`. Shorter ones repeat their last point, and None is unknown."""
        members = list(gradings)
        if not all(each is None or (isinstance(each, Grading) and not each.shape) for each in members):
            raise InputError("Grading.stack takes a list of single gradings.", "gradings")
        width = max((each.size.size for each in members if each is not None), default=2)
        size, passing = np.full((2, len(members), width), np.nan)
        for row, each in enumerate(members):
            if each is not None:
                points = np.minimum(np.arange(width), each.size.size - 1)
                size[row], passing[row] = each.size[points], each.passing[points]
        return _make(Grading, size=size, passing=passing)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for a single grading."""
        return self.size.shape[:-1]

    @property
    def d10(self) -> Any:
        """The size that 10 % of the mass passes, in mm."""
        return self.diameter(10)

    @property
    def d50(self) -> Any:
        """The median size, in mm."""
        return self.diameter(50)

    @property
    def d60(self) -> Any:
        """The size that 60 % of the mass passes, in mm."""
        return self.diameter(60)

    @property
    def cu(self) -> Any:
        """The coefficient of uniformity, D60 / D10."""
        return self.d60 / self.d10

    @property
    def equivalent_diameter(self) -> Any:
        """D_H in mm: the single size with the same specific surface (Aubertin et al. 2003, eq. 5).

        1 / D_H is the mean of 1 / D by mass. By our choice, the mass below the finest size spreads over one
        decade, and that above the coarsest reaches twice its size. Fines rule the result, so it warns
        where more than a tenth of the mass lies below the finest size.
        """
        if (share := unmeasured_fines(self)) > 0.1:
            warn(f"{share:.0%} of a grading is finer than its finest size, so D_H is a guess.")
        size, mass = intervals(self)
        width = np.maximum(np.diff(np.log(size), axis=-1), 1e-300)
        return 1 / np.sum(mass * (-np.expm1(-width) / width) / size[..., :-1], axis=-1)

    def diameter(self, percent: ArrayLike, *, extrapolate: bool = False) -> Any:
        """D_x in mm: the least size that a given share of the mass passes.

        Parameters
        ----------
        percent
            The share, from 0 to 100.
        extrapolate
            Beyond the measured points, continue the slope of the nearest rising segment. Otherwise a share
            that was not measured raises `InputError`.
        """
        percents = _PERCENT.check("percent", percent)
        check_labels({"grading": self, "percent": percent})
        common_shape({"grading": self, "percent": percents})
        target = percents[..., None] / 100
        first, last = self.passing[..., :1], self.passing[..., -1:]
        below, above = target < first - _ROUNDING, target > last + _ROUNDING
        beyond = (below | above) & (not extrapolate or first == last)
        if beyond.any():
            index = tuple(int(i) for i in np.argwhere(beyond[..., 0])[0])
            x, low, high = (
                100 * np.broadcast_to(a, beyond.shape)[index].item() for a in (target, first, last)
            )
            named = f" {self.name!r}" if self.name else ""
            raise InputError(
                f"covers only {low:.4g} % to {high:.4g} % passing. Measure more sizes, or "
                f"accept an estimate with diameter({x:g}, extrapolate=True).",
                "grading",
                index,
                subject=f"D{x:g} was not measured: the grading{named}",
            )
        inside = np.clip(target, first, last)
        reached = np.where(below, self.passing <= first, self.passing < inside).sum(axis=-1, keepdims=True)
        (p0, p1), (d0, d1) = _segment(self.passing, reached), _segment(self.size, reached)
        # An extrapolation starts from the end point, so that it joins the curve even after a flat stretch.
        start = np.where(below, self.size[..., :1], np.where(above, self.size[..., -1:], d0))
        rise = np.where(below | above, target - inside, inside - p0)
        with np.errstate(over="ignore"):
            return (start * (d1 / d0) ** (rise / np.where(p1 > p0, p1 - p0, 1)))[..., 0][()]

    def passing_at(self, size: ArrayLike) -> Any:
        """The fraction finer than `size` (mm). Beyond the points it is known only after 0 or 1 is reached."""
        sizes = _SIEVE.check("size", size)
        check_labels({"grading": self, "size": size})
        common_shape({"grading": self, "size": sizes})
        finest, coarsest = self.size[..., 0], self.size[..., -1]
        beyond = (sizes < finest) & (self.passing[..., 0] > 0) | (sizes > coarsest) & (
            self.passing[..., -1] < 1
        )
        refuse(beyond, "size", sizes, "mm lies beyond the measured sizes of the grading.")
        target = sizes[..., None]
        reached = (self.size <= target).sum(axis=-1, keepdims=True)
        (p0, p1), (d0, d1) = _segment(self.passing, reached), _segment(self.size, reached)
        share = np.log(np.clip(target, d0, d1) / d0) / np.log(np.where(d1 > d0, d1 / d0, 2))
        return np.where(target >= d1, p1, p0 + share * (p1 - p0))[..., 0][()]

    def __getitem__(self, key: Any) -> Grading:
        rows = (*(key if isinstance(key, tuple) else (key,)), slice(None))
        size = self.size[rows]
        passing = self.passing[rows]
        axes = indexed(self._axes, self.shape, key)
        if size.ndim == 1:  # drop the padding of `stack`
            padding = (size == size[-1]) & (passing == passing[-1])
            count = max(2, size.size + 1 - int(padding.sum()))
            size, passing = size[:count], passing[:count]
        return _make(Grading, size=size, passing=passing, name=self.name, _axes=axes)

    def __repr__(self) -> str:
        if self.shape:
            return f"Grading(shape={self.shape}, {self.size.shape[-1]} points each)"
        return (
            f"Grading({repr(self.name) + ', ' if self.name else ''}{self.size.size} points, "
            f"{self.size[0]:.4g} to {self.size[-1]:.4g} mm, "
            f"{self.passing[0]:.0%} to {self.passing[-1]:.0%} passing)"
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Grading cannot be changed: make a new one.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._keep(**state)

    def _keep(self, _axes: Axes | None = None, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update({"name": "", **attributes})
        if _axes:  # checkpoints hash a grading's attributes, so one without labels must not gain any
            self.__dict__["_axes"] = _axes


_NORMAL = NormalDist()
_Z10, _Z60 = _NORMAL.inv_cdf(0.1), _NORMAL.inv_cdf(0.6)
# Quarters of a standard deviation, with two nodes moved so that the table holds D10 and D60 as well.
_NODES = np.array([{-1.25: _Z10, 0.25: _Z60}.get(k / 4, k / 4) for k in range(-16, 17)])
_NODE_PASSING = np.array([0, *map(_NORMAL.cdf, _NODES[1:-1]), 1])


class _Lognormal(Grading):
    """Closed forms in place of points, which are worked out only if someone asks for them."""

    _d50: Array
    _cu: Array

    @cached_property
    def size(self) -> Array:  # type: ignore[override]
        size = self._d50[..., None] * np.exp(self._sigma[..., None] * _NODES)
        size.flags.writeable = False
        return size

    @property
    def passing(self) -> Array:  # type: ignore[override]
        return np.broadcast_to(_NODE_PASSING, (*self.shape, _NODES.size))

    @property
    def shape(self) -> tuple[int, ...]:
        return self._d50.shape

    @property
    def cu(self) -> Any:
        return np.where(np.isnan(self._d50), np.nan, self._cu)[()]

    @property
    def equivalent_diameter(self) -> Any:
        return self._d50 * np.exp(-0.5 * self._sigma**2)

    @property
    def _sigma(self) -> Any:
        """The standard deviation of ln(size)."""
        return np.log(self._cu) / (_Z60 - _Z10)

    def diameter(self, percent: ArrayLike, *, extrapolate: bool = False) -> Any:
        percents = Range(0, 100, "()", "percent").check("percent", percent)
        check_labels({"grading": self, "percent": percent})
        common_shape({"grading": self, "percent": percents})
        with np.errstate(invalid="ignore"):
            z = np.vectorize(_NORMAL.inv_cdf, otypes=[float])(percents / 100)
        return self._d50 * np.exp(self._sigma * z)

    def passing_at(self, size: ArrayLike) -> Any:
        from scipy.special import ndtr

        sizes = _SIEVE.check("size", size)
        check_labels({"grading": self, "size": size})
        common_shape({"grading": self, "size": sizes})
        with np.errstate(divide="ignore", invalid="ignore"):
            passing = ndtr(np.log(sizes / self._d50) / self._sigma)
        return np.where((self._cu == 1) & (sizes == self._d50), 1.0, passing)[()]

    def __getitem__(self, key: Any) -> Grading:
        median = np.asarray(self._d50[key])
        ratio = np.asarray(self._cu[key])
        return _make(_Lognormal, _d50=median, _cu=ratio, _axes=indexed(self._axes, self.shape, key))

    def __repr__(self) -> str:
        inside = f"shape={self.shape}" if self.shape else f"d50={self._d50:.6g}, cu={self._cu:.6g}"
        return f"Grading.lognormal({inside})"


def intervals(grading: Grading) -> tuple[Array, Array]:
    """The sizes, with one a decade below and one at twice the last, and the mass between each pair."""
    size = np.concatenate([grading.size[..., :1] / 10, grading.size, 2 * grading.size[..., -1:]], axis=-1)
    return size, np.diff(grading.passing, axis=-1, prepend=0, append=1)


def covers(grading: Grading, low: float, high: float) -> NDArray[np.bool_]:
    """Whether `diameter` answers from `low` to `high` percent. An unknown grading does, with NaN."""
    first, last = grading.passing[..., 0], grading.passing[..., -1]
    return ~((low / 100 < first - _ROUNDING) | (high / 100 > last + _ROUNDING))


def unmeasured_fines(grading: Grading) -> float:
    """The greatest fraction, in the batch, that is finer than the finest size."""
    return np.fmax.reduce(grading.passing[..., 0], axis=None, initial=0)


def lognormal_arguments(grading: Grading) -> dict[str, Array] | None:
    """The `d50` and `cu` of a grading that `Grading.lognormal` made."""
    return {"d50": grading._d50, "cu": grading._cu} if isinstance(grading, _Lognormal) else None


def _make(kind: type[Grading], **attributes: Any) -> Grading:
    """A grading from arrays that have been checked already."""
    grading = object.__new__(kind)
    grading._keep(**attributes)
    return grading


def _segment(values: Array, upper: Any) -> tuple[Array, Array]:
    """The values at both ends of the segment that ends at point `upper`, or of the nearest segment."""
    upper = np.clip(upper, 1, values.shape[-1] - 1)
    values = np.broadcast_to(values, upper.shape[:-1] + values.shape[-1:])
    return np.take_along_axis(values, upper - 1, -1), np.take_along_axis(values, upper, -1)


def _refuse_falls(size: Array, passing: Array) -> None:
    falls = np.diff(passing, axis=-1) < -_ROUNDING
    if falls.any():
        *batch, k = (int(i) for i in np.argwhere(falls)[0])
        d, p = size[tuple(batch)], passing[tuple(batch)]
        hint = " It looks like the fraction retained, not passing." if p[0] > p[-1] else ""
        raise InputError(
            f"falls: {p[k]:.4g} passes {d[k]:.4g} mm, but only {p[k + 1]:.4g} passes "
            f"{d[k + 1]:.4g} mm.{hint}",
            "passing",
            tuple(batch),
            subject="The grading",
        )
