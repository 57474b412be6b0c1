"""What the writers share: named soils, their tables, safe names, and writing a set of files."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vadose.common.checks import Array
from vadose.common.writing import FilePath, Unwritable, atomic
from vadose.errors import InputError, warn
from vadose.models import declared
from vadose.models.base import Model
from vadose.solvers.formats.formulas import Formulas
from vadose.solvers.sites import Site, in_cell_order
from vadose.solvers.tables import LEAST_SUCTION, Table, tabulate

Exported = (
    Model | Table | Iterable[Model | Table] | Mapping[str, Model | Table] | Mapping[int, Model | Table] | Site
)
# The k_r at LEAST_SUCTION below which a solver is likely to stall: van Genuchten's n is then under about 1.3.
STALLING_KR = 0.98


@dataclass(frozen=True)
class Material:
    """One soil on its way to a solver. `word` is its name as any deck or file system can take it."""

    solver: str
    name: str
    word: str
    soil: Model
    given: Table | None

    def refusal(self, reason: object) -> InputError:
        return InputError(f"{self.solver} cannot take the material {self.name!r:.60}. {reason}")

    @property
    def k_sat(self) -> float:
        if self.soil.k_sat is None or math.isnan(self.soil.k_sat):
            raise self.refusal("It has no k_sat: give it one, in m/s.")
        return float(self.soil.k_sat)

    def table(self, rows: int | None = None) -> Table:
        if self.given is not None:
            if rows is not None and len(self.given) > rows:
                raise self.refusal(f"Its table has {len(self.given)} rows: tabulate it with rows={rows}.")
            return self.given
        try:
            return tabulate(self.soil, rows=rows)
        except InputError as error:
            raise self.refusal(error) from None

    def require_rigid(self, table: Table) -> None:
        """For a solver that deforms the soil itself, and takes S without the change of volume."""
        if not np.allclose(self.soil.saturation(table.suction), table.saturation, rtol=0, atol=1e-6):
            raise self.refusal("It shrinks as it dries, which a curve of saturation alone cannot describe.")

    def parameters(self, formulas: Formulas) -> dict[str, float]:
        """The soil's numeric arguments and its tortuosity, provided that these `formulas` give the soil."""
        if self.given is not None:
            raise self.refusal("It is a table: pass the model itself for van Genuchten's parameters.")
        if obstacle := formulas.obstacle(self.soil):
            raise self.refusal(obstacle)
        if math.isnan(self.soil.water_content(1.0) + self.soil.relative_conductivity(1.0)):
            raise self.refusal("It has an unknown (NaN) parameter.")
        given, numeric = declared.arguments(self.soil), declared.parameters(self.soil)
        found = {name: float(value) for name, value in given.items() if name in numeric and value is not None}
        return found | {"tortuosity": float(declared.integral(self.soil).tortuosity)}


def materials(solver: str, soils: Exported) -> list[Material]:
    """The soils, one by one. Those without names are numbered from 1."""
    if isinstance(soils, Mapping):
        named: list[tuple[object, object]] = list(soils.items())
    else:
        listed: Iterable[object] = soils if isinstance(soils, Iterable) else [soils]
        if isinstance(soils, Model):
            listed = [soils[index] for index in np.ndindex(soils.shape)]
        elif isinstance(soils, Site):
            listed = [soil for batch in in_cell_order(soils) for soil in batch]
        named = [(f"soil {number}", each) for number, each in enumerate(listed, 1)]
    if not named:
        raise InputError("There are no soils to export.", "soils")
    found: list[Material] = []
    taken = set()
    for name, each in named:
        soil = each.soil if isinstance(each, Table) else each
        if not isinstance(soil, Model) or soil.shape:
            raise InputError(
                f"The material {name!r} must be one soil or its table, not {each!r:.60}.", "soils"
            )
        word = stem = _word(str(name))
        number = len(found)
        while word.lower() in taken:
            word = f"{stem}_{(number := number + 1)}"
        taken.add(word.lower())
        found.append(Material(solver, str(name), word, soil, each if isinstance(each, Table) else None))
    return found


def warn_of_stalling(found: Sequence[Material]) -> None:
    """Warn once of the materials whose k_r falls from saturation with a nearly infinite slope."""
    steep = [each for each in found if each.soil.relative_conductivity(LEAST_SUCTION) < STALLING_KR]
    if steep:
        others = f" and {len(steep) - 1:,} more" if len(steep) > 1 else ""
        warn(
            f"{steep[0].solver} may not converge under rain on the material {steep[0].name!r:.60}{others}: "
            f"k_r is down to {steep[0].soil.relative_conductivity(0.01):.2f} at 1 mm of suction head, as "
            "with a van Genuchten n below 1.3. Give the curve an air entry, as in VanGenuchten(..., "
            "entry_suction=0.196133), which is 2 cm of head. That raises k in the unsaturated soil."
        )


def _word(name: str) -> str:
    """ASCII letters, digits and underscores, from a letter on, and short enough for PFLOTRAN's 32."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    word = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")
    return (word if word[:1].isalpha() else f"soil_{word}")[:24].rstrip("_")


def strictly_falling(saturation: Array) -> Array:
    """For solvers that look rows up by saturation: every plateau gets a slope, even one at 0.

    Dropping a plateau's rows instead would lose the air entry, or the dry end.
    """
    return np.maximum(saturation, 1e-30) * (1 - 1e-10 * np.arange(len(saturation)))


def number(value: float | Array) -> str:
    """Twelve digits, in no more than the 20 characters that Abaqus reads."""
    return f"{value + 0.0:.12g}"


def rows(*columns: Array, separator: str = " ") -> list[str]:
    return [separator.join(map(number, row)) for row in zip(*columns, strict=True)]


def made(folder: FilePath) -> Path:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        place = Unwritable(folder, "make the folder")
        raise InputError(f"{error.strerror or error}.", within=(place,)) from None
    return Path(folder)


def write(folder: FilePath, files: Mapping[str, Iterable[str]]) -> list[Path]:
    """Write each file's lines. None replaces an old one until all are complete."""
    paths = [made(folder) / name for name in files]
    with ExitStack() as stack:
        for path, lines in zip(paths, files.values(), strict=True):
            stack.enter_context(atomic(path)).write_text("\n".join(lines) + "\n", encoding="ascii")
    return paths
