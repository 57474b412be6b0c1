"""Flow in films of adsorbed water (Peters 2013; Peters et al. 2021), for any curve.

    k_film = c theta_m h_a^-1.5 (1 + (psi / psi_a)^p)^(-1.5 / p)

The capillary water is down to 0.75 at psi_a, or h_a in metres of water, and theta_m is the water content at
1e5 cm. This is the papers' formula with their S_a written out. So k_film is level in the wet soil, and falls
as psi^-1.5 beyond a bend whose sharpness is p. That is the shape of van Genuchten's curve, whose kernel it
borrows.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.kernels.descriptive import van_genuchten
from vadose.kernels.descriptive.pdi import ONSET
from vadose.kernels.generic.evaluation import evaluation, inversion, saturation_of
from vadose.models.declaration import Number, settle
from vadose.models.driver import apply
from vadose.units import KPA_PER_CM, KPA_PER_M

if TYPE_CHECKING:
    from vadose.models.base import Model

CONSTANT = 1.35e-8  # c, in m^2.5/s
MEASURED_AT = 1e5 * KPA_PER_CM  # the suction of theta_m
DECLINE = 1.5
USUAL_POWER = 1 / (0.1 * math.log(10))  # p for the papers' least b, 0.1


class Film(NamedTuple):
    """The film flow of a batch of soils."""

    k_wet: Number  # m/s
    onset: Number  # psi_a, in kPa
    power: Number  # p

    def times(self, factor: Number) -> "Film":
        """The same films, conducting so many times as much."""
        return self._replace(k_wet=factor * self.k_wet)

    def conductivity(self, batch: tuple[int, ...], suction: ArrayLike, outer: bool) -> Array:
        """k_film in m/s, for soils of the shape `batch`."""
        curve = van_genuchten.FREE
        kernel = evaluation(curve, saturation_of(curve), (1.0, 0.0), True)
        rows = [1 / self.onset, self.power, DECLINE / self.power, 0.0, self.k_wet]
        return apply(kernel, rows, np.empty(0), batch, "suction", suction, outer)


def capillary_suction(soil: "Model", saturation: float) -> Array:
    """The suction in kPa at which this share of the capillary water is left."""
    curve = settle(soil._conduction.capillary, soil) or soil._curve
    kernel, rows = inversion(curve, saturation_of(curve)), (0.0, 1.0, soil._dry_suction())
    return soil._run(kernel, rows, saturation, False, cost=(1, 2 if curve.inverse else 64))


def film_of(soil: "Model", least_onset: Number = 1e-100) -> Film:
    """The film flow that a soil's retention curve implies."""
    onset = np.clip(capillary_suction(soil, ONSET), least_onset, 1e100)  # it can be 0, or inf
    k_wet = CONSTANT * soil.water_content(MEASURED_AT) * (onset / KPA_PER_M) ** -DECLINE
    return Film(k_wet, onset, np.asarray(settle(soil._conduction.film_power, soil)))
