import numpy as np
import pytest

from vadose.kernels.fields.modes import sum_modes


@pytest.mark.parametrize("count", [1, 7, 8, 17, 33, 100])
def test_matches_plain_cosines(count):
    rng = np.random.default_rng(count)
    modes, points, out = rng.normal(size=(50, 5)), rng.normal(0, 30, (3, count)), np.full((1, count + 1), 7.0)
    sum_modes(modes, points, out[:, :count])
    expected = modes[:, 4] @ np.cos(2 * np.pi * (modes[:, :3] @ points + modes[:, 3:4]))
    np.testing.assert_allclose(out[0], [*expected, 7], rtol=0, atol=1e-6 * np.abs(modes[:, 4]).sum())
