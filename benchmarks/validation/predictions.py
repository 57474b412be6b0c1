"""What each model predicts for a measured soil. Calibrated ones come from fits that never saw its source."""

import functools
from types import SimpleNamespace

import numpy as np
import training
import unsoda
from rosetta import rosetta
from tqdm import tqdm
from unsoda import CM_PER_DAY

import vadose as vd
from vadose.units import KPA_PER_CM


class HeldOut:
    """Cross-validation of "unsoda-1" for one kind of input. Calling it gives a soil's calibrated model."""

    def __init__(self, soils, kind):
        self.kind, self.soils = kind, training.SELECT[kind](soils)
        folds = training.folds(self.soils)
        self.fold = {soil.code: fold for soil, fold in zip(self.soils, folds, strict=True)}
        self.others = [
            unsoda.water_tests([soil for soil in self.soils if self.fold[soil.code] != fold])
            for fold in range(training.FOLDS)
        ]
        self.one_curves = [OneCurve(others) for others in self.others]

    @functools.cached_property
    def fits(self):
        folds = tqdm(self.others, f"Folds, from {self.kind}")
        return [training.train(others, self.kind, "unsoda-1") for others in folds]

    def ignorant(self, soil, k_sat=None):
        """The `OneCurve` of the other folds, which takes no notice even of a measured k_sat."""
        return self.one_curves[self.fold[soil.code]]

    def class_constant(self, soil):
        """The geometric mean k_sat in the other folds: of the sands, the loamy sands or the finer soils."""

        def group(each):
            return each.texture if each.texture in ("sand", "loamy sand") else "finer"

        alike = [other.k_sat for other in self.others[self.fold[soil.code]] if group(other) == group(soil)]
        return SimpleNamespace(k_sat=np.exp(np.nanmean(np.log(alike))))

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


class OneCurve:
    """The baseline that knows nothing of a soil: the mean curves of others, through a knot every half decade.

    Its k_sat is their mean in log10.
    """

    KNOTS = np.arange(-1, 3.6, 0.5)  # log10 of suction in kPa

    def __init__(self, soils):
        tested, conducting = [soil for soil in soils if np.isfinite(soil.k_sat)], training.conducting(soils)
        self.k_sat = 10 ** (training.shares(tested) @ np.log10(training.column(tested, "k_sat")))
        self._theta = self._through(soils, *(training.padded(soils, n) for n in ("suction", "water_content")))
        self._log_k = self._through(conducting, *training.k_points(conducting))

    def _at(self, suction, values):
        return np.interp(np.log10(np.maximum(suction, 1e-9)), self.KNOTS, values)

    def _through(self, soils, suction, measured):
        """The values at the knots, by least squares. A slight penalty on bends carries them past the data."""
        known = ~np.isnan(measured)
        weight = (known * (training.shares(soils) / known.sum(axis=1))[:, None])[known]
        terms = np.array([self._at(suction[known], unit) for unit in np.eye(len(self.KNOTS))])
        bends = np.diff(np.eye(len(self.KNOTS)), 2)
        return np.linalg.solve(
            (weight * terms) @ terms.T + 1e-3 * bends @ bends.T, terms @ (weight * measured[known])
        )

    def water_content(self, suction):
        return self._at(suction, self._theta)

    def conductivity(self, suction):
        return np.where(suction == 0, self.k_sat, 10 ** self._at(suction, self._log_k))


def rosetta_parameters(soils, *water_contents):
    """A row for each soil: the ensemble's geometric mean, which does slightly better than the default."""
    rows = [[*soil.separates, soil.bulk_density, *water_contents] for soil in soils]
    return np.vstack([rosetta(3, rows[top : top + 500], "geo")[0] for top in range(0, len(rows), 500)])


@functools.cache
def _rosetta(soil, *water_contents):
    return rosetta_parameters([soil], *water_contents)[0]


def from_rosetta(soil, *water_contents, k_sat=None, matched=False):
    """Rosetta 3 from texture and bulk density, and the water contents at 33 and 1500 kPa if given.

    Its conductivity is Mualem's with an exponent of 0.5, or if `matched` with its own K0 and exponent.
    """
    return Rosetta.of(_rosetta(soil, *water_contents), k_sat, matched)


class Rosetta:
    """The van Genuchten and Mualem formulas, written out so that the rival owes nothing to our code."""

    def __init__(self, *parameters):
        self.theta_r, self.theta_s, self.alpha, self.n, self.k_sat, self.exponent = parameters

    @classmethod
    def of(cls, parameters, k_sat=None, matched=False):
        theta_r, theta_s, alpha, n, saturated, k_0, exponent = parameters
        k_sat = k_sat or CM_PER_DAY * (k_0 if matched else saturated)
        return cls(theta_r, theta_s, alpha / KPA_PER_CM, n, k_sat, exponent if matched else 0.5)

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
