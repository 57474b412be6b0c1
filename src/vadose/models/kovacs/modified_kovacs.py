"""The Modified Kovács model of Aubertin, Mbonimpa, Bussière and Chapuis (2003)."""

from __future__ import annotations

import dataclasses
import math
from typing import ClassVar, Self, Unpack

from numpy.typing import ArrayLike

from vadose.common.batch import Value
from vadose.common.checks import (
    SPECIFIC_SURFACE,
    SUCTION_SCALE,
    SURFACE_TENSION,
    WETTING_ANGLE,
    Array,
    Range,
    refuse,
)
from vadose.errors import InputError, unknown, warn
from vadose.kernels.generic.evaluation import evaluation
from vadose.kernels.kovacs import modified_kovacs as kovacs
from vadose.models import measured
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Choice, Evidence, Parameter, Retention, Route, Search
from vadose.models.kovacs import model_error, presets
from vadose.models.kovacs.calibrated import _Calibrated
from vadose.models.kovacs.calibration import BROAD, conduction
from vadose.soil.grading import Grading
from vadose.units import KPA_PER_CM

# (b_1, x_1) of eq. 22 and (b_2, x_2) of eq. 23
AIR_ENTRY_FROM_SIZE = {"measured": (0.43, 0.84), "measured-linear": (0.15, 1.0), "model": (0.6, 0.8)}
AIR_ENTRY_FROM_RISE = {"measured": (5.3, 1.0), "model": (1.7, 1.2)}
AIR_ENTRY_CORRECTIONS = {"tangent": 0.83, "psi_95": 0.74, "psi_90": 0.6}


SIZES = ("d10", "cu", "void_ratio")
GRANULAR = Route("granular", SIZES)
PLASTIC = Route("plastic", ("liquid_limit", "void_ratio"), ("specific_gravity",))
# By our choice, a soil with both kinds of data counts as plastic from this liquid limit on.
CLAYEY = dataclasses.replace(PLASTIC, least={"liquid_limit": 30.0})
CALIBRATED = (Route("calibrated", ("grading", "void_ratio")), Route("calibrated", SIZES))
FINE = dataclasses.replace(CALIBRATED[0], fixed={"calibration": BROAD})  # for a grading that gives no D10
TEXTURE = Route("from_texture", ("sand", "silt", "clay", "void_ratio"))
OWN = Route("", ("h_co", "m", "a_c", "psi_r", "void_ratio"), ("theta_s",))


def _estimated_k_sat(soil: ModifiedKovacs) -> Array | None:
    return conduction(soil._values)["k_sat"] if soil.has_interval else presets.estimated_k_sat(soil._values)


class ModifiedKovacs(_Calibrated):
    """Retention by capillarity and adhesion: S = S_c + min(S_a, 1) (1 - S_c).

    Make it from index properties with `granular`, `plastic`, `calibrated` or `from_texture`, or from its own
    parameters.

    Parameters
    ----------
    h_co
        The equivalent capillary rise, in kPa.
    m, a_c
        The pore-size exponent and the adhesion coefficient.
    psi_r
        The residual suction, in kPa. The soil is dry from 980,665 kPa.
    void_ratio, theta_s
        The water content at saturation is the porosity unless it is given.
    """

    h_co = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(1e-3, 1e7, (1, 10, 300), power=1, free=False))
    m = Parameter(Range(1e-15, 1e3, "[]"), (1e-6, 1), Search(1e-10, 10, (0.3, 1e-2, 3e-5, 1e-7)))
    a_c = Parameter(Range(0, 1e3, "[]"), (1e-4, 0.03), Search(1e-6, 1, (1e-2, 7e-4)))
    psi_r = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(1e-2, 1e7, (10, 1e3), power=1, free=False))
    void_ratio = measured.VOID_RATIO
    d10 = measured.D10
    cu = measured.CU
    liquid_limit = measured.LIQUID_LIMIT
    specific_gravity = measured.SPECIFIC_GRAVITY
    specific_surface = Parameter(SPECIFIC_SURFACE)
    shape_factor = Parameter(Range(1, 1e3, "[]"))
    contact_angle = Parameter(WETTING_ANGLE)
    surface_tension = Parameter(SURFACE_TENSION)
    equivalent_diameter = Value[Array]()
    grading = Value[Grading]()

    _retention = Retention(kovacs.CURVE, wet_exponent=math.inf, dry_suction=kovacs.DRY_SUCTION)
    _conduction = dataclasses.replace(_Calibrated._conduction, lower_limit=0.0, k_sat=_estimated_k_sat)
    _extras = dataclasses.replace(
        _Calibrated._extras, parts={"capillary": "capillary_saturation", "adhesion": "adhesion_saturation"}
    )
    _evidence: ClassVar = {
        "granular": Evidence(
            "the granular presets of Modified Kovács",
            {"d10": (0.001, 0.58), "cu": (1.3, 35), "void_ratio": (0.267, 0.944)},
        ),
        "plastic": Evidence(
            "the plastic presets of Modified Kovács",
            {"liquid_limit": (22.2, 40), "void_ratio": (0.372, 0.942)},
            "They are for stiff soils. A soft clay or a slurry shrinks first, and lets air in at a far "
            "higher suction: use ShrinkingClay (--model shrinking-clay) for it.",
        ),
    }
    _choices: ClassVar = {
        "modified-kovacs": Choice((CLAYEY, GRANULAR, FINE, PLASTIC, OWN), (CLAYEY, *CALIBRATED, PLASTIC)),
        "granular": Choice((GRANULAR,), CALIBRATED),
        "plastic": Choice((PLASTIC,)),
        "calibrated": Choice((*CALIBRATED, PLASTIC), (CLAYEY, *CALIBRATED, PLASTIC)),
        "texture": Choice((TEXTURE,), (TEXTURE,)),
    }

    def __init__(
        self,
        *,
        h_co: ArrayLike,
        m: ArrayLike,
        a_c: ArrayLike,
        psi_r: ArrayLike,
        void_ratio: ArrayLike,
        theta_s: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        curve = {"h_co": h_co, "m": m, "a_c": a_c, "psi_r": psi_r, "void_ratio": void_ratio}
        self._with_porosity(self._checked(curve, theta_s=theta_s), conductivity, "")
        if theta_s is not None:
            wet = self.theta_s
            refuse(wet > self.porosity * (1 + 1e-12), "theta_s", wet, "must not exceed the porosity.")

    @classmethod
    def granular(
        cls,
        *,
        void_ratio: ArrayLike,
        d10: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        grading: Grading | None = None,
        m: ArrayLike | None = None,
        a_c: ArrayLike | None = None,
        psi_r: ArrayLike | None = None,
        specific_surface: ArrayLike | None = None,
        specific_gravity: ArrayLike | None = None,
        shape_factor: ArrayLike | None = None,
        contact_angle: ArrayLike | None = None,
        surface_tension: ArrayLike | None = None,
        error_h_co: ArrayLike | None = None,
        error_m: ArrayLike | None = None,
        error_a_c: ArrayLike | None = None,
        error_theta_s: ArrayLike | None = None,
        error_k_sat: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ) -> Self:
        """A sand, silt or tailings, with the published presets.

        Parameters
        ----------
        void_ratio, d10, cu, grading
            Give `d10` in mm with `cu`, or the `grading` that gives them.
        m, a_c, psi_r
            The presets are 1 / cu, 0.01, and eq. 19 (kPa).
        specific_surface, specific_gravity
            A measured surface in m2/g replaces eq. 5. The gravity is 2.65 unless given.
        shape_factor, contact_angle, surface_tension
            For h_co (eqs. 4 to 6). The presets are 10, 0 degrees and 0.073 N/m.
        error_h_co, error_m, error_a_c, error_theta_s, error_k_sat
            The error of each preset, in standard deviations: see `granular_error`.
        """
        sizes = presets.grain_sizes(d10, cu, grading)
        if specific_surface is not None and shape_factor is not None:
            raise InputError("A measured specific_surface makes the shape_factor needless: give only one.")
        values = cls._checked(
            {**sizes, "void_ratio": void_ratio},
            m=m,
            a_c=a_c,
            psi_r=psi_r,
            specific_surface=specific_surface,
            specific_gravity=specific_gravity,
            shape_factor=shape_factor,
            contact_angle=contact_angle,
            surface_tension=surface_tension,
            error_h_co=error_h_co,
            error_m=error_m,
            error_a_c=error_a_c,
            error_theta_s=error_theta_s,
            error_k_sat=error_k_sat,
        )
        derived = presets.of_granular(values)
        if grading is not None:
            derived |= {"d10": values["d10"], "cu": values["cu"]}
            values |= {"grading": grading, "d10": None, "cu": None}
        return object.__new__(cls)._with_porosity(values, conductivity, "granular", **derived)

    @classmethod
    def plastic(
        cls,
        *,
        liquid_limit: ArrayLike,
        void_ratio: ArrayLike,
        specific_gravity: ArrayLike = presets.GRAVITY,
        m: ArrayLike | None = None,
        a_c: ArrayLike | None = None,
        psi_r: ArrayLike | None = None,
        specific_surface: ArrayLike | None = None,
        contact_angle: ArrayLike | None = None,
        surface_tension: ArrayLike | None = None,
        error_k_sat: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ) -> Self:
        """A stiff clayey soil, which shrinks little, with the published presets.

        Parameters
        ----------
        liquid_limit, void_ratio, specific_gravity
            The limit is in percent.
        m, a_c, psi_r
            The presets are 3e-5, 7e-4, and eq. 20 (kPa).
        specific_surface
            A measured one, in m2/g, replaces eq. 10.
        contact_angle, surface_tension
            As for `granular`.
        error_k_sat
            The error of the estimate of k_sat, in standard deviations: see `plastic_error`.
        """
        values = cls._checked(
            {"liquid_limit": liquid_limit, "void_ratio": void_ratio, "specific_gravity": specific_gravity},
            m=m,
            a_c=a_c,
            psi_r=psi_r,
            specific_surface=specific_surface,
            contact_angle=contact_angle,
            surface_tension=surface_tension,
            error_k_sat=error_k_sat,
        )
        derived = presets.of_plastic(values)
        return object.__new__(cls)._with_porosity(values, conductivity, "plastic", **derived)

    @staticmethod
    def granular_error() -> model_error.Inputs:
        """The error of `granular` as inputs of a study: merge it with your own by `|`.

        It is ours, and was measured on natural soils. For tailings we have no measurements. A parameter or a
        k_sat that you give has no error.
        """
        return model_error.standard_normal(
            "error_h_co", "error_m", "error_a_c", "error_theta_s", "error_k_sat"
        )

    @staticmethod
    def plastic_error() -> model_error.Inputs:
        """A spread of `m`, `a_c` and k_sat for `plastic`, as inputs of a study. It is not validated.

        The first two span the best fits in section 5.3 of Aubertin et al. (2003). By our choice m is
        log-uniform, a_c is uniform, and they are independent. We have no k_sat of a soil with a known liquid
        limit, so its error is the scatter among other clayey soils, and leaves out the estimate's bias.
        """
        return model_error.plastic_inputs()

    @property
    def psi_90(self) -> Array:
        """The suction at which the soil keeps 90 % of its water, in kPa."""
        return self.suction(water_content=0.9 * self._values["theta_s"])

    @property
    def psi_95(self) -> Array:
        """The suction at which the soil keeps 95 % of its water, in kPa."""
        return self.suction(water_content=0.95 * self._values["theta_s"])

    def capillary_saturation(
        self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None
    ) -> Array:
        """S_c, eq. 15."""
        kernel = evaluation(self._curve, kovacs.capillary_saturation, (1.0, 0.0), True)
        return self._run(kernel, (0.0, 1.0), suction, outer, out)

    def adhesion_saturation(self, suction: ArrayLike, *, outer: bool = False) -> Array:
        """S_a, eq. 17, before it is cut off at 1. It is infinite at zero suction, unless a_c is 0."""
        kernel = evaluation(self._curve, kovacs.untruncated_adhesion, None, False)
        return self._run(kernel, (0.0, 1.0), suction, outer)

    def residual_suction(self, equation: int = 20) -> Array:
        """An estimate of psi_r in kPa, by eq. 19 (from D_H), 20 (from h_co) or 21 (from the liquid limit)."""
        if equation == 19:
            return self._spread(0.42 * KPA_PER_CM * self._pore_size("Eq. 19") ** -1.26)
        if equation == 20:
            return presets.residual_suction(self.h_co)
        if equation != 21:
            raise unknown("equation", equation, ["19", "20", "21"])
        if "liquid_limit" not in self._values:
            raise InputError("Eq. 21 needs a liquid limit: make the soil with ModifiedKovacs.plastic.")
        return (
            0.86
            * KPA_PER_CM
            * (150 * self.specific_gravity / self.void_ratio) ** 1.2
            * self.liquid_limit**1.74
        )

    def air_entry_estimate(self, equation: int = 22, of: str = "measured") -> Array:
        """The air entry of a granular soil in kPa, by eq. 22 (from D_H) or 23 (from h_co).

        `of` picks the constants that match the air entry of "measured" curves or of the "model"'s own.
        Eq. 22 has a second fit to measurements, "measured-linear".
        """
        fits = {22: AIR_ENTRY_FROM_SIZE, 23: AIR_ENTRY_FROM_RISE}.get(equation)
        if fits is None:
            raise unknown("equation", equation, ["22", "23"])
        if of not in fits:
            raise unknown(f"fit of eq. {equation}", of, fits)
        if "liquid_limit" in self._values:
            raise InputError("Eqs. 22 and 23 hold for granular soils only: use air_entry() or psi_95.")
        b, x = fits[of]
        if equation == 22:
            return self._spread(KPA_PER_CM * b * self._pore_size("Eq. 22") ** -x)
        return KPA_PER_CM * (self.h_co / KPA_PER_CM / b) ** (1 / x)

    def corrected_air_entry(self, basis: str = "tangent") -> Array:
        """The air entry that a laboratory would find, in kPa: the predicted curve's own is too high.

        The `basis` is "tangent", of which section 5.1 of the paper takes 0.83, or "psi_95", of which it takes
        0.74. Where an underestimate is the safe side it suggests the latter, or 0.6 of "psi_90". It is for
        granular soils only.
        """
        if basis not in AIR_ENTRY_CORRECTIONS:
            raise unknown("basis", basis, AIR_ENTRY_CORRECTIONS)
        if "liquid_limit" in self._values or self.has_interval:
            warn("The corrections of the air entry were derived for the published granular presets only.")
        return AIR_ENTRY_CORRECTIONS[basis] * (
            self.air_entry() if basis == "tangent" else getattr(self, basis)
        )

    def _pore_size(self, needed_by: str) -> Array:
        """e D_H, in cm."""
        if "equivalent_diameter" not in self._values:
            raise InputError(f"{needed_by} needs a grain size: make the soil with ModifiedKovacs.granular.")
        return self._values["void_ratio"] * self._values["equivalent_diameter"] / 10
