"""Two years of made-up weather against HYDRUS-1D. tests/reference/README.md describes its runs."""

import csv
from pathlib import Path

import numpy as np
import pytest
from column_soils import G

import vadose as vd

ROWS = list(csv.DictReader((Path(__file__).parents[1] / "reference" / "roots.csv").read_text().splitlines()))
DAY = np.arange(730)
RAIN = 20 * np.maximum(np.sin(0.9 * DAY) * np.sin(0.23 * DAY + 1), 0) ** 3
DEMAND = 0.3 + 3.5 * np.sin(np.pi * DAY / 365) ** 2


@pytest.mark.parametrize(("tolerance", "share"), [(1e-4, 0.002), (1e-3, 0.005)])
@pytest.mark.parametrize("row", ROWS, ids=lambda row: " ".join(list(row.values())[:5]))
def test_the_balance(row, tolerance, share):
    column = vd.Column([(1.5, vd.VanGenuchten.texture_class(row["soil"]))])
    conditions = {"initial_suction": G, "bottom": row["bottom"], "tolerance": tolerance}
    if row["seepage_suction_kpa"]:
        conditions["seepage_suction"] = float(row["seepage_suction_kpa"])
    if row["roots"]:
        conditions["vegetation"] = vd.Vegetation(
            leaf_area=-np.log(0.3) / 0.463,
            root_depth=0.8,
            roots=row["roots"],
            compensation=float(row["compensation"]),
        )
    run = column.simulate(vd.Weather(RAIN, DEMAND), **conditions)
    for term in ("rain", "evaporation", "transpiration", "drainage"):
        assert getattr(run, term) == pytest.approx(float(row[f"{term}_mm"]), abs=share * RAIN.sum()), term
    assert abs(run.balance_error) < 1e-5
