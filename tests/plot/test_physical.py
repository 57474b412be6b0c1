import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import vadose as vd
from vadose.plot.physical import branches, shrinkage

CLAYS = vd.ShrinkingClay(liquid_limit=[60, 80], plastic_limit=30, void_ratio=2)
BEADS = vd.SpherePacking.uniform(diameter=[0.08, 0.3], void_ratio=0.55, path="wetting")


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def test_shrinkage_draws_clays_and_curves_with_their_points():
    curve = vd.shrinkage.ThreeSegment(void_ratio=2, final_void_ratio=0.6, psi_p=1, psi_es=1e3)
    ax = shrinkage(
        [CLAYS, curve], ax=Figure().subplots(), names=["a", "b", "c"], measured=([1, 10], [2, 1.5])
    )
    assert legend(ax) == ["a", "b", "c", "measured"]
    for line, soil in zip(ax.lines[:3], [*CLAYS, curve], strict=True):
        assert_array_equal(line.get_ydata(), soil.void_ratio_at(line.get_xdata()))


def test_branches_draws_both_paths_of_each_soil():
    ax = branches(BEADS, ax=Figure().subplots(), names=["fine", "coarse"], quantity="saturation")
    assert legend(ax) == ["fine", "coarse", "drying", "wetting"]
    expected = [
        each.saturation(ax.lines[0].get_xdata(), outer=True) for each in (BEADS.replace(path="drying"), BEADS)
    ]
    assert_array_equal([line.get_ydata() for line in ax.lines[:4]], np.concatenate(expected))


@pytest.mark.parametrize(("plot", "soil"), [(branches, CLAYS), (shrinkage, BEADS)])
def test_the_wrong_model_is_refused(plot, soil):
    with pytest.raises(vd.InputError, match=r"SpherePacking|ShrinkingClay"):
        plot(soil)
