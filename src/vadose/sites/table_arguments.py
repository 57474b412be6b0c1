"""The columns of a table of soils, as the arguments that a route to a model needs."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.errors import InputError, warn
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.models.conductivity import METHODS
from vadose.models.declaration import Route
from vadose.readers.soil_table import QUANTITIES, SoilTable, is_spelled_out
from vadose.sites import void_ratios
from vadose.soil.grading import Grading
from vadose.soil.texture import SILT_LIMITS, class_of

Mask = NDArray[np.bool_]
Column = Array | Grading | NDArray[np.object_]

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# The arguments that hold one value for a whole batch, with the spellings of their values.
_SETTINGS: dict[str, Mapping[str, object]] = {
    "conductivity_method": {name: name for name in METHODS},
    "film_flow": _TRUTHS,
    "path": {name: name for name in ("drying", "wetting")},
    "system": {name: name for name in SILT_LIMITS},
}
_OF_CONDUCTIVITY = ("tortuosity", "lower_limit", "macropores")
_PROPERTIES = (*QUANTITIES, "grading", "texture_class")


class Way(NamedTuple):
    """A route of a model. `named` limits it to the rows that have this in their column "model"."""

    kind: type[Model]
    route: Route
    named: str = ""

    @property
    def constructor(self) -> declared.Constructor:
        return getattr(self.kind, self.route.constructor) if self.route.constructor else self.kind

    @property
    def name(self) -> str:
        return self.route.constructor.replace("_", "-") or catalog.name_of(self.kind)

    @property
    def predicts(self) -> bool:
        return set(self.route.needs) <= set(_PROPERTIES)


class Columns:
    """A table's quantities by the names of the constructors' arguments, and in their units."""

    def __init__(self, soils: SoilTable):
        self.soils = soils
        self.void_ratio, self.sources = void_ratios.completed(soils)
        self._read: dict[tuple[str, str], Array] = {}
        self._known: dict[tuple[type[Model], str], Mask] = {}

    @cached_property
    def classes(self) -> NDArray[np.str_]:
        """The texture class of each row: from its USDA texture, or else as stated."""
        soils = self.soils
        found = np.full(len(soils), "")
        if soils.texture_system == "usda" and not np.isnan(soils["clay"]).all():
            found = class_of(soils["sand"], soils["silt"], soils["clay"])
        if not soils.has("texture_class"):
            return found
        stated = np.array(soils.labels("texture_class"))
        return np.where(found == "", stated, found)

    def has(self, way: Way, name: str) -> bool:
        if name in _PROPERTIES:
            return bool(self.known(way, name).any())
        return self.soils.has(name, declared.units(way.kind).get(name, ""))

    def get(self, way: Way, name: str) -> Column:
        if name == "grading":
            return self.soils.gradings or Grading.stack([])
        if name == "texture_class":
            return self.classes.astype(object)
        return self.numbers(way, name)

    def numbers(self, way: Way, name: str) -> Array:
        soils = self.soils
        if name == "void_ratio":
            return self.void_ratio
        if name == "d50":  # from D10 and C_U, on a lognormal grading: z_10 / (z_10 - z_60) = 0.835
            return np.where(
                np.isnan(soils["d50"]), soils["d10"] * soils["cu"] ** 0.8349421311612643, soils["d50"]
            )
        if name in QUANTITIES:
            return soils[name]
        unit = declared.units(way.kind).get(name, "")
        if (name, unit) not in self._read:
            blank = np.broadcast_to(np.nan, len(soils))
            self._read[name, unit] = soils.numbers(name, unit) if soils.has(name, unit) else blank
        return self._read[name, unit]

    def known(self, way: Way, name: str) -> Mask:
        if (way.kind, name) not in self._known:
            self._known[way.kind, name] = self._find_known(way, name)
        return self._known[way.kind, name]

    def _find_known(self, way: Way, name: str) -> Mask:
        soils = self.soils
        if name == "grading":
            return (
                np.zeros(len(soils), bool) if soils.gradings is None else ~np.isnan(soils.gradings.size[:, 0])
            )
        if name == "texture_class":
            return self.classes != ""
        return ~np.isnan(self.numbers(way, name))

    def spelled_out(self, way: Way) -> list[str]:
        """The parameters of conductivity that head a column by their full names, and not as "l"."""
        takes = declared.arguments_of(way.constructor)
        return [name for name in _OF_CONDUCTIVITY if name in takes and is_spelled_out(self.soils, name)]

    def by_settings(
        self, way: Way, rows: Rows, given: Collection[str]
    ) -> list[tuple[dict[str, object], Rows]]:
        """The rows, split by the settings in their columns, but for those `given`. A blank is the default."""
        parts: list[tuple[dict[str, object], Rows]] = [({}, rows)]
        for name, values in _SETTINGS.items():
            if (
                name in given
                or name not in declared.arguments_of(way.constructor)
                or not self.soils.has(name)
            ):
                continue
            texts = self._setting(name)
            parts = [
                (settings | ({name: values[text]} if text else {}), some[texts[some] == text])
                for settings, some in parts
                for text in np.unique(texts[some]).tolist()
            ]
        return parts

    def _setting(self, name: str) -> NDArray[np.str_]:
        """The column of a setting. It is blank if it holds only other things, such as paths of files."""
        texts = np.strings.lower(np.array(self.soils.labels(name)))
        valid = np.isin(texts, list(_SETTINGS[name]))
        odd = np.flatnonzero(~valid & (texts != ""))
        choices = ", ".join(_SETTINGS[name])
        if odd.size and valid.any():
            raise InputError(
                f"{self.soils.names[odd[0]]}: {name} is {str(texts[odd[0]])!r}. Choose from: {choices}."
            )
        if odd.size:
            warn(f'The column "{name}" is ignored, since it holds none of: {choices}.')
        return np.where(valid, texts, "")

    def suit(self, way: Way) -> Mask:
        """The rows that have all that a route needs."""
        suits = np.full(len(self.soils), all(self.has(way, name) for name in way.route.needs))
        if suits.any():
            for name in way.route.needs:
                suits &= self.known(way, name)
            for name, least in way.route.least.items():
                suits &= self.numbers(way, name) >= least
        return suits & (np.array(self.soils.labels("model")) == way.named) if way.named else suits
