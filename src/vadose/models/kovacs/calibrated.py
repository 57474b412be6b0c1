"""Calibrated Modified Kovács soils: their constructors, their bands, and learning from points."""

from __future__ import annotations

from typing import Any, ClassVar, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Value, one_of
from vadose.common.checks import Array, Range, common_shape
from vadose.common.labels import check_labels, leading
from vadose.errors import InputError
from vadose.models.base import Model
from vadose.models.conductivity import USUAL_TORTUOSITY, Conduction, ConductivityArguments
from vadose.models.declaration import Extras, Number, Parameter
from vadose.models.kovacs import calibration, model_error, presets, updating
from vadose.models.kovacs.calibration import BROAD, ERRORS, UNSODA, Values
from vadose.soil import texture
from vadose.soil.grading import Grading

ERROR = Range(-40, 40, "[]", "standard deviations")
BANDS = {"water_content": "interval", "conductivity": "conductivity_interval"}


def _uncertain(
    errors: tuple[ArrayLike | None, ...], posterior: ArrayLike | None, name: str
) -> dict[str, object]:
    """The checked arguments that both constructors have.

    The calibration's name is always among them, so that a saved soil keeps its curve whatever the default.
    """
    checked = {key: ERROR.optional(key, error) for key, error in zip(ERRORS, errors, strict=True)}
    return checked | {
        "posterior": None if posterior is None else updating.Posterior(posterior),
        "calibration": name,
    }


def _method(soil: _Calibrated) -> str:
    return calibration.regression(soil._values).method if soil.has_interval else "fredlund"


def _tortuosity(soil: _Calibrated, method: str) -> Number:
    calibrated = soil.has_interval and method == _method(soil)
    return calibration.conduction(soil._values)["tortuosity"] if calibrated else USUAL_TORTUOSITY[method]


class _Calibrated(Model):
    """The part of `ModifiedKovacs` that makes and serves the soils of a calibration."""

    sand, silt = Parameter(texture.PERCENT, (5, 60)), Parameter(texture.PERCENT, (5, 60))
    clay = Parameter(texture.PERCENT, (2, 40))
    dry_density = Parameter(Range(0, unit="g/cm3"), (1, 1.9))  # its void ratio sets the limits
    error_h_co, error_m, error_a_c = Parameter(ERROR), Parameter(ERROR, (0.1, 3)), Parameter(ERROR)
    error_theta_s, error_psi_r = Parameter(ERROR), Parameter(ERROR)
    error_k_sat, error_macropores = Parameter(ERROR), Parameter(ERROR)
    posterior = Value[updating.Posterior | None]()
    calibration = Value[str]()
    system = Value[str]()

    _conduction = Conduction(
        _method,
        tortuosity=_tortuosity,
        macropores=lambda soil: (
            calibration.conduction(soil._values)["macropores"] if soil.has_interval else 0.0
        ),
    )
    _unpaired = ("posterior",)
    _implied: ClassVar = dict.fromkeys((*ERRORS, "macropores"), "calibrated")
    _extras = Extras(bands=lambda soil: BANDS if soil.has_interval else {})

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
        """A natural soil on drying, with parameters from a regression on measured soils.

        Parameters
        ----------
        void_ratio, d10, cu, grading
            Give the whole `grading`, which need not reach D10, or else `d10` in mm and `cu`.
        error_h_co, error_m, error_a_c, error_theta_s, error_psi_r, error_k_sat, error_macropores
            In standard deviations, and 0 unless given. Drawn as `calibrated_error` says, they give the curves
            that the soil could have.
        posterior
            What `updated` has learned from measured points.
        calibration
            The regression: "unsoda-1", the default, or "broad-1", which rests on five databases.
        **conductivity
            As for any model. `k_sat` and `macropores` are estimated unless given.
        """
        whole = isinstance(grading, Grading) and d10 is None and cu is None
        sizes = {} if whole else presets.grain_sizes(d10, cu, grading)
        given = cls._checked({**sizes, "void_ratio": void_ratio}) | {"grading": grading}
        errors = (error_h_co, error_m, error_a_c, error_theta_s, error_psi_r, error_k_sat, error_macropores)
        given |= _uncertain(errors, posterior, UNSODA if calibration is None else calibration)
        return cls._from_regression(given, conductivity, "calibrated")

    @classmethod
    def from_texture(
        cls,
        *,
        sand: ArrayLike | None = None,
        silt: ArrayLike | None = None,
        clay: ArrayLike | None = None,
        dry_density: ArrayLike | None = None,
        void_ratio: ArrayLike | None = None,
        specific_gravity: ArrayLike | None = None,
        system: str | None = None,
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
        """A natural soil on drying, from its texture and density. It has bands, as a `calibrated` one does.

        Parameters
        ----------
        sand, silt, clay
            In percent of the part finer than 2 mm. They must sum to 100 within 3. Leave one out, and it is
            the rest.
        dry_density, void_ratio
            Give one of them. The density is in g/cm3.
        specific_gravity
            Of the grains, to turn the density into a void ratio. It is 2.65 unless given.
        system
            "usda", the default, where silt ends at 0.05 mm; or "iso", where it ends at 0.063 mm.
        calibration
            The regression. Only "broad-1" takes a texture.
        error_h_co, error_m, error_a_c, error_theta_s, error_psi_r, error_k_sat, error_macropores, posterior
            As for `calibrated`.

        Examples
        --------
        >>> loam = ModifiedKovacs.from_texture(sand=40, silt=40, clay=20, dry_density=1.4)
        >>> low, high = loam.interval([33, 1500])
        """
        one_of(dry_density=dry_density, void_ratio=void_ratio)
        packing = {"dry_density": dry_density, "void_ratio": void_ratio, "specific_gravity": specific_gravity}
        given = cls._checked({}, sand=sand, silt=silt, clay=clay, **packing)
        derived = texture.completed({name: given[name] for name in ("sand", "silt", "clay")})
        if void_ratio is None:
            gravity = presets.given_or(given, "specific_gravity", presets.GRAVITY)
            derived["void_ratio"] = texture.void_ratio_from(given["dry_density"], gravity)
        errors = (error_h_co, error_m, error_a_c, error_theta_s, error_psi_r, error_k_sat, error_macropores)
        given |= {"system": "usda" if system is None else system} | _uncertain(
            errors, posterior, BROAD if calibration is None else calibration
        )
        return cls._from_regression(given, conductivity, "from_texture", **derived)

    @classmethod
    def _from_regression(
        cls, given: Values, conductivity: ConductivityArguments, made_by: str, **derived: Array
    ) -> Self:
        common_shape({name: value for name, value in given.items() if hasattr(value, "shape")})
        derived |= calibration.describe({**given, **derived}, calibration.regression(given).typical)
        calibration.check_evidence({**given, **derived})
        derived |= calibration.parameters({**given, **derived})
        return object.__new__(cls)._with_porosity(given, conductivity, made_by, **derived)

    def _with_porosity(
        self, given: Values, conductivity: ConductivityArguments, made_by: str, **derived: Number
    ) -> Self:
        """End every constructor. The soil fills its pores unless a theta_s was given or derived."""
        e = {**given, **derived}["void_ratio"]
        porosity = e / (1 + e)
        theta_s = derived.get("theta_s", given.get("theta_s"))
        if theta_s is not None:  # one that passes the porosity by no more than rounding raises it
            common_shape({"void_ratio": e, "theta_s": theta_s})
            porosity = np.maximum(porosity, np.minimum(theta_s, porosity * (1 + 1e-12)))
        derived |= {"theta_s": porosity if theta_s is None else theta_s, "porosity": porosity, "theta_r": 0.0}
        return self._finish(dict(given), conductivity, made_by, **derived)

    @staticmethod
    def calibrated_error() -> model_error.Inputs:
        """The model error of `calibrated` as inputs of a study: merge it with your own by `|`."""
        return model_error.standard_normal(*ERRORS)

    @staticmethod
    def from_texture_error() -> model_error.Inputs:
        """The model error of `from_texture` as inputs of a study: merge it with your own by `|`."""
        return model_error.standard_normal(*ERRORS)

    @property
    def has_interval(self) -> bool:
        """Whether the model error is known, so that the soil has bands and can be `updated`."""
        return self._constructor in ("calibrated", "from_texture")

    def interval(self, suction: ArrayLike, level: float = 0.9, *, outer: bool = False) -> tuple[Array, Array]:
        """The (low, high) water contents between which a laboratory's value falls with probability `level`.

        They are quantiles over the error arguments, whatever values those have in this soil, with the scatter
        of measurements added. So `high` can pass the porosity, as measurements do.
        """
        self._need_calibration("A band")
        return model_error.band(self, "water_content", suction, level, outer)

    def conductivity_interval(
        self, suction: ArrayLike, level: float = 0.9, *, outer: bool = False
    ) -> tuple[Array, Array]:
        """As `interval`, for k in m/s at a `suction` in kPa, with probability `level`.

        It was checked with the default integral only.
        """
        if not self.has_interval:
            return super().conductivity_interval(suction, level, outer=outer)
        return model_error.band(self, "conductivity", suction, level, outer)

    def updated(self, suction: ArrayLike, water_content: ArrayLike) -> Self:
        """This calibrated soil after a few measured points of its drying curve, with a narrower band.

        The points, `suction` in kPa and `water_content` as a fraction, are on the last axis, and the other
        axes broadcast against the batch. A NaN leaves its point out. Points count as uncertain, so the curve
        comes near them and not through them.
        """
        self._need_calibration("Updating")
        check_labels({"suction": suction, "water_content": water_content})
        check_labels({"the soil": self, "suction": leading(suction), "water_content": leading(water_content)})
        soil = self.replace(posterior=updating.posterior(self, suction, water_content))
        updating.check_agreement(soil, suction, water_content)
        return soil

    def _need_calibration(self, what: str) -> None:
        if not self.has_interval:
            raise InputError(
                f"{what} needs a calibration: make the soil with ModifiedKovacs.calibrated or from_texture."
            )

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        if "posterior" in arguments:
            arguments["posterior"] = arguments["posterior"].array
        # The checkpoints of version 0.1.0 hash the arguments in order, and had these last.
        last = (*ERRORS, "posterior", "calibration")
        return dict(sorted(arguments.items(), key=lambda item: item[0] in last))

    def _drawn(self, errors: dict[str, Array]) -> Self:
        """The soil with other error arguments, unchecked and without warnings."""
        values = self._values | errors
        values |= calibration.parameters(values)
        soil = object.__new__(type(self))
        shape = np.broadcast_shapes(self.shape, *(error.shape for error in errors.values()))
        soil.__dict__.update(self.__dict__, shape=shape, _values=values)
        return soil
