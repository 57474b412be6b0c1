import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd
from vadose.files.saved_models import read_saved

SAMPLE = Path(__file__).parent / "samples" / "model-1.json"
SIEVED = vd.Grading([0.002, 0.06, 0.2, 2], [0.02, 0.2, 0.7, 1], name='pit "7"')
LOAM = vd.VanGenuchten(alpha=1 / 3, n=1.56, theta_s=0.43)
MODELS = {
    "one": lambda: LOAM,
    "indexed": lambda: LOAM[None, None],
    "empty": lambda: LOAM.replace(n=np.empty((0, 3))),
    "batch": lambda: LOAM.replace(
        alpha=[[0.1], [np.nan]], n=[2, 3], conductivity_method="fredlund", k_sat=1e-6
    ),
    "none": lambda: vd.FredlundXing(a=10, n=2, m=1, psi_r=None, theta_s=0.4),
    "grading": lambda: vd.ModifiedKovacs.granular(grading=SIEVED, void_ratio=[0.6, 0.7]),
    "gradings": lambda: vd.ModifiedKovacs.granular(grading=vd.Grading.stack([SIEVED, None]), void_ratio=0.6),
    "lognormal": lambda: vd.ModifiedKovacs.granular(
        grading=vd.Grading.lognormal(d50=[0.1, 1], cu=4), void_ratio=0.6
    ),
    "infinite": lambda: vd.SpherePacking.uniform(diameter=0.1, packing="cubic", young_modulus=np.inf),
    "whole": lambda: vd.SpherePacking.graded(grading=SIEVED, void_ratio=0.6, classes_per_decade=8),
    "updated": lambda: vd.ModifiedKovacs.calibrated(d10=0.1, cu=4, void_ratio=0.6).updated([10], [0.1]),
}


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_a_model_comes_back_to_the_last_bit(make, tmp_path):
    model = make()
    vd.save_model(model, tmp_path / "model.json")
    json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)
    loaded = vd.load_model(tmp_path / "model.json")
    assert (type(loaded), loaded.shape, loaded._given) == (type(model), model.shape, model._given)
    assert_array_equal(loaded.water_content([1, 30], outer=True), model.water_content([1, 30], outer=True))


def test_the_kept_sample_of_version_1_loads():
    model, names = read_saved(SAMPLE)
    assert (
        names == ["fill", "lost"] and model.grading.name == "pit 7" and model.conductivity_method == "mualem"
    )
    assert_allclose([model.porosity, model.d10], [[0.375, np.nan], [0.06, 0.06]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3"),
        ('"version": 1', '"version": "1"', "no valid version"),
        ('"vadose-model"', '"other"', "not a saved model"),
        ("modified-kovacs.granular", "os.system", "Unknown model"),
        ('"void_ratio"', '"voids"', "damaged"),
        ('"arguments"', '"argument"', "lacks 'arguments'"),
        ('"nan"', '"0.7"', "other than numbers"),
        ("[0.6,", "[-0.6,", "void_ratio = -0.6 at index 0"),
        ('"shape": [2]', '"shape": [3]', "damaged"),
        ('"fill", ', "", "2 texts"),
        ("\n}", "", "not valid JSON"),
    ],
)
def test_a_damaged_or_later_file_is_refused(old, new, message, tmp_path):
    (tmp_path / "bad.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(vd.InputError, match=message):
        vd.load_model(tmp_path / "bad.json")


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    class Mine(vd.VanGenuchten):
        pass

    with pytest.raises(vd.InputError, match="Mine is not"):
        vd.save_model(Mine(alpha=1, n=2, theta_s=0.4), tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
