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
    assert found.inputs["a_sand"].median() == pytest.approx(40, abs=0.01)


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
