"""Retention of packed spheres, after Monnet et al. (2016)."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import one_of
from vadose.common.checks import (
    FRACTION,
    WETTING_ANGLE,
    Array,
    Range,
    common_shape,
    numbers,
    refuse,
    warn_outside,
)
from vadose.errors import InputError, unknown, warn
from vadose.kernels.generic.curve import Curve
from vadose.kernels.spheres import meniscus, packing
from vadose.kernels.spheres.mixture import COARSEST, FINEST, graded_suctions
from vadose.models.base import Model, conductivity_settings
from vadose.models.driver import apply
from vadose.models.search import Search
from vadose.models.spheres.meniscus import POISSON, POISSON_RATIO, TENSION
from vadose.models.spheres.mixture import Classes, Mixtures
from vadose.soil import k_sat as estimators
from vadose.soil.grading import Grading

PACKINGS = dict(zip(("dodecahedral", "octahedral", "cubic", "tetrahedral"), packing.VOID_RATIOS, strict=True))
PATHS, RULES = ("drying", "wetting"), ("limit", "split")
RANGES = {
    "diameter": Range(1e-6, 1e4, "[]", "mm"),
    "d50": Range(1e-6, 1e4, "[]", "mm"),
    "cu": Range(1, 1e4, "[]"),
    "void_ratio": Range(1e-3, 100, "[]"),
    "drying_angle": WETTING_ANGLE,
    "wetting_angle": WETTING_ANGLE,
    "surface_tension": Range(1e-3, 1, "[]", "N/m"),
    "young_modulus": Range(1e6, math.inf, "[]", "kPa"),
    "poisson_ratio": POISSON_RATIO,
}
SIZES = (1, 0.3, 0.5, 0.7, 1.4, 2, 3)  # mm kPa. A fit needs close starts, since it cannot feel a step move.
EVIDENCE = "the sphere-packing model, which has no adsorbed water"


def _choice(kind: str, name: Any, known: Any) -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return str(name)


def _checked(**values: Any) -> dict[str, Any]:
    return {name: RANGES[name].check(name, value) for name, value in values.items()}


class SpherePacking(Model):
    """Water in a packing of spheres, from their geometry alone. Make it with `uniform` or `graded`.

    The curve is a staircase, and `path` is "drying" or "wetting". The contact angle is `drying_angle` on the
    first and `wetting_angle` on the second, in degrees; the second is 5 degrees more unless it is given.
    `surface_tension` is in N/m. The grains are rigid unless they have a `young_modulus`, in kPa.
    """

    _searches: ClassVar = {
        "diameter": Search(1e-6, 100, SIZES, power=-1),
        "d50": Search(1e-6, 100, SIZES, power=-1, free=False),
        "drying_angle": Search(0, 80, (0, 30, 60), origin=None, free=False),
        "wetting_angle": Search(0, 80, (5, 15, 30), origin=None, free=False),
    }
    _makers = "SpherePacking.uniform or SpherePacking.graded"

    @classmethod
    def uniform(
        cls,
        *,
        diameter: ArrayLike,
        void_ratio: ArrayLike | None = None,
        packing: str | None = None,
        path: str = "drying",
        drying_angle: ArrayLike | None = None,
        wetting_angle: ArrayLike | None = None,
        surface_tension: ArrayLike | None = None,
        young_modulus: ArrayLike | None = None,
        poisson_ratio: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ) -> Self:
        """Equal spheres of a `diameter` in mm, at any `void_ratio` or in a regular `packing`.

        The packings are "dodecahedral" (e = 0.350), "octahedral" (0.470), "cubic" (0.910) and
        "tetrahedral" (1.940).
        """
        one_of(void_ratio=void_ratio, packing=packing)
        given, derived = _checked(diameter=diameter), {}
        if packing is None:
            given |= _checked(void_ratio=void_ratio)
        else:
            given["packing"] = _choice("packing", packing, PACKINGS)
            derived = _checked(void_ratio=PACKINGS[packing])
        warn_outside(EVIDENCE, diameter=(given["diameter"], FINEST, COARSEST))
        given |= _contacts(path, drying_angle, wetting_angle, surface_tension, young_modulus, poisson_ratio)
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        return object.__new__(cls)._finish(given, "uniform", derived)

    @classmethod
    def graded(
        cls,
        *,
        void_ratio: ArrayLike,
        grading: Grading | None = None,
        d50: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        path: str = "drying",
        rule: str | None = None,
        classes_per_decade: int | None = None,
        drying_angle: ArrayLike | None = None,
        wetting_angle: ArrayLike | None = None,
        surface_tension: ArrayLike | None = None,
        young_modulus: ArrayLike | None = None,
        poisson_ratio: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ) -> Self:
        """A mixture of sizes, from a `grading` or from the `d50` (mm) and `cu` of a lognormal one.

        The grading is cut into 32 `classes_per_decade` of size, or with 0 into one class between sieves. The
        `rule` that shares the voids among them is "limit" (the default) or the paper's own "split".
        """
        given = _checked(void_ratio=void_ratio)
        derived: dict[str, Any] = {}
        if grading is None and d50 is not None and cu is not None:
            given = _checked(d50=d50, cu=cu) | given
            derived["grading"] = Grading.lognormal(d50=given["d50"], cu=given["cu"])
            warn_outside(EVIDENCE, d50=(given["d50"], FINEST, COARSEST))
        elif isinstance(grading, Grading) and d50 is None and cu is None:
            given = {"grading": grading} | given
            if (share := grading._unmeasured_fines()) > 0.1:
                warn(f"{share:.0%} of a grading is finer than its finest size, so its dry end is a guess.")
        else:
            raise InputError("Give either d50 and cu, or a grading made with vadose.Grading.")
        given["rule"] = rule if rule is None else _choice("rule", rule, RULES)
        given["classes_per_decade"] = _whole(classes_per_decade)
        defaults = {"rule": "limit", "classes_per_decade": 32}
        derived |= {name: value for name, value in defaults.items() if given[name] is None}
        given |= _contacts(path, drying_angle, wetting_angle, surface_tension, young_modulus, poisson_ratio)
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        return object.__new__(cls)._finish(given, "graded", derived)

    def _finish(self, given: dict[str, Any], constructor: str, derived: dict[str, Any]) -> Self:
        dry = 0.0 if given["drying_angle"] is None else given["drying_angle"]
        defaults = {
            "drying_angle": dry,
            "wetting_angle": np.minimum(dry + 5, np.nextafter(dry / 2 + 45, dry)),
            "surface_tension": TENSION,
            "young_modulus": math.inf,
            "poisson_ratio": POISSON,
        }
        derived |= {name: value for name, value in defaults.items() if given[name] is None}
        e = (given | derived)["void_ratio"]
        porosity, wetting = e / (1 + e), float(given["path"] == "wetting")
        derived |= {"porosity": porosity, "theta_s": porosity, "theta_r": 0.0, "_wetting": wetting}
        derived["_elastic"] = given["young_modulus"] is not None
        self._keep(given, constructor, **derived)
        wet = self._values["wetting_angle"]
        refuse(wet < dry, "wetting_angle", wet, "degrees must not be below the drying_angle.")
        return self

    @property
    def nucleation_suction(self) -> Any:
        """Where bubbles appear in the cavities on drying, in kPa. If graded, in a tenth of the pores."""
        return self._suctions()[..., 0][()]

    @property
    def percolation_suction(self) -> Any:
        """Where air passes the throats on drying, in kPa. If graded, those of a tenth of the pores."""
        return self._suctions()[..., 1][()]

    @property
    def coalescence_suction(self) -> Any:
        """Where the menisci merge on wetting, in kPa. If graded, with a tenth of the pores still open."""
        return self._suctions()[..., 2][()]

    def air_entry(self) -> Any:
        """Where air is first continuous, in kPa: at percolation on drying, and at coalescence on wetting."""
        return self.coalescence_suction if self._wetting_path else self.percolation_suction

    def capacity(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Any:
        """-d(theta)/d(suction) between the steps, in 1/kPa. On a step it is the slope on one side of it.

        The steps release most of the water, and no finite slope can show that. So this does not integrate
        to the water content: `steps` has the rest. For a flow solver, convert the packing to a smooth model.
        """
        return super().capacity(suction, outer=outer, out=out)

    def steps(self) -> tuple[Array, Array]:
        """The ascending suctions (kPa) of one soil's steps, and the fall in water content at each."""
        self._demand_single("steps")
        if self._constructor == "uniform":
            suctions = self._suctions()[:3]
        else:
            suctions = self._table.reshape(-1, packing.FIELDS, packing.WIDTH).swapaxes(0, 1)
        suction = np.unique(suctions[2] if self._wetting_path else suctions[:2])
        wet, dry = self.water_content([suction * (1 - 1e-15), suction * (1 + 1e-15) + 1e-300])
        return suction, wet - dry

    def classes(self) -> Classes:
        """The classes of one graded soil, with de Larrard's compactness and dominant class."""
        self._demand_single("classes")
        if self._constructor == "uniform":
            raise InputError("A uniform packing is a single class: classes() is for a graded one.")
        return self._mixtures().classes(self.void_ratio)

    def domain(self, suction: ArrayLike, saturation: ArrayLike | None = None) -> Any:
        """The saturation domain of the curve at a suction, or of a measured state; "" where it is unknown.

        "D1": the air is continuous. "D2": it is trapped, under suction. "D3": it is free bubbles, in water
        under pressure. "D4": there is none.
        """
        psi = numbers("suction", suction)
        filled = np.asarray(self.saturation(psi) if saturation is None else saturation)
        filled = FRACTION.check("saturation", filled)
        common_shape({"soil": self, "suction": psi, "saturation": filled})
        entry = self.air_entry()
        cases = [np.isnan(filled + entry) | np.isnan(psi), filled >= 1 - 1e-12, psi < 0, psi < entry]
        return np.select(cases, ["", "D4", "D3", "D2"], "D1")[()]

    @property
    def _wetting_path(self) -> bool:
        return self._values["path"] == "wetting"

    @property
    def _curve(self) -> Curve:  # type: ignore[override]
        make = packing.uniform if self._constructor == "uniform" else packing.graded
        return make(meniscus.elastic if self._values["_elastic"] else meniscus.rigid)

    @property
    def _cost(self) -> float:  # type: ignore[override]
        classes = 2 if self._constructor == "uniform" else 16 + 3 * self._values["classes_per_decade"]
        return classes * (16 if self._values["_elastic"] else 1)

    @property
    def _table(self) -> Array:  # type: ignore[override]
        return np.empty(0) if self._constructor == "uniform" else self._whole_table()[2]

    def _rows(self) -> list[Any]:
        if self._constructor == "uniform":
            return super()._rows()
        first, blocks, _ = self._whole_table()
        shared = [self._values[name] for name in packing.GRADED[2:]]
        return [first.reshape(self.shape), blocks.reshape(self.shape), *shared]

    def _run(
        self,
        kernel: Any,
        extra: tuple[Any, ...],
        x: ArrayLike,
        outer: bool,
        out: Array | None = None,
        name: str = "suction",
        cost: tuple[float, float] = (2, 1),
    ) -> Any:
        """A graded batch makes its classes a chunk at a time, so that they are never all in memory."""
        if self._constructor == "uniform":
            return super()._run(kernel, extra, x, outer, out, name, cost)
        mixtures = self._mixtures()

        def with_classes(parameters: Array, _: Array, x: Array, out: Array) -> None:
            parameters[1], parameters[2], table = mixtures.table(parameters[:5])
            kernel(parameters[1:], table, x, out)

        # The first block and the number of blocks take the places of the void ratio and the surface tension.
        rows = [*self._mixture_rows(), *extra]
        work = ((cost[0] + (500 if mixtures.rule == "split" else 16)) * self._cost, cost[1] * self._cost)
        return apply(with_classes, rows, np.empty(0), self.shape, name, x, outer, out, work)

    def _mixtures(self) -> Mixtures:
        return Mixtures(*(self._values[name] for name in Mixtures._fields))

    def _mixture_rows(self) -> list[Any]:
        return [self._mixtures().members(), *(self._values[name] for name in packing.UNIFORM[1:])]

    def _whole_table(self) -> tuple[Array, Array, Array]:
        soils = [np.broadcast_to(row, self.shape).ravel() for row in self._mixture_rows()[:5]]
        return self._mixtures().table(np.array(soils, float))

    def _suctions(self) -> Array:
        """Nucleation, percolation, coalescence, the default lower limit, and the least coalescence."""
        kernel = packing.uniform_suctions if self._constructor == "uniform" else graded_suctions
        return self._run(kernel, (), np.zeros(5), True, cost=(30, 0.01))

    def _demand_single(self, method: str) -> None:
        if self.shape:
            raise InputError(f"{method}() is for a single soil: pick one, as in soils[0].{method}().")

    def _wet_exponent(self) -> Any:
        return np.where(self._suctions()[..., 4] == 0, 0.0, math.inf) if self._wetting_path else math.inf

    def _default_lower_limit(self) -> Any:
        return self._suctions()[..., 3]

    def _estimated_k_sat(self) -> Any:
        values = self._values
        if self._constructor == "uniform":
            return estimators.mbonimpa(d10=values["diameter"], cu=1.0, void_ratio=values["void_ratio"])
        grading = values["grading"]
        unmeasured = ~grading._covers(10, 60)
        if not unmeasured.any():
            d10, cu = grading.d10, grading.cu
        elif unmeasured.all():
            return None
        else:
            d10, d60 = (grading.diameter(np.where(unmeasured, np.nan, percent)) for percent in (10, 60))
            cu = d60 / d10
        return estimators.mbonimpa(d10=d10, cu=cu, void_ratio=values["void_ratio"])


def _contacts(path: str, *values: ArrayLike | None) -> dict[str, Any]:
    names = ("drying_angle", "wetting_angle", "surface_tension", "young_modulus", "poisson_ratio")
    checked = {name: RANGES[name].optional(name, value) for name, value in zip(names, values, strict=True)}
    return {"path": _choice("path", path, PATHS), **checked}


def _whole(classes_per_decade: Any) -> int | None:
    if classes_per_decade is None:
        return None
    count = Range(0, 1024, "[]").check("classes_per_decade", classes_per_decade)
    if count.ndim or count % 1 != 0:
        raise InputError("classes_per_decade must be one whole number.", "classes_per_decade")
    return int(count)
