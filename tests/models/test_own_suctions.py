"""A soil at its own row of suctions has the same bits, however many others are in the batch."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vadose as vd
from vadose.kernels.simd.lanes import WIDTH
from vadose.models import driver

COUNT = WIDTH + 1
SOILS = vd.FredlundXing(a=np.geomspace(2, 50, COUNT), n=2.0, m=1.0, psi_r=3000.0, theta_s=0.4)
SUCTIONS = np.geomspace(0.1, 1e4, 200) * np.linspace(1, 2, COUNT)[:, None]


@pytest.mark.parametrize("soils", [SOILS, SOILS.wetting()], ids=["drying", "wetting"])
def test_alone_as_in_company(soils):
    together = soils[:, None].relative_conductivity(SUCTIONS)
    assert_array_equal(soils[:1, None].relative_conductivity(SUCTIONS[:1]), together[:1])


def test_alone_in_the_last_chunk(monkeypatch):
    whole = SOILS[:, None].relative_conductivity(SUCTIONS)
    monkeypatch.setattr(driver, "MOST_SOILS", WIDTH)
    assert_array_equal(SOILS[:, None].relative_conductivity(SUCTIONS), whole)


def test_shared_suctions_stay_shared_for_a_lone_soil():
    shared = SUCTIONS[0]
    together = SOILS.relative_conductivity(shared, outer=True)
    assert_array_equal(SOILS[0].relative_conductivity(shared), together[0])
    assert_array_equal(SOILS[:1].relative_conductivity(shared, outer=True), together[:1])
    assert_array_equal(SOILS[:1, None].relative_conductivity(shared), together[:1])
    assert_array_equal(SOILS[:1].relative_conductivity(shared[:, None]).T, together[:1])
