"""The conditions at the base of a column."""

from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range
from vadose.errors import InputError, unknown
from vadose.flow.strata import known
from vadose.kernels.flow import job

BOTTOMS = {
    "free-drainage": job.FREE_DRAINAGE,
    "water-table": job.WATER_TABLE,
    "seepage-face": job.SEEPAGE_FACE,
    "closed": job.CLOSED,
}
WATER_TABLE = Range(0, 1e4, "[]", "m below the surface")
PONDING = Range(0, 1e5, "[]", "mm")
SURFACE_LIMIT = Range(0, 1e6, "(]", "kPa")


def checked_base(bottom: str | None, water_table: ArrayLike | None) -> tuple[str, Array | None]:
    """The name of the condition, which a `water_table` implies, and that depth."""
    if bottom is None:
        bottom = "free-drainage" if water_table is None else "water-table"
    if not isinstance(bottom, str) or bottom not in BOTTOMS:
        raise InputError(str(unknown("bottom", bottom, BOTTOMS)), "bottom")
    if water_table is None:
        return bottom, None
    if bottom != "water-table":
        raise InputError(
            f"water_table has no effect with bottom={bottom!r}: use 'water-table'.", "water_table"
        )
    return bottom, known("water_table", water_table, WATER_TABLE)
