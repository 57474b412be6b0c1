"""A calibrated batch costs no more per point than a published one."""

import numpy as np
import pytest

import vadose as vd

SOILS, SUCTION = 100_000, np.geomspace(0.01, 1e6, 128)
NOISE = 1.1  # both run the same kernels, so they can only tie to within the noise of timing


@pytest.fixture(scope="module")
def properties():
    rng = np.random.default_rng(0)
    return {
        "d10": np.exp(rng.uniform(np.log(0.003), np.log(0.3), SOILS)),
        "cu": np.exp(rng.uniform(np.log(1.6), np.log(30), SOILS)),
        "void_ratio": rng.uniform(0.4, 0.9, SOILS),
    }


@pytest.mark.parametrize("quantity", ["water_content", "relative_conductivity"])
def test_per_point(race, properties, quantity):
    ours, theirs = vd.ModifiedKovacs.calibrated(**properties), vd.ModifiedKovacs.granular(**properties)
    found, _ = race(
        f"calibrated {quantity.replace('_', ' ')}, 1e5 soils by 128 suctions",
        lambda: getattr(ours, quantity)(SUCTION, outer=True),
        "the published presets",
        lambda: getattr(theirs, quantity)(SUCTION, outer=True),
        within=NOISE,
    )
    np.testing.assert_allclose(found[7], getattr(ours[7], quantity)(SUCTION), rtol=1e-9)


def test_from_index_properties(race, properties):
    race(
        "calibrated water content with the making of the batch, 1e5 soils by 128 suctions",
        lambda: vd.ModifiedKovacs.calibrated(**properties).water_content(SUCTION, outer=True),
        "the published presets",
        lambda: vd.ModifiedKovacs.granular(**properties).water_content(SUCTION, outer=True),
    )
