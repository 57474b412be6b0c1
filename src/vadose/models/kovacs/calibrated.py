"""What Modified Kovács soils can do with a known model error: bands, draws and learning from points."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, common_shape, numbers
from vadose.errors import InputError
from vadose.models.base import Model
from vadose.models.driver import apply
from vadose.models.kovacs import calibration, model_error, updating

ERROR = Range(-40, 40, "[]", "standard deviations")


def calibrated_values(
    values: dict[str, Any], errors: tuple[Any, ...], posterior: ArrayLike | None, name: str | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """All the checked arguments of `ModifiedKovacs.calibrated`, and the parameters that follow."""
    values |= {key: ERROR.optional(key, error) for key, error in zip(calibration.ERRORS, errors, strict=True)}
    values["macropores"] = Range(0, 1, "[)").optional("macropores", values["macropores"])
    values["posterior"] = None if posterior is None else updating.Posterior(posterior)
    common_shape({key: value for key, value in values.items() if hasattr(value, "shape")})
    # Always among the arguments, so that a saved soil keeps its curve when the default moves on.
    values["calibration"] = calibration.CALIBRATIONS[-1] if name is None else name
    described = calibration.describe(values)
    calibration.check_evidence(values | described)
    return values, described | calibration.parameters(values | described)


def _drain_macropores(share: Array, table: Array, suction: Array, conductivity: Array) -> None:
    factor = share.T * calibration.emptied(suction)
    conductivity *= np.subtract(1, factor, out=factor)


class _Calibrated(Model):
    """The part of `ModifiedKovacs` that serves the soils of its `calibrated` constructor."""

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

    def interval(self, suction: ArrayLike, level: float = 0.9, *, outer: bool = False) -> tuple[Any, Any]:
        """The (low, high) water contents between which a laboratory's value falls with probability `level`.

        They are quantiles over the error arguments, whatever values those have in this soil, with the scatter
        of measurements added. So `high` can pass the porosity, as measurements do.
        """
        self._need_calibration("A band")
        return model_error.band(self, "water_content", suction, level, outer)

    def conductivity_interval(
        self, suction: ArrayLike, level: float = 0.9, *, outer: bool = False
    ) -> tuple[Any, Any]:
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

    @property
    def conductivity_method(self) -> str:
        """The integral that gives k_r: as given, else the model's own."""
        if self.has_interval and self._values["conductivity_method"] is None:
            return calibration.regression(self._values).method
        return super().conductivity_method

    @property
    def macropores(self) -> Any:
        """The share of k_sat lost within the first kPa: as given, else estimated; 0 unless calibrated."""
        share = self._values.get("macropores", 0.0)
        return self._spread(calibration.conduction(self._values)["macropores"] if share is None else share)

    def _conducted(self, scale: Any, suction: ArrayLike, outer: bool, out: Array | None) -> Any:
        if not self.has_interval:
            return super()._conducted(scale, suction, outer, out)
        x = numbers("suction", suction)
        x = x.copy() if out is not None and np.may_share_memory(x, out) else x
        k = np.asarray(super()._conducted(scale, x, outer, out))
        apply(_drain_macropores, [self.macropores], self._table, self.shape, "suction", x, outer, k, (1, 8))
        return k[()] if out is None else out

    def _default_tortuosity(self, method: str) -> Any:
        if self.has_interval and method == calibration.regression(self._values).method:
            return calibration.conduction(self._values)["tortuosity"]
        return super()._default_tortuosity(method)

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
