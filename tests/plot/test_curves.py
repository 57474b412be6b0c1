import numpy as np
import pytest
from matplotlib.figure import Figure

import vadose as vd

SOIL = vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72)


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    yield axes
    axes.figure.draw_without_rendering()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_retention_with_components_and_points(ax):
    vd.plot.retention(SOIL, ax=ax, names=["$1_a^"], components=True, measured=([0, 30], [0.42, 0.37]))
    psi, theta = ax.lines[0].get_data()
    np.testing.assert_array_equal(theta, SOIL.water_content(psi))
    assert legend(ax) == [r"\$1_a^", "capillary, $S_c$", "adhesion, $S_a$", "air entry", "measured"]
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Suction (kPa)")


def test_sixty_soils_get_a_colour_bar_and_some_names(ax):
    soils = SOIL.replace(d10=np.geomspace(0.002, 0.5, 60))
    vd.plot.conductivity(soils, ax=ax, names=[str(i) for i in range(60)])
    assert (len(ax.lines), len(ax.figure.axes), ax.get_ylim()[0]) == (60, 2, 1e-15)
    assert legend(ax) == ["59", "51", "42", "34", "25", "17", "8", "0"]
    assert "m/s" in ax.get_ylabel()


def test_twenty_soils_keep_their_names_and_look_different(ax):
    names = [f"soil {i}" for i in range(20)]
    vd.plot.retention(SOIL.replace(d10=np.geomspace(0.002, 0.5, 20)), ax=ax, names=names, air_entry=False)
    assert legend(ax) == names
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 20


def test_gravimetric_water_content(ax):
    vd.plot.retention([SOIL, SOIL], [30], ax=ax, quantity="gravimetric_water_content", dry_density=[1.5, 2])
    np.testing.assert_allclose([line.get_ydata()[0] for line in ax.lines], SOIL.water_content(30) / [1.5, 2])
    with pytest.raises(vd.InputError, match="needs the dry_density"):
        vd.plot.retention(SOIL, ax=ax, quantity="gravimetric_water_content")


def test_conductivity_without_k_sat_is_relative(ax):
    vd.plot.conductivity(vd.VanGenuchten(alpha=0.3, n=2, theta_s=0.4), ax=ax, measured=([10], [1e-18]))
    assert ax.get_ylabel().startswith("Relative")
    assert ax.get_ylim()[0] <= 1e-18


def test_gradings_are_in_percent(ax):
    vd.plot.gradings(
        [vd.Grading([0.1, 1], [0.05, 1], name="A"), vd.Grading([0.01, 0.1, 1], [0, 0.5, 1], name="B")], ax=ax
    )
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), [0, 50, 100])
    assert legend(ax) == ["A", "B"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"names": ["a", "b"]}, "2 names"), ({"level": 0.9}, "calibrated"), ({"quantity": "theta"}, "Unknown")],
)
def test_refusals(ax, options, cause):
    with pytest.raises(vd.InputError, match=cause):
        vd.plot.retention(SOIL, ax=ax, **options)
