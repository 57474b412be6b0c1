"""Study files that name a saved model or a saved fit."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vadose as vd
from vadose.cli.main import main

SUCTION = np.geomspace(0.5, 1500, 14)
SAMPLE = Path(__file__).parent / "samples" / "fit_2.json"


def measured(alpha):
    true = vd.VanGenuchten(alpha=alpha, n=1.8, theta_s=0.4, theta_r=0.06)
    return true.water_content(SUCTION) + 0.004 * np.sin(7.0 * np.arange(14))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(lines):
    Path("study.toml").write_text(
        f"version = 1\nsuction = [10, 100]\n{lines}\n[simulate]\nsamples = 500\nseed = 1"
    )
    return main(["simulate", "study.toml", "--quiet", "--output", "out.npz"])


def spread(fit, group=None):
    study = vd.monte_carlo(fit.constructor, fit.inputs(group), suction=[10, 100], samples=500, seed=1)
    return study["water_content"].std


def test_a_saved_fit_keeps_its_covariance():
    fit = vd.fit(vd.VanGenuchten, SUCTION, measured(0.1))
    vd.save_model(fit, "fit.json")
    assert vd.load_model("fit.json").water_content(10) == fit.model.water_content(10)
    shutil.copy(SAMPLE, "kept.json")
    for name in ("fit.json", "kept.json"):
        assert simulate(f'model = "{name}"') == 0
        np.testing.assert_allclose(vd.load_study("out.npz")["water_content"].std, spread(fit), 1e-4)
    assert simulate('model = "fit.json"\nmodel_error = false') == 0
    assert not vd.load_study("out.npz")["water_content"].std.any()


def test_the_command_saves_the_covariance_of_each_curve(capsys):
    names, theta = np.repeat(["upper", "lower"], 14), np.concatenate([measured(0.1), measured(0.02)])
    pd.DataFrame({"soil": names, "suction_kPa": np.tile(SUCTION, 2), "theta": theta}).to_csv(
        "lab.csv", index=False
    )
    assert main(["fit", "lab.csv", "--model", "van-genuchten", "--save", "fits.json"]) == 0
    assert simulate('model = "fits.json"\nsoil = "upper"') == 0
    expected = spread(vd.fit(vd.VanGenuchten, SUCTION, measured(0.1)))
    np.testing.assert_allclose(vd.load_study("out.npz")["water_content"].std, expected, 1e-4)
    assert simulate('model = "fits.json"\nsoil = "uper"') == 2
    assert "Did you mean 'upper'?" in capsys.readouterr().err


def test_a_saved_model_takes_uncertain_inputs_and_derived_outputs(capsys):
    soil = vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.7)
    vd.save_model(soil, "soil.json")
    outputs = 'outputs = ["available_water", "suction_stress", "oxygen_diffusivity"]'
    assert simulate(f'model = "soil.json"\n{outputs}\ninputs.void_ratio.samples = [0.6, 0.8]') == 0
    study, ends = vd.load_study("out.npz"), soil.replace(void_ratio=[0.6, 0.8])
    assert study["available_water"].maximum == pytest.approx(vd.derived.available_water(ends).max())
    for name, unit in (("suction_stress", "kPa"), ("oxygen_diffusivity", "m2/s")):
        expected = getattr(vd.derived, name)(ends, [10, 100], outer=True).min(axis=0)
        np.testing.assert_allclose(study[name].minimum, expected, 1e-12)
        assert study.units[name] == unit
    for command in ("simulate", "sensitivity"):
        assert (
            main([command, "study.toml", "--samples", "64", "--output", "out.csv", "--plot", "out.png"]) == 0
        )
    assert main(["simulate", "study.toml", "--output", "soil.json"]) == 2
    assert "is the input" in capsys.readouterr().err


def test_a_fit_without_a_covariance_says_so(capsys):
    vd.save_model(vd.fit(vd.VanGenuchten, SUCTION[::4], measured(0.1)[::4]), "fit.json")
    assert simulate('model = "fit.json"') == 2
    assert "gave no covariance" in capsys.readouterr().err
