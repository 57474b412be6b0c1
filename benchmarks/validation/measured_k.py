"""Laboratory cores with both retention and unsaturated conductivity, from three databases.

The folder holds `unsoda/` (see unsoda.py), `montana/` (Montana Climate Office) and `belgium/` (Vereecken et
al. 2017). The last two have these tables, each with a `soil_id`:

    soils.csv         suspect_volume (Montana) or unsoda_code (Belgium)
    retention.csv     suction_kPa, water_content
    conductivity.csv  suction_kPa, k_cm_per_day
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import unsoda

DATABASES = ("unsoda", "montana", "belgium")
DRIEST = 1000  # kPa: drier conductivities are few, and many are extrapolated
LEAST_POINTS = 5


class Core(NamedTuple):
    database: str
    suction: np.ndarray  # kPa
    water_content: np.ndarray
    k_suction: np.ndarray  # kPa, above 0
    conductivity: np.ndarray  # m/s
    k_sat: float  # m/s, or NaN


def _core(database, suction, water_content, k_suction, k, k_sat):
    kept = (k > 0) & (k_suction > 0) & (k_suction <= DRIEST)
    return Core(database, suction, water_content, k_suction[kept], k[kept], k_sat)


def _tabled(folder):
    """The cores of Montana or Belgium, less those that are suspect or that UNSODA has too."""
    soils, retention, flow = (
        pd.read_csv(folder / f"{name}.csv", index_col="soil_id")
        for name in ("soils", "retention", "conductivity")
    )
    sound = soils.suspect_volume == 0 if "suspect_volume" in soils else soils.unsoda_code.isna()
    for name in soils.index[sound].intersection(flow.index).intersection(retention.index):
        suction, theta = retention.loc[[name], ["suction_kPa", "water_content"]].to_numpy().T
        k_suction, k = flow.loc[[name], ["suction_kPa", "k_cm_per_day"]].to_numpy().T
        k = k * unsoda.CM_PER_DAY
        saturated = k[(k_suction == 0) & (k > 0)]
        yield _core(folder.name, suction, theta, k_suction, k, saturated[0] if saturated.size else math.nan)


def load(folder):
    """The cores that have enough points of both kinds."""
    folder = Path(folder)
    cores = [
        _core("unsoda", each.suction, each.water_content, each.k_suction, each.conductivity, each.k_sat)
        for each in unsoda.load(folder / "unsoda")
        if each.code not in unsoda.OTHER_LIQUIDS
    ]
    cores += [*_tabled(folder / "montana"), *_tabled(folder / "belgium")]
    return [each for each in cores if min(each.suction.size - 1, each.k_suction.size) >= LEAST_POINTS]
