"""Void ratios for the samples that have none, each marked as measured, derived or assumed."""

import numpy as np

from vadose.common.checks import Array
from vadose.readers.soil_table import AS_GIVEN, USUAL_GRAVITY, SoilTable

# Few soils are denser than this, so a moisture content that implies it is that of a soil far from saturated.
DENSEST = 0.2


def completed(soils: SoilTable) -> tuple[Array, list[str] | None]:
    """The void ratio of each soil, and where it comes from. The sources are None if all are measured.

    A soil without one of its own, stated or from a density, takes the first of these: its moisture content,
    if it is plastic and so can be taken as saturated; the median of its stratum; the value that the user
    gave.
    """
    ratio = np.array(soils["void_ratio"])
    sources = soils.void_ratio_sources()
    if set(sources) <= {"measured"}:
        return ratio, None
    words = np.array(sources, dtype=object)
    missing = (words == "") | (words == AS_GIVEN)

    saturated = soils["moisture_content"] / 100 * np.nan_to_num(soils["specific_gravity"], nan=USUAL_GRAVITY)
    # Where the plastic limit was tested, a liquid limit without one belongs to a non-plastic soil.
    untested = np.isnan(soils["plastic_limit"]).all() and not soils.is_site
    plastic = ~np.isnan(soils["liquid_limit"] + (0 if untested else soils["plastic_limit"]))
    wet = missing & plastic & (saturated >= DENSEST)
    ratio[wet], words[wet] = saturated[wet], "derived from moisture content"
    missing &= ~wet

    if missing.any() and soils.has("stratum"):
        strata = np.array(soils.labels("stratum"), dtype=object)
        for stratum in set(strata[missing]) - {""}:
            if (known := ratio[(strata == stratum) & ~missing]).size:
                rows = (strata == stratum) & missing
                ratio[rows], words[rows] = np.median(known), "assumed from the stratum"
    return ratio, None if set(words) <= {"measured", ""} else words.tolist()
