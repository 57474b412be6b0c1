import matplotlib.pyplot as plt
import numpy as np
import pytest
from column_soils import LOAM, showers

import vadose as vd


def test_the_plots_show_the_series():
    run = vd.Column([(1, LOAM)]).simulate(showers(10), initial_suction=3, depth=[0, 0.4, 1])
    lines = {line.get_label(): line.get_ydata() for line in vd.plot.balance(run, start="2020-01-01").lines}
    assert "Transpiration" not in lines and (lines["Drainage"] == run.series.drainage).all()
    assert lines["Change in storage"][-1] == pytest.approx(run.storage_change)
    axes = vd.plot.moisture(run, "saturation")
    np.testing.assert_array_equal(axes.collections[0].get_array(), run.series.saturation.T)
    assert axes.get_ylim() == (1, 0)
    plt.close("all")


def test_a_plot_needs_the_series_of_one_column():
    with pytest.raises(vd.InputError, match="needs a run with a series"):
        vd.plot.balance(vd.Column([(1, LOAM)]).simulate(showers(3), initial_suction=3))
    with pytest.raises(vd.InputError, match="one column"):
        vd.plot.moisture(vd.Column([([1, 2], LOAM)]).simulate(showers(3), initial_suction=3, depth=[0, 1]))
