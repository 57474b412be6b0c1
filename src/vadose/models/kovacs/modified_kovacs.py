"""The Modified Kovács model of Aubertin, Mbonimpa, Bussière and Chapuis (2003)."""

import dataclasses
import math
from typing import Any, ClassVar, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Value
from vadose.common.checks import (
    SPECIFIC_SURFACE,
    SUCTION_SCALE,
    SURFACE_TENSION,
    WETTING_ANGLE,
    Array,
    Range,
    common_shape,
    refuse,
)
from vadose.errors import InputError, unknown, warn
from vadose.kernels.generic.evaluation import evaluation
from vadose.kernels.kovacs import granular
from vadose.kernels.kovacs import modified_kovacs as kovacs
from vadose.models import measured
from vadose.models.base import Model
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import (
    Choice,
    Evidence,
    Number,
    Parameter,
    Retention,
    Route,
    Search,
)
from vadose.models.driver import apply
from vadose.models.kovacs.calibrated import _Calibrated, calibrated_values
from vadose.models.kovacs.calibration import conduction
from vadose.soil import k_sat as estimators
from vadose.soil.grading import Grading
from vadose.units import KPA_PER_CM

# The presets. Eq. 9 rounds 10 T / gamma_w from 0.745 to 0.75 cm2, and eq. 13 likewise. We scale from the
# rounded constant, so that passing a preset's own value changes nothing.
SHAPE_FACTOR, TENSION, GRAVITY = 10.0, 0.073, 2.65
RISE_PER_SURFACE = 0.075  # T cos(beta) / gamma_w, in cm2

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
FINE = CALIBRATED[0]  # for a grading that gives no D10
OWN = Route("", ("h_co", "m", "a_c", "psi_r", "void_ratio"), ("theta_s",))


def _estimated_k_sat(soil: "ModifiedKovacs") -> Array | None:
    values = soil._values
    if soil.has_interval:
        return conduction(values)["k_sat"]
    if "d10" in values:
        return estimators.mbonimpa(d10=values["d10"], cu=values["cu"], void_ratio=values["void_ratio"])
    return plastic_k_sat(soil) if "liquid_limit" in values else None


def plastic_k_sat(soil: Model) -> Array:
    names = ("specific_surface", "void_ratio", "specific_gravity")
    return estimators.kozeny_carman(**{name: soil._values[name] for name in names})


def _given_or(values: dict[str, Any], name: str, preset: Number) -> Any:
    return preset if values.get(name) is None else values[name]


def _wetting(values: dict[str, Any]) -> Array:
    """T cos(beta), against that of clean water on a clean grain."""
    angle = np.radians(_given_or(values, "contact_angle", 0.0))
    return _given_or(values, "surface_tension", TENSION) / TENSION * np.cos(angle)


class ModifiedKovacs(_Calibrated):
    """Retention by capillarity and adhesion: S = S_c + min(S_a, 1) (1 - S_c).

    Make it from index properties with `granular`, `plastic` or `calibrated`, or from its own parameters: the
    equivalent capillary rise `h_co` (kPa), the pore-size exponent `m`, the adhesion coefficient `a_c`, the
    residual suction `psi_r` (kPa) and the `void_ratio`. `theta_s` is the porosity unless it is given. The
    soil is dry from 980,665 kPa.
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
        **conductivity: Unpack[ConductivityArguments],
    ) -> Self:
        """A sand, silt or tailings, from `d10` (mm) and `cu`, or from the `grading` that gives them.

        The presets are m = 1 / cu, a_c = 0.01, and psi_r from eq. 19. For h_co (eqs. 4 to 6) they are a
        `shape_factor` of 10, a `contact_angle` of 0 degrees and a `surface_tension` of 0.073 N/m. A measured
        `specific_surface` (m2/g), with a `specific_gravity` of 2.65 unless given, replaces eq. 5.
        """
        sizes = grain_sizes(d10, cu, grading)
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
        )
        derived = _granular_presets(values)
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
        specific_gravity: ArrayLike = GRAVITY,
        m: ArrayLike | None = None,
        a_c: ArrayLike | None = None,
        psi_r: ArrayLike | None = None,
        specific_surface: ArrayLike | None = None,
        contact_angle: ArrayLike | None = None,
        surface_tension: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ) -> Self:
        """A stiff clayey soil, which shrinks little, from its `liquid_limit` in percent.

        The presets are m = 3e-5, a_c = 7e-4, and psi_r from eq. 20. A measured `specific_surface` (m2/g)
        replaces eq. 10; `contact_angle` and `surface_tension` are as for `granular`.
        """
        values = cls._checked(
            {"liquid_limit": liquid_limit, "void_ratio": void_ratio, "specific_gravity": specific_gravity},
            m=m,
            a_c=a_c,
            psi_r=psi_r,
            specific_surface=specific_surface,
            contact_angle=contact_angle,
            surface_tension=surface_tension,
        )
        limit, e = values["liquid_limit"], values["void_ratio"]
        surface = 0.2 * limit**1.45 if specific_surface is None else values["specific_surface"]
        h_co = _rise_factor(values, values["specific_gravity"]) * surface / e
        derived = {
            "specific_surface": surface,
            "h_co": h_co,
            "m": _given_or(values, "m", 3e-5),
            "a_c": _given_or(values, "a_c", 7e-4),
            "psi_r": residual_suction(h_co) if psi_r is None else values["psi_r"],
        }
        return object.__new__(cls)._with_porosity(values, conductivity, "plastic", **derived)

    @classmethod
    def calibrated(
        cls,
        *,
        void_ratio: ArrayLike,
        d10: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        grading: Grading | None = None,
        error_h_co: ArrayLike | None = None,
        error_m: ArrayLike | None = None,
        error_a_c: ArrayLike | None = None,
        error_theta_s: ArrayLike | None = None,
        error_psi_r: ArrayLike | None = None,
        error_k_sat: ArrayLike | None = None,
        error_macropores: ArrayLike | None = None,
        posterior: ArrayLike | None = None,
        calibration: str | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ) -> Self:
        """A natural soil on drying, from its whole `grading`, or from `d10` (mm) and `cu`.

        The parameters come from a regression on measured soils, which `calibration` names. The errors are 0
        unless given; drawn as standard normal (`calibrated_error`) they give the curves that the soil could
        have. `posterior` is what `updated` has learned from measured points. `macropores` is the share of
        k_sat that stops within the first kPa: it is estimated unless given, and 0 leaves the plain integral.
        """
        whole = isinstance(grading, Grading) and d10 is None and cu is None
        values = cls._checked({**({} if whole else grain_sizes(d10, cu, grading)), "void_ratio": void_ratio})
        values |= {"grading": grading}
        errors = (error_h_co, error_m, error_a_c, error_theta_s, error_psi_r, error_k_sat, error_macropores)
        values, derived = calibrated_values(values, errors, posterior, calibration)
        return object.__new__(cls)._with_porosity(values, conductivity, "calibrated", **derived)

    def _with_porosity(
        self, given: dict[str, Any], conductivity: ConductivityArguments, made_by: str, **derived: Number
    ) -> Self:
        e = given["void_ratio"]
        porosity = e / (1 + e)
        derived.setdefault("theta_s", _given_or(given, "theta_s", porosity))
        if derived["theta_s"] is not porosity:
            common_shape({"void_ratio": e, "theta_s": derived["theta_s"]})
            porosity = np.maximum(
                porosity, np.minimum(derived["theta_s"], porosity * (1 + 1e-12))
            )  # rounding
        return self._finish(given, conductivity, made_by, porosity=porosity, theta_r=0.0, **derived)

    @property
    def psi_90(self) -> Array:
        """The suction at which the soil keeps 90 % of its water, in kPa."""
        return self.suction(water_content=0.9 * self._values["theta_s"])

    @property
    def psi_95(self) -> Array:
        """The suction at which the soil keeps 95 % of its water, in kPa."""
        return self.suction(water_content=0.95 * self._values["theta_s"])

    def capillary_saturation(self, suction: ArrayLike, *, outer: bool = False) -> Array:
        """S_c, eq. 15."""
        kernel = evaluation(self._curve, kovacs.capillary_saturation, (1.0, 0.0), True)
        return self._run(kernel, (0.0, 1.0), suction, outer)

    def adhesion_saturation(self, suction: ArrayLike, *, outer: bool = False) -> Array:
        """S_a, eq. 17, before it is cut off at 1. It is infinite at zero suction, unless a_c is 0."""
        kernel = evaluation(self._curve, kovacs.untruncated_adhesion, None, False)
        return self._run(kernel, (0.0, 1.0), suction, outer)

    def residual_suction(self, equation: int = 20) -> Array:
        """An estimate of psi_r in kPa, by eq. 19 (from D_H), 20 (from h_co) or 21 (from the liquid limit)."""
        if equation == 19:
            return self._spread(0.42 * KPA_PER_CM * self._pore_size("Eq. 19") ** -1.26)
        if equation == 20:
            return residual_suction(self.h_co)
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

        Section 5.1 of the paper takes 0.83 of the "tangent" construction, or 0.74 of "psi_95". Where an
        underestimate is the safe side it suggests that, or 0.6 of "psi_90". It is for granular soils only.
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


def grain_sizes(d10: ArrayLike | None, cu: ArrayLike | None, grading: Grading | None) -> dict[str, ArrayLike]:
    """D10 and C_U, as given or from the grading."""
    if grading is None and d10 is not None and cu is not None:
        return {"d10": d10, "cu": cu}
    if isinstance(grading, Grading) and d10 is None and cu is None:
        return {"d10": grading.d10, "cu": grading.cu}
    raise InputError("Give either d10 and cu, or a grading made with vadose.Grading.")


def residual_suction(h_co: Array) -> Array:
    """Eq. 20, in kPa."""
    return 0.86 * KPA_PER_CM**-0.2 * h_co**1.2


def _rise_factor(values: dict[str, Any], gravity: Number) -> Array:
    """h_co e / S_m by eq. 4, in kPa. A specific gravity times a specific surface in m2/g is 1e4 / cm."""
    return 1e4 * RISE_PER_SURFACE * KPA_PER_CM * _wetting(values) * gravity


def _granular_presets(values: dict[str, Any]) -> dict[str, Any]:
    """The parameters that follow from the arguments of `granular`, where those do not set them."""
    e, gravity = values["void_ratio"], _given_or(values, "specific_gravity", GRAVITY)
    rise = _rise_factor(values, gravity)
    rows = [
        values["d10"],
        values["cu"],
        e,
        _given_or(values, "shape_factor", SHAPE_FACTOR) / 1000 / gravity,
        rise,
    ]
    shape = np.broadcast(*rows).shape
    slots = np.zeros((len(granular.RESULTS),) + (1,) * len(shape))
    results = apply(granular.presets, rows, np.empty(0), shape, "", slots)
    presets = {name: results[i, ...] for i, name in enumerate(granular.RESULTS)}
    if values["specific_surface"] is not None:
        presets["h_co"] = rise * values["specific_surface"] / e
    presets |= {"a_c": 0.01, "specific_gravity": gravity}
    return {name: _given_or(values, name, preset) for name, preset in presets.items()}
