import pandas as pd
from numpy import nan
from numpy.testing import assert_allclose

import vadose as vd
from vadose.sites.void_ratios import completed


def test_each_soil_takes_the_best_source_that_it_has():
    rows = [
        ("clay", 0.9, nan, 50, 25, 40),
        ("clay", nan, 1.325, 50, 25, 40),
        ("clay", nan, nan, 50, 25, 20),
        ("clay", nan, nan, 50, nan, 20),  # not plastic
        ("clay", nan, nan, 50, 25, 3),  # too dry to be saturated
        ("sand", nan, nan, nan, nan, 20),
    ]
    table = pd.DataFrame(rows, columns=["stratum", "e", "dry density", "LL", "PL", "w (%)"])
    assert_allclose(completed(vd.read_soils(table))[0], [0.9, 1, 0.53, 0.9, 0.9, nan])
    ratios, sources = completed(vd.read_soils(table, void_ratio=0.6))
    assert_allclose(ratios, [0.9, 1, 0.53, 0.9, 0.9, 0.6])
    assert [each.split()[0] for each in sources] == ["measured", *["derived"] * 2, *["assumed"] * 3]
