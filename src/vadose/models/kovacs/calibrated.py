"""What Modified Kovács soils can do with a known model error: bands, draws and learning from points."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Value
from vadose.common.checks import Array, Range, common_shape
from vadose.errors import InputError
from vadose.models.base import Model
from vadose.models.conductivity import USUAL_TORTUOSITY, Conduction
from vadose.models.declaration import Extras, Number, Parameter
from vadose.models.kovacs import calibration, model_error, updating

ERROR = Range(-40, 40, "[]", "standard deviations")
BANDS = {"water_content": "interval", "conductivity": "conductivity_interval"}


def calibrated_values(
    values: dict[str, Any], errors: tuple[Any, ...], posterior: ArrayLike | None, name: str | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """All the checked arguments of `ModifiedKovacs.calibrated`, and the parameters that follow."""
    values |= {key: ERROR.optional(key, error) for key, error in zip(calibration.ERRORS, errors, strict=True)}
    values["posterior"] = None if posterior is None else updating.Posterior(posterior)
    common_shape({key: value for key, value in values.items() if hasattr(value, "shape")})
    # Always among the arguments, so that a saved soil keeps its curve when the default moves on.
    values["calibration"] = calibration.CALIBRATIONS[-1] if name is None else name
    described = calibration.describe(values)
    calibration.check_evidence(values | described)
    return values, described | calibration.parameters(values | described)


def _method(soil: "_Calibrated") -> str:
    return calibration.regression(soil._values).method if soil.has_interval else "fredlund"


def _tortuosity(soil: "_Calibrated", method: str) -> Number:
    calibrated = soil.has_interval and method == _method(soil)
    return calibration.conduction(soil._values)["tortuosity"] if calibrated else USUAL_TORTUOSITY[method]


class _Calibrated(Model):
    """The part of `ModifiedKovacs` that serves the soils of its `calibrated` constructor."""

    error_h_co, error_m, error_a_c = Parameter(ERROR), Parameter(ERROR, (0.1, 3)), Parameter(ERROR)
    error_theta_s, error_psi_r = Parameter(ERROR), Parameter(ERROR)
    error_k_sat, error_macropores = Parameter(ERROR), Parameter(ERROR)
    posterior = Value[updating.Posterior | None]()
    calibration = Value[str]()

    _conduction = Conduction(
        _method,
        tortuosity=_tortuosity,
        macropores=lambda soil: (
            calibration.conduction(soil._values)["macropores"] if soil.has_interval else 0.0
        ),
    )
    _extras = Extras(bands=lambda soil: BANDS if soil.has_interval else {})

    @staticmethod
    def calibrated_error() -> dict[str, Any]:
        """The model error of `calibrated` as inputs of a study: merge it with your own by `|`."""
        return model_error.calibrated_inputs()

    @staticmethod
    def plastic_error() -> dict[str, Any]:
        """A spread of `m` and `a_c` for `plastic`, as inputs of a study. It is not validated.

        The ranges are those of the best fits in section 5.3 of Aubertin et al. (2003). By our choice m is
        log-uniform, a_c is uniform, and they are independent.
        """
        return model_error.plastic_inputs()

    @property
    def has_interval(self) -> bool:
        """Whether the model error is known, so that the soil has bands and can be `updated`."""
        return self._constructor == "calibrated"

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
        """As `interval`, for the conductivity in m/s. It was checked with the default integral only."""
        self._need_calibration("A band")
        return model_error.band(self, "conductivity", suction, level, outer)

    def updated(self, suction: ArrayLike, water_content: ArrayLike) -> Self:
        """This calibrated soil after a few measured points of its drying curve, with a narrower band.

        The points are on the last axis, and the other axes broadcast against the batch. A NaN leaves its
        point out. Points count as uncertain, so the curve comes near them and not through them.
        """
        self._need_calibration("Updating")
        soil = self.replace(posterior=updating.posterior(self, suction, water_content))
        updating.check_agreement(soil, suction, water_content)
        return soil

    def _need_calibration(self, what: str) -> None:
        if not self.has_interval:
            raise InputError(
                f"{what} needs a known model error: make the soil with ModifiedKovacs.calibrated."
            )

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        if "posterior" in arguments:
            arguments["posterior"] = arguments["posterior"].array
        return arguments

    def _drawn(self, errors: dict[str, Any]) -> Self:
        """The soil with other error arguments, unchecked and without warnings."""
        values = self._values | errors
        values |= calibration.parameters(values)
        soil = object.__new__(type(self))
        shape = np.broadcast_shapes(self.shape, *(error.shape for error in errors.values()))
        soil.__dict__.update(self.__dict__, shape=shape, _values=values)
        return soil
