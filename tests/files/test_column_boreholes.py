"""A layer's inputs from a table of boreholes."""

import numpy as np
import pytest

import vadose as vd
from vadose.files.column_study import read_layers
from vadose.files.study_file import read_study

D10 = 0.01 * 2.0 ** np.arange(10)
CU = [9, 10, 8, 7, 6, 5, 4, 3.5, 3, 2.5]  # in the reverse order of D10, but for one swap
TABLE = "hole,depth (m),stratum,D10 (mm),Cu,void ratio\nA,20,Gravel,20,2,0.5\n" + "".join(
    f"{'AB'[i // 3 > 0]},{i + 1},Silt,{d10},{cu},0.7\n"
    for i, (d10, cu) in enumerate(zip(D10, CU, strict=True))
)
SILT = 'boreholes = { file = "b.csv", strata = "Silt" }'


@pytest.fixture
def read(tmp_path):
    def read(lines, table=TABLE, model="granular", supplied=()):
        (tmp_path / "b.csv").write_text(table)
        (tmp_path / "s.toml").write_text(
            f'version = 1\n[[column.layers]]\nname = "a"\nthickness = 1\nmodel = "modified-kovacs.{model}"\n'
            + lines
        )
        return read_layers(read_study(tmp_path / "s.toml"), supplied=supplied)

    return read


def test_distributions_and_correlations_are_those_of_the_stratum(read):
    found = read(SILT)
    spread = np.log(2) * np.sqrt(10 * 11 / 12)  # of ten equal steps
    expected = 0.01 * 2**4.5 * np.exp(spread * np.array([0, 1.959963985]))
    np.testing.assert_allclose(found.inputs["a_d10"].ppf([0.5, 0.975]), expected)
    assert found.inputs["a_cu"].support()[0] == 1
    assert found.inputs["a_void_ratio"] == 0.7
    assert found.correlation == {("a_d10", "a_cu"): pytest.approx(-(1 - 6 * 2 / (10 * 99)))}
    assert "10 of them give the layer a" in found.descriptions[0]
    assert "d10 and cu -0.99" in found.descriptions[0]


def test_few_samples_give_no_correlation(read):
    found = read('boreholes = { file = "b.csv", strata = "Silt", holes = "A" }')
    assert found.inputs["a_d10"].median() == pytest.approx(0.02)
    assert found.correlation is None


def test_the_file_and_a_sweep_come_before_the_samples(read):
    assert read(SILT + "\ncorrelation.cu.d10 = 0.3").correlation == {("a_cu", "a_d10"): 0.3}
    stated = read(SILT + "\ninputs.cu = 4")
    assert (stated.inputs["a_cu"], stated.correlation) == (4, None)
    assert "a_d10" not in read(SILT, supplied=["a_d10"]).inputs


def test_a_texture_has_two_free_shares(read):
    table = "name,sand,silt,clay\na,40,60,0\nb,30,60,10\nc,50,30,20\n"
    found = read('boreholes = "b.csv"\ninputs.void_ratio = 0.7', table, "from-texture")
    assert list(found.inputs) == ["a_thickness", "a_void_ratio", "a_sand", "a_clay"]
    for name, mean in (("a_sand", 40), ("a_clay", 10)):
        np.testing.assert_allclose([found.inputs[name].mean(), found.inputs[name].std()], [mean, 10])


def test_a_sand_draws_its_smaller_shares_in_the_system_of_its_file(read):
    table = "name,sand (ISO),silt (ISO),clay,void ratio\na,92,6,2,.6\nb,85,10,5,.7\nc,96,4,0,.8\n"
    found = read('boreholes = "b.csv"\ninputs.dry_density = 1.5', table, "from-texture")
    assert list(found.inputs) == ["a_thickness", "a_dry_density", "a_silt", "a_clay", "a_system"]
    assert found.inputs["a_system"] == "iso"


FINE = "name,void ratio,0.002,0.05,2,20\na,.7,4,40,80,100\nb,.7,8,50,100,100\nc,.7,17,70,100,100\n"


def test_gradings_too_fine_for_a_d10_are_refused_but_give_textures(read):
    with pytest.raises(vd.InputError, match=r"1 samples do not reach from D10 to D60, such as c"):
        read('boreholes = "b.csv"', FINE, "calibrated")
    found = read('boreholes = "b.csv"', FINE, "from-texture")
    assert found.inputs["a_clay"].mean() == pytest.approx((5 + 8 + 17) / 3)
    assert found.inputs["a_sand"].mean() == pytest.approx((50 + 50 + 30) / 3)


def test_a_void_ratio_may_come_from_moisture_but_is_never_assumed(read):
    table = "name,stratum,LL,PL,w (%)\na,T,40,20,10\nb,T,45,20,20\nc,T,50,20,40\nd,T,50,20,\n"
    found = read('boreholes = "b.csv"', table, "plastic")
    assert found.inputs["a_void_ratio"].median() == pytest.approx(0.2 * 2.65)
    assert "void_ratio: 3 values" in found.descriptions[0]


def test_a_stratum_that_is_spelled_otherwise_is_named(read):
    with pytest.warns(vd.RangeWarning, match="'SILT.' is left out"):
        read(SILT, TABLE.replace("10,Silt", "10,SILT."))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('boreholes = "b.csv"', "several strata: Gravel, Silt"),
        ('boreholes = { file = "b.csv", strata = "Slit" }', "Silt"),
        ('boreholes = { file = "b.csv", strata = "Gravel" }', "needs 3 values, and d10 has 1"),
        ('boreholes = { file = "b.csv", strata = "Gravel", holes = "B" }', "None of the 0 chosen"),
        ('boreholes = { file = "b.csv", strata = "Silt", use = ["sand"] }', "index property of this model"),
        ('boreholes = { file = "b.csv", strata = "Silt", use = ["d10", "cu"] }', "lack void_ratio"),
        ("boreholes = 3", "must name a file"),
        ('boreholes = "absent.csv"', "absent.csv"),
    ],
)
def test_refusals(read, lines, message):
    with pytest.raises(vd.InputError, match=message):
        read(lines)
