"""What each model predicts for a measured soil. Calibrated ones come from fits that never saw its source."""

import functools

import numpy as np
import training
from rosetta import rosetta
from tqdm import tqdm
from unsoda import CM_PER_DAY

import vadose as vd
from vadose.units import KPA_PER_CM


class HeldOut:
    """Cross-validation for one kind of input. Calling it gives a soil's calibrated model."""

    def __init__(self, soils, kind):
        self.kind, self.soils = kind, training.SELECT[kind](soils)
        folds = training.folds(self.soils)
        self.fold = {soil.code: fold for soil, fold in zip(self.soils, folds, strict=True)}
        self.others = [
            training.water_tests([soil for soil in self.soils if self.fold[soil.code] != fold])
            for fold in range(training.FOLDS)
        ]
        self.fits = [training.train(others, kind) for others in tqdm(self.others, f"Folds, from {kind}")]

    def __call__(self, soil, fits=None, **more):
        fit = (fits or self.fits)[self.fold[soil.code]]
        return training.predict([soil], self.kind, fit, **more)[0]

    def refitted(self, method, tortuosity):
        """The fits with another integral, each with the k_sat and the macropores that suit it."""
        pairs = zip(self.others, self.fits, strict=True)
        return [
            training.fit_conductivity(others, self.kind, fit, method, tortuosity) for others, fit in pairs
        ]


def published(soil, **more):
    return vd.ModifiedKovacs.granular(d10=soil.d10, cu=soil.cu, void_ratio=soil.void_ratio, **more)


def packing(soil, **more):
    return vd.SpherePacking.graded(grading=soil.grading, void_ratio=soil.void_ratio, path="drying", **more)


@functools.cache
def _rosetta(soil, *water_contents):
    clay, fines = 100 * np.interp(np.log([0.002, 0.05]), np.log(soil.grading.size), soil.grading.passing)
    # The geometric mean of the ensemble, which does slightly better on these soils than the default.
    return rosetta(3, [[100 - fines, fines - clay, clay, soil.bulk_density, *water_contents]], "geo")[0][0]


def from_rosetta(soil, *water_contents, k_sat=None, matched=False):
    """Rosetta 3 from texture and bulk density, and the water contents at 33 and 1500 kPa if given.

    Its conductivity is Mualem's with an exponent of 0.5, or if `matched` with its own K0 and exponent.
    """
    theta_r, theta_s, alpha, n, saturated, k_0, exponent = _rosetta(soil, *water_contents)
    return Rosetta(
        theta_r,
        theta_s,
        alpha / KPA_PER_CM,
        n,
        k_sat or CM_PER_DAY * (k_0 if matched else saturated),
        exponent if matched else 0.5,
    )


class Rosetta:
    """The van Genuchten and Mualem formulas, written out so that the rival owes nothing to our code."""

    def __init__(self, *parameters):
        self.theta_r, self.theta_s, self.alpha, self.n, self.k_sat, self.exponent = parameters

    def _saturation(self, suction):
        return (1 + (self.alpha * suction) ** self.n) ** (1 / self.n - 1)

    def water_content(self, suction):
        return self.theta_r + (self.theta_s - self.theta_r) * self._saturation(suction)

    def conductivity(self, suction):
        m, saturation = 1 - 1 / self.n, self._saturation(suction)
        with np.errstate(divide="ignore"):
            return (
                self.k_sat * saturation**self.exponent * np.expm1(m * np.log1p(-(saturation ** (1 / m)))) ** 2
            )
