"""Retention of a clay that shrinks as it dries."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Value, with_labels
from vadose.common.checks import (
    ATTERBERG_LIMIT,
    SUCTION_SCALE,
    VOID_RATIO,
    Array,
    common_shape,
    refuse,
)
from vadose.errors import InputError
from vadose.kernels.generic import evaluation
from vadose.kernels.kovacs import modified_kovacs as kovacs
from vadose.kernels.kovacs import shrinking_clay
from vadose.kernels.kovacs.shrinking_clay import LANDMARKS, LEAST_SATURATION
from vadose.models import measured
from vadose.models.base import Model
from vadose.models.conductivity import Conduction, ConductivityArguments
from vadose.models.declaration import Choice, Extras, Number, Output, Parameter, Retention, Route, Search
from vadose.models.kovacs import shrinkage
from vadose.models.kovacs.modified_kovacs import ModifiedKovacs
from vadose.models.kovacs.presets import GRAVITY, estimated_k_sat, residual_suction
from vadose.models.kovacs.shrinkage import EVIDENCE, RANGES
from vadose.units import KPA_PER_CM

FROM_LIMITS = Route(
    "", ("liquid_limit", "void_ratio", "plastic_limit"), ("specific_gravity", "shrinkage_limit")
)


class ShrinkingClay(Model):
    """A soft clay that dries from saturation: Modified Kovács, with a void ratio that falls with suction.

    The coupling is our own, and is not checked against measurements. `porosity` and `k_sat` are those of the
    saturated clay at zero suction. The curve of void ratio is that of `vadose.shrinkage.predict`.

    Parameters
    ----------
    liquid_limit
        In percent.
    void_ratio
        Of the saturated clay at zero suction.
    plastic_limit, shrinkage_limit
        In percent. A measured shrinkage limit replaces the estimate from the plastic limit (eq. 5).
    specific_gravity
        Of the solids.
    final_void_ratio
        Of the dry clay. A measured one replaces the plastic and shrinkage limits.
    half_suction, beta
        They replace the estimates of where half of the shrinkage is done (kPa), and of its steepness.
    m, a_c, psi_r
        They replace the presets: an m that lets air in as shrinkage ends, a_c = 7e-4, and psi_r (kPa) from
        `h_co` at the final void ratio.
    **conductivity
        The keywords that every `Model` takes, such as `k_sat` in m/s.
    """

    liquid_limit = Parameter(ATTERBERG_LIMIT, (40, 130), measured.LIQUID_LIMIT.search)
    plastic_limit = Parameter(ATTERBERG_LIMIT, (18, 35))
    shrinkage_limit = Parameter(ATTERBERG_LIMIT)
    specific_gravity = measured.SPECIFIC_GRAVITY
    void_ratio = Parameter(VOID_RATIO, (0.8, 4), measured.VOID_RATIO.search)
    final_void_ratio = Parameter(VOID_RATIO, None, Search(0.02, 5, (0.3, 0.5), free=False))
    half_suction = Parameter(SUCTION_SCALE, None, Search(1e-3, 1e6, (1, 0.03), power=1, free=False))
    beta = Parameter(RANGES["beta"], None, Search(0.05, 5, (0.6,), free=False))
    m = Parameter(ModifiedKovacs.m.allowed, None, Search(1e-10, 10, (1e-2, 3e-4, 1e-5)))
    a_c = Parameter(ModifiedKovacs.a_c.allowed, None, Search(1e-6, 1, (7e-4, 2e-4)))
    psi_r = Parameter(SUCTION_SCALE, None, Search(1e-2, 1e9, (1e3, 1e6), free=False))
    h_co, specific_surface = Value[Array](), Value[Array]()

    # The pores drain by the running minimum of the saturation, which itself can rise as they close.
    _retention = Retention(
        shrinking_clay.CURVE,
        wet_exponent=math.inf,
        dry_suction=kovacs.DRY_SUCTION,
        cost=2.0,
        pores=(LEAST_SATURATION, lambda soil: soil._scan()[:-1]),
    )
    _conduction = Conduction(
        lower_limit=0.0,
        k_sat=lambda soil: estimated_k_sat(soil._values),
        shrinkage=shrinking_clay.kozeny_carman,
    )
    _extras = Extras(
        {
            "void_ratio": Output("void_ratio_at", "1", tabled=True),
            "volumetric_strain": Output("volumetric_strain", "1"),
            "gravimetric_water_content": Output("gravimetric_water_content", "kg/kg"),
        }
    )
    _evidence: ClassVar = {"": EVIDENCE}
    _choices: ClassVar = {"shrinking-clay": Choice((FROM_LIMITS,))}

    def __init__(
        self,
        *,
        liquid_limit: ArrayLike,
        void_ratio: ArrayLike,
        plastic_limit: ArrayLike | None = None,
        shrinkage_limit: ArrayLike | None = None,
        specific_gravity: ArrayLike = GRAVITY,
        final_void_ratio: ArrayLike | None = None,
        half_suction: ArrayLike | None = None,
        beta: ArrayLike | None = None,
        m: ArrayLike | None = None,
        a_c: ArrayLike | None = None,
        psi_r: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        if shrinkage_limit is not None and final_void_ratio is not None:
            raise InputError("The shrinkage_limit sets the final_void_ratio: give only one.")
        given = shrinkage.index_properties(
            liquid_limit, plastic_limit, shrinkage_limit, void_ratio, specific_gravity
        )
        curve = {"final_void_ratio": final_void_ratio, "half_suction": half_suction, "beta": beta}
        given |= self._checked({}, **curve, m=m, a_c=a_c, psi_r=psi_r)
        common_shape(given)

        e_0, e_s, gravity = given["void_ratio"], shrinkage.final_void_ratio(given), given["specific_gravity"]
        surface = 0.2 * given["liquid_limit"] ** 1.45
        h_co = 750 * KPA_PER_CM * gravity * surface / e_s
        presets = {
            "final_void_ratio": e_s,
            "shrinkage_limit": 100 * e_s / gravity,
            **shrinkage.smooth_shape(given, e_s),
            "m": np.maximum(3e-5, ((1 - e_s / e_0) * shrinkage.end_of_shrinkage(given, e_s) / h_co) ** 2),
            "a_c": 7e-4,
            "psi_r": residual_suction(h_co),
        }
        derived = {name: value for name, value in presets.items() if given[name] is None}
        for name in derived.keys() & {"half_suction", "beta", "m"}:
            getattr(ShrinkingClay, name).allowed.verify(f"The estimated {name}", np.asarray(derived[name]))
        porosity = e_0 / (1 + e_0)
        derived |= {"porosity": porosity, "theta_s": porosity, "theta_r": 0.0}
        self._finish(given, conductivity, h_co=h_co, specific_surface=surface, **derived)
        self._refuse_rising_water()

    @property
    def shrinkage(self) -> shrinkage.Smooth:
        """The curve of void ratio against suction."""
        names = ("void_ratio", "final_void_ratio", "half_suction", "beta")
        curve = shrinkage.Smooth(**{name: getattr(self, name) for name in names})
        return with_labels(curve, {"the soil": self})

    def void_ratio_at(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """The void ratio at a `suction` in kPa."""
        ends = (self._values["final_void_ratio"], self._values["void_ratio"])
        return self._falling(shrinking_clay.remaining, ends, suction, outer, out)

    def volumetric_strain(
        self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None
    ) -> Array:
        """The volume lost over the initial volume, (e_0 - e) / (1 + e_0), at a `suction` in kPa."""
        e_0, e_s = self._values["void_ratio"], self._values["final_void_ratio"]
        kernel = evaluation.evaluation(self._curve, shrinking_clay.shrunk, (0.0, 1.0), True)
        return self._run(kernel, (0.0, (e_0 - e_s) / (1 + e_0)), suction, outer, out)

    def saturation(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """Water over the pores as they are at this `suction`, in kPa. It may rise as they close."""
        return self._falling(shrinking_clay.saturation, (0.0, 1.0), suction, outer, out)

    def gravimetric_water_content(
        self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None
    ) -> Array:
        """The mass of the water over that of the solids, at a `suction` in kPa."""
        wet = self._values["void_ratio"] / self._values["specific_gravity"]
        return self._falling(shrinking_clay.water_ratio, (0.0, wet), suction, outer, out)

    def _falling(
        self,
        function: Callable[..., object],
        ends: tuple[Number, Number],
        suction: ArrayLike,
        outer: bool,
        out: Array | None,
    ) -> Array:
        kernel = evaluation.evaluation(self._curve, function, (1.0, 0.0), True)
        return self._run(kernel, ends, suction, outer, out)

    def air_entry(self) -> Array:
        """The greatest suction, in kPa, at which a tangent to S against ln(suction) meets saturation.

        Only tangents where S is still above 0.6 count. Where the curve has a clear inflection, it is the
        tangent there, as for other models. Unlike an inflection, it is continuous in the parameters.
        """
        _, landmarks = self._pores()
        return self._run(shrinking_clay.air_entry, landmarks, 0.0, False, cost=(500, 1))

    def _scan(self) -> Array:
        found = self._run(shrinking_clay.landmarks, (), np.zeros(len(LANDMARKS) + 1), True, cost=(300, 1))
        return np.moveaxis(found, -1, 0)

    def _refuse_rising_water(self) -> None:
        e_0, e_s, beta = (self._values[name] for name in ("void_ratio", "final_void_ratio", "beta"))

        def steepest(wet: Array, dry: Array) -> Array:
            """The greatest -d ln(v) / d ln(suction) of a v that falls as e does."""
            return beta * (np.sqrt(wet) - np.sqrt(dry)) / (np.sqrt(wet) + np.sqrt(dry))

        # Capillary water goes as 1 / (e psi), and adhered water per total volume as psi^(-1/6) / (1 + e).
        rises = steepest(e_0, e_s) > 1
        if np.any(steepest(1 + e_0, 1 + e_s) > 0.99 / 6):
            rises = rises | (self._scan()[-1] > 0)
        reason = (
            "makes the clay shrink so fast that its water content would rise with suction, which this model "
            "cannot describe. A greater m, or a smaller beta or half_suction, avoids that."
        )
        refuse(rises, "void_ratio", e_0, reason)
