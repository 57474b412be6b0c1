"""Whether a solver's built-in formulas give a soil exactly, so that it can be written as parameters."""

import math
from dataclasses import dataclass

from vadose.models import declared
from vadose.models.base import Model
from vadose.units import KPA_PER_M

ENTRY_SLACK = 0.025  # relative; it lets 0.2 kPa pass for 2 cm of head


def entry_suction(soil: Model) -> float:
    """The air entry that was put into a van Genuchten curve, in kPa, or 0."""
    return float(declared.arguments(soil).get("entry_suction") or 0.0)


@dataclass(frozen=True)
class Formulas:
    """What a solver has built in. Its conductivity is always Mualem's integral over the whole curve."""

    curves: tuple[str, ...] = ("van-genuchten",)
    entry_suction: float = 0.0  # kPa: the only air entry that it offers, if any
    any_tortuosity: bool = False

    def lacks(self, soil: Model) -> list[str]:
        """The keywords that were added to a soil and that these formulas have no place for."""
        entry = entry_suction(soil)
        fits = not entry or math.isclose(entry, self.entry_suction, rel_tol=ENTRY_SLACK)
        return declared.further_parts(soil) + ([] if fits else ["entry_suction"])

    def obstacle(self, soil: Model) -> str | None:
        """Why these formulas do not give one soil, and what to do about it; None if they do."""
        if lacking := self.lacks(soil):
            offered = self.entry_suction and "entry_suction" in lacking
            remedy = f", or use its own entry_suction of {self.entry_suction:g} kPa" if offered else ""
            return (
                f"Its formulas have no place for this soil's {' and '.join(lacking)}: write a table{remedy}."
            )
        if declared.formula(soil) not in self.curves:
            return (
                f"It is a {type(soil).__name__}, and the formulas need van Genuchten's curve with "
                "m = 1 - 1/n: write it as a table. Or vadose.convert it, and look at the log_k_error, which "
                "can be many decades."
            )
        method, limit, tortuosity = declared.integral(soil)
        if method != "mualem" or limit > entry_suction(soil):
            return "Its formulas need Mualem's conductivity with no lower limit: write a table."
        if tortuosity != 0.5 and not self.any_tortuosity:
            return f"Its formulas need a tortuosity of 0.5, not {tortuosity:g}: write a table."
        return None


VAN_GENUCHTEN = Formulas()
HYDRUS = Formulas(("van-genuchten", "van-genuchten-entry", "durner"), 0.02 * KPA_PER_M, any_tortuosity=True)
