"""Retention of packed spheres, after Monnet et al. (2016)."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any, ClassVar, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.batch import Value, one_of
from vadose.common.checks import (
    FRACTION,
    WETTING_ANGLE,
    Array,
    Range,
    common_shape,
    numbers,
    refuse,
)
from vadose.common.labels import check_labels
from vadose.errors import InputError, unknown, warn
from vadose.kernels.spheres import meniscus
from vadose.kernels.spheres.mixture import COARSEST, FINEST
from vadose.kernels.spheres.packing import VOID_RATIOS, RingShape
from vadose.models import measured
from vadose.models.base import Model
from vadose.models.conductivity import Conduction, ConductivityArguments
from vadose.models.declaration import Choice, Evidence, Extras, Number, Parameter, Retention, Route, Search
from vadose.models.spheres.grains import Equal, Graded, Grains
from vadose.models.spheres.meniscus import POISSON, POISSON_RATIO, TENSION
from vadose.models.spheres.mixture import Classes
from vadose.soil.grading import Grading, unmeasured_fines

PACKINGS = dict(zip(("dodecahedral", "octahedral", "cubic", "tetrahedral"), VOID_RATIOS, strict=True))
PATHS, RULES = ("drying", "wetting"), ("limit", "split")
SIZES = (1, 0.3, 0.5, 0.7, 1.4, 2, 3)  # mm kPa. A fit needs close starts, since it cannot feel a step move.
SIZE = Range(1e-6, 1e4, "[]", "mm")
EVIDENCE = Evidence(
    "the sphere-packing model, which has no adsorbed water",
    {"diameter": (FINEST, COARSEST), "d50": (FINEST, COARSEST)},
)
GRADED = (Route("graded", ("grading", "void_ratio")), Route("graded", ("d50", "cu", "void_ratio")))
UNIFORM = Route("uniform", ("d50", "void_ratio"), renamed={"d50": "diameter"})


class _Landmarks(NamedTuple):
    """Suctions in kPa."""

    nucleation: Array
    percolation: Array
    coalescence: Array
    lower_limit: Array
    least_coalescence: Array


def _wet_exponent(soil: SpherePacking) -> Number:
    """On wetting, the loosest classes fill only at zero suction, in a step."""
    return (
        np.where(soil._landmarks().least_coalescence == 0, 0.0, math.inf)
        if soil.path == "wetting"
        else math.inf
    )


def _choice(kind: str, name: object, known: Collection[str]) -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return str(name)


class SpherePacking(Model):
    """Water in a packing of spheres, from their geometry alone. Make it with `uniform` or `graded`.

    The curve is a staircase.
    """

    diameter = Parameter(SIZE, (0.005, 3), Search(1e-6, 100, SIZES, power=-1))
    d50 = Parameter(SIZE, (0.02, 2), Search(1e-6, 100, SIZES, power=-1, free=False))
    cu = Parameter(Range(1, 1e4, "[]"), (1.1, 6), measured.CU.search)
    void_ratio = Parameter(Range(1e-3, 100, "[]"), (0.3, 2), measured.VOID_RATIO.search)
    drying_angle = Parameter(WETTING_ANGLE, None, Search(0, 80, (0, 30, 60), origin=None, free=False))
    wetting_angle = Parameter(WETTING_ANGLE, (1, 40), Search(0, 80, (5, 15, 30), origin=None, free=False))
    surface_tension = Parameter(Range(1e-3, 1, "[]", "N/m"))
    young_modulus = Parameter(Range(1e6, math.inf, "[]", "kPa"))
    poisson_ratio = Parameter(POISSON_RATIO)
    grading = Value[Grading]()
    classes_per_decade = Value[int]()
    packing = Value[str | None]()
    path = Value[str]()
    rule = Value[str]()
    _grains = Value[Grains]()

    _retention = Retention(
        lambda soil: soil._grains.curve(soil._ring),
        wet_exponent=_wet_exponent,
        dry_suction=math.inf,
        cost=lambda soil: soil._grains.cost(soil._values) * (16 if soil._elastic else 1),
    )
    _conduction = Conduction(
        lower_limit=lambda soil: soil._landmarks().lower_limit,
        k_sat=lambda soil: soil._grains.k_sat(soil._values),
        kernel=lambda soil: soil._grains.conductivity(soil._ring),
    )
    _extras = Extras(branches=lambda soil: (soil.replace(path="drying"), soil.replace(path="wetting")))
    _evidence: ClassVar = {"uniform": EVIDENCE, "graded": EVIDENCE}
    _choices: ClassVar = {
        "sphere-packing": Choice((*GRADED, UNIFORM)),
        "graded": Choice(GRADED),
        "uniform": Choice((UNIFORM,)),
    }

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
        **conductivity: Unpack[ConductivityArguments],
    ) -> Self:
        """A packing of equal spheres.

        Parameters
        ----------
        diameter
            In mm.
        void_ratio, packing
            Give any void ratio, or a regular packing: "dodecahedral" (e = 0.350), "octahedral" (0.470),
            "cubic" (0.910) or "tetrahedral" (1.940).
        path
            "drying" or "wetting".
        drying_angle, wetting_angle
            The contact angle on each path, in degrees. The second is 5 degrees more unless it is given.
        surface_tension
            In N/m.
        young_modulus, poisson_ratio
            Of the grains, which are rigid unless they have a modulus, in kPa.
        **conductivity
            The keywords that every `Model` takes, such as `k_sat` in m/s.

        Examples
        --------
        >>> beads = SpherePacking.uniform(diameter=0.08, void_ratio=0.55)
        """
        _, looseness = one_of(void_ratio=void_ratio, packing=packing)
        given, derived = cls._checked({"diameter": diameter}), {}
        if packing is None:
            given |= cls._checked({"void_ratio": looseness})
        else:
            given["packing"] = _choice("packing", packing, PACKINGS)
            derived = cls._checked({"void_ratio": PACKINGS[packing]})
        given |= cls._contacts(
            path, drying_angle, wetting_angle, surface_tension, young_modulus, poisson_ratio
        )
        return object.__new__(cls)._packed(given, conductivity, "uniform", derived | {"_grains": Equal()})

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
        **conductivity: Unpack[ConductivityArguments],
    ) -> Self:
        """A packing of spheres of many sizes.

        Parameters
        ----------
        void_ratio
            Of the whole mixture.
        grading, d50, cu
            Give a `Grading`, or the median size (mm) and D60 / D10 of a lognormal one.
        rule
            How the voids are shared among the classes: "limit" (the default) or the paper's own "split".
        classes_per_decade
            How finely the sizes are cut. The default is 32, and 0 gives one class between sieves.
        path
            "drying" or "wetting".
        drying_angle, wetting_angle
            The contact angle on each path, in degrees. The second is 5 degrees more unless it is given.
        surface_tension
            In N/m.
        young_modulus, poisson_ratio
            Of the grains, which are rigid unless they have a modulus, in kPa.
        **conductivity
            The keywords that every `Model` takes, such as `k_sat` in m/s.
        """
        given = cls._checked({"void_ratio": void_ratio})
        derived: dict[str, object] = {"_grains": Graded()}
        if grading is None and d50 is not None and cu is not None:
            given = cls._checked({"d50": d50, "cu": cu}) | given
            derived["grading"] = Grading.lognormal(d50=given["d50"], cu=given["cu"])
        elif isinstance(grading, Grading) and d50 is None and cu is None:
            given = {"grading": grading} | given
            if (share := unmeasured_fines(grading)) > 0.1:
                warn(f"{share:.0%} of a grading is finer than its finest size, so its dry end is a guess.")
        else:
            raise InputError("Give either d50 and cu, or a grading made with vadose.Grading.")
        given["rule"] = rule if rule is None else _choice("rule", rule, RULES)
        given["classes_per_decade"] = _whole(classes_per_decade)
        defaults = {"rule": "limit", "classes_per_decade": 32}
        derived |= {name: value for name, value in defaults.items() if given[name] is None}
        given |= cls._contacts(
            path, drying_angle, wetting_angle, surface_tension, young_modulus, poisson_ratio
        )
        return object.__new__(cls)._packed(given, conductivity, "graded", derived)

    @classmethod
    def _contacts(cls, path: str, *values: ArrayLike | None) -> dict[str, object]:
        names = ("drying_angle", "wetting_angle", "surface_tension", "young_modulus", "poisson_ratio")
        return {
            "path": _choice("path", path, PATHS),
            **cls._checked({}, **dict(zip(names, values, strict=True))),
        }

    def _packed(
        self,
        given: dict[str, Any],
        conductivity: ConductivityArguments,
        made_by: str,
        derived: dict[str, Any],
    ) -> Self:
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
        self._finish(given, conductivity, made_by, **derived)
        wet = self._values["wetting_angle"]
        refuse(wet < dry, "wetting_angle", wet, "degrees must not be below the drying_angle.")
        if wetting and np.any(self._landmarks().least_coalescence == 0):
            warn(
                "On wetting, the loosest pores of this packing fill only at zero suction, so it stays "
                "unsaturated at any suction above. Measured soils are wetter."
            )
        return self

    @property
    def nucleation_suction(self) -> Array:
        """Where bubbles appear in the cavities on drying, in kPa. If graded, in a tenth of the pores."""
        return self._landmarks().nucleation

    @property
    def percolation_suction(self) -> Array:
        """Where air passes the throats on drying, in kPa. If graded, those of a tenth of the pores."""
        return self._landmarks().percolation

    @property
    def coalescence_suction(self) -> Array:
        """Where the menisci merge on wetting, in kPa. If graded, with a tenth of the pores still open."""
        return self._landmarks().coalescence

    def air_entry(self) -> Array:
        """Where air is first continuous, in kPa: at percolation on drying, and at coalescence on wetting."""
        return self.coalescence_suction if self.path == "wetting" else self.percolation_suction

    def capacity(self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None) -> Array:
        """-d(theta)/d(suction) in 1/kPa, at a `suction` in kPa. On a step it is the slope on one side.

        The steps release most of the water, and no finite slope can show that. So this does not integrate
        to the water content: `steps` has the rest. For a flow solver, convert the packing to a smooth model.
        """
        return super().capacity(suction, outer=outer, out=out)

    def steps(self) -> tuple[Array, Array]:
        """The ascending suctions (kPa) of one soil's steps, and the fall in water content at each."""
        self._demand_single("steps")
        nucleation, percolation, coalescence = self._grains.steps(self._values, np.array(self._landmarks()))
        suction = np.unique(coalescence if self.path == "wetting" else [nucleation, percolation])
        wet, dry = self.water_content([suction * (1 - 1e-15), suction * (1 + 1e-15) + 1e-300])
        return suction, wet - dry

    def classes(self) -> Classes:
        """The classes of one graded soil, with de Larrard's compactness and dominant class."""
        self._demand_single("classes")
        return self._grains.classes(self._values)

    def domain(self, suction: ArrayLike, saturation: ArrayLike | None = None) -> NDArray[np.str_]:
        """The saturation domain of the curve at a suction, or of a measured state; "" where it is unknown.

        "D1": the air is continuous. "D2": it is trapped, under suction. "D3": it is free bubbles, in water
        under pressure. "D4": there is none.

        Parameters
        ----------
        suction
            In kPa. A negative one is a pressure.
        saturation
            A measured one, as a fraction. The default is the curve's.
        """
        check_labels({"the soil": self, "suction": suction, "saturation": saturation})
        psi = numbers("suction", suction)
        filled = np.asarray(self.saturation(psi) if saturation is None else saturation)
        filled = FRACTION.check("saturation", filled)
        common_shape({"soil": self, "suction": psi, "saturation": filled})
        entry = self.air_entry()
        cases = [np.isnan(filled + entry) | np.isnan(psi), filled >= 1 - 1e-12, psi < 0, psi < entry]
        return np.select(cases, ["", "D4", "D3", "D2"], "D1")[()]

    @property
    def _elastic(self) -> bool:
        return "young_modulus" in self._given

    @property
    def _ring(self) -> RingShape:
        return meniscus.elastic if self._elastic else meniscus.rigid

    def _feed(self, kernel: Callable[..., None]) -> tuple[Callable[..., None], list[Number], float]:
        return self._grains.feed(self._values, kernel)

    def _landmarks(self) -> _Landmarks:
        found = self._run(self._grains.landmarks(), (), np.zeros(5), True, cost=(30, 0.01))
        return _Landmarks(*np.moveaxis(found, -1, 0))

    def _demand_single(self, method: str) -> None:
        if self.shape:
            raise InputError(f"{method}() is for a single soil: pick one, as in soils[0].{method}().")


def _whole(classes_per_decade: int | None) -> int | None:
    if classes_per_decade is None:
        return None
    count = Range(0, 1024, "[]").check("classes_per_decade", classes_per_decade)
    if count.ndim or count % 1 != 0:
        raise InputError("classes_per_decade must be one whole number.", "classes_per_decade")
    return int(count)
