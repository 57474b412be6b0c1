import csv
from pathlib import Path

import numpy as np
import pytest

import vadose as vd
from vadose.cli.main import main
from vadose.sites import tabulation

HEADER = "name,d10_mm,cu,d60_mm,void_ratio,porosity,liquid_limit,plastic_limit,specific_gravity,k_sat_m_s\n"
MIXED = (
    "Sigma,0.004,9.8,,0.72,,,,,\n"
    "Till,0.002,20,,0.438,,35.5,17,2.73,\n"
    "Silty sand,0.01,,0.08,,0.35,22,19,,2e-6\n"
    "=Clay,,,,1.5,,60,25,,\n"
)
COLUMNS = [
    "name",
    "model",
    "suction_kPa",
    "saturation",
    "water_content",
    "relative_conductivity",
    "conductivity_m_s",
]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(rows, *options, header=HEADER):
        Path("soils.csv").write_text(header + rows, encoding="utf-8")
        status = main(["predict", "soils.csv", "--output", "out.csv", *options])
        written = Path("out.csv").read_text().splitlines() if Path("out.csv").exists() else []
        return status, list(csv.DictReader(written)), capsys.readouterr()

    return command


def column(rows, name):
    return [float(row[name] or "nan") for row in rows]


@pytest.mark.parametrize("rows_at_a_time", [3, 1000])
def test_each_soil_gets_its_model_in_the_order_of_the_file(run, monkeypatch, rows_at_a_time):
    monkeypatch.setattr(tabulation, "ROWS_AT_A_TIME", rows_at_a_time)
    status, rows, printed = run(MIXED, "--suction", "100,10")
    assert (status, list(rows[0])) == (0, COLUMNS)
    assert [row["name"] for row in rows[::2]] == ["Sigma", "Till", "Silty sand", "'=Clay"]
    assert [row["model"] for row in rows[::2]] == ["granular", "plastic", "granular", "plastic"]
    soils = [
        vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72),
        vd.ModifiedKovacs.plastic(liquid_limit=35.5, void_ratio=0.438, specific_gravity=2.73),
        vd.ModifiedKovacs.granular(d10=0.01, cu=8, void_ratio=0.35 / 0.65, k_sat=2e-6),
        vd.ModifiedKovacs.plastic(liquid_limit=60, void_ratio=1.5),
    ]
    for name in COLUMNS[3:]:
        expected = [getattr(soil, name.removesuffix("_m_s"))([100, 10]) for soil in soils]
        np.testing.assert_allclose(column(rows, name), np.ravel(expected), rtol=1e-9)
    assert "air entry" in printed.out
    assert "Silty sand" in printed.out


def test_table_a1_in_centimetres(run):
    rows = run("Sigma,0.004,9.8,,0.72,,,,,\n", "--suction", "281,1406", "--suction-unit", "cm")[1]
    assert column(rows, "saturation") == pytest.approx([0.895, 0.376], abs=6e-4)


@pytest.mark.parametrize(
    ("options", "models", "extra"),
    [
        (["--calibrated"], ["calibrated", "plastic", "calibrated", "plastic"], "water_content_low"),
        (["--model", "sphere-packing", "--path", "wetting"], ["graded"] * 3, "saturation"),
        (["--model", "uniform"], ["uniform"] * 3, "saturation"),
        (["--model", "shrinking-clay"], ["shrinking-clay"] * 3, "void_ratio"),
    ],
)
def test_other_models_and_their_plots(run, options, models, extra):
    rows = MIXED.replace(",22,19,", ",22,15,")
    status, rows, _ = run(rows, "--suction", "10", "--plot", "out.png", "--skip-invalid", *options)
    assert (status, [row["model"] for row in rows]) == (0, models)
    assert 0 < column(rows, extra)[0] <= 1
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (MIXED + "Bad,0.1,0.5,,0.6,,,,,\n", [], ["soils.csv", "row 6", '"cu"']),
        (MIXED + "Bad,0.1,3,,,,,,,\n", [], ["soils.csv", "row 6", "no void_ratio"]),
        (
            "Ok,,,,2,,60,25,,\nBad,,,,2,,120,15,,\n",
            ["--model", "shrinking-clay"],
            ["row 3", "shrinkage limit"],
        ),
        (MIXED, ["--suction", "1;10"], ["--suction"]),
        (MIXED, ["--model", "kovac"], ["Unknown model"]),
        (MIXED, ["--calibration", "broad"], ["error: Unknown calibration"]),
        (MIXED, ["--lower-limit", "-1"], ["lower_limit = -1"]),
        (MIXED, ["--path", "wetting"], ["sphere packings"]),
        (MIXED, ["--plot", "out.bmp"], [".png"]),
        (MIXED, ["--output", "soils.csv"], ["is the input"]),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(run, rows, options, words):
    status, written, printed = run(rows, *options)
    assert (status, written) == (2, [])
    assert all(word in printed.err for word in words), printed.err
    assert Path("soils.csv").read_text() == HEADER + rows


def test_bad_rows_can_be_skipped(run):
    status, rows, printed = run(
        "A,0.1,0.5,,0.6,,,,,\n" + MIXED + "B,,,,0.6,,,,,\n", "--suction", "1", "--skip-invalid"
    )
    assert (status, len(rows)) == (0, 4)
    assert "row 2" in printed.err
    assert "row 7" in printed.err


def test_examples_are_copied_but_never_over_a_users_file(tmp_path):
    (tmp_path / "sigma_tailings.toml").write_text("mine")
    assert main(["examples", str(tmp_path)]) == 0
    assert (tmp_path / "sigma_tailings.toml").read_text() == "mine"
    assert len(vd.read_soils(tmp_path / "aubertin_soils.csv")) == 63


def test_gradings_alone_need_a_void_ratio(tmp_path, capsys):
    path, output = tmp_path / "sieves.csv", tmp_path / "out.csv"
    path.write_text("size_mm,passing\n0.05,10\n0.2,60\n2,100\n")
    assert main(["predict", str(path)]) == 2
    assert "--void-ratio" in capsys.readouterr().err
    assert main(["predict", str(path), "--void-ratio", "0.6", "--suction", "5", "-o", str(output)]) == 0
    (row,) = csv.DictReader(output.read_text(encoding="utf-8-sig").splitlines())
    expected = vd.ModifiedKovacs.granular(d10=0.05, cu=4, void_ratio=0.6).water_content(5)
    assert float(row["water_content"]) == pytest.approx(expected)


@pytest.mark.filterwarnings("always::vadose.errors.RangeWarning")
def test_negative_suctions_look_like_heads(run):
    assert "pressure heads" in run(MIXED, "--suction", "-100,-1000", "--suction-unit", "cm")[2].err
    assert "pressure heads" not in run(MIXED, "--suction=-1,2", "--suction-unit", "pF")[2].err


def test_both_estimates_of_k_sat_are_shown_where_they_differ(run):
    granular = vd.ModifiedKovacs.granular(d10=0.002, cu=20, void_ratio=0.438).k_sat
    plastic = vd.ModifiedKovacs.plastic(liquid_limit=35.5, void_ratio=0.438, specific_gravity=2.73).k_sat
    (remark,) = [line for line in run(MIXED)[2].err.splitlines() if "k_sat is" in line]
    assert f"Till: k_sat is {plastic:.1e} m/s as plastic" in remark
    assert f"{granular:.1e} with --model granular" in remark


def test_a_calibration_that_does_nothing_says_so(run):
    assert "--calibrated changed nothing" in run("Clay,,,,0.8,,38,20,,\n", "--calibrated")[2].err
    assert "changed nothing" not in run(MIXED, "--calibrated", "--suction", "1")[2].err


def test_macropores_can_be_turned_off(run):
    rows = run("Silt,0.004,9.8,,0.72,,,,,1e-7\n", "--calibrated", "--macropores", "0", "--suction", "2")[1]
    soil = vd.ModifiedKovacs.calibrated(d10=0.004, cu=9.8, void_ratio=0.72, k_sat=1e-7, macropores=0)
    np.testing.assert_allclose(column(rows, "conductivity_m_s"), soil.conductivity(2))


@pytest.mark.parametrize(
    ("header", "row", "options", "model", "theta"),
    [
        ("theta_r,theta_s,alpha (1/cm),n", "0.1,0.5,0.01,2", [], "van-genuchten", 0.1 + 0.4 / 2**0.5),
        ("theta_r,theta_s,alpha (1/cm),n", "0.1,0.5,0.01,2", ["--model", "gardner"], "gardner", 0.3),
        ("model,theta_s,alpha (1/m),n", "Gardner,0.5,1,2", [], "gardner", 0.25),
        ("θs,hb (cm),λ", "0.4,25,0.5", [], "brooks-corey", 0.2),
        ("theta_s,psi_m (m),sigma", "0.4,1,2", [], "kosugi", 0.2),
    ],
)
def test_tables_of_parameters(run, header, row, options, model, theta):
    (found,) = run(f"\n{row}\n", "--suction", "100", "--suction-unit", "cm", *options, header=header)[1]
    assert (found["model"], float(found["water_content"])) == (model, pytest.approx(theta))


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("theta_s,alpha,n", "0.5,0.01,2", '"alpha (1/cm)=2"'),
        ("theta_s,a (kPa),b (kPa)", "0.5,10,20", "Say which with --model"),
        ("theta_s,a (kPa),n,m", "0.5,10,2,1", "there is no psi_r"),
    ],
)
def test_unclear_tables_of_parameters_are_asked_about(run, header, row, words):
    status, _, printed = run(f"\n{row}\n", header=header)
    assert (status, words in printed.err) == (2, True), printed.err


def test_a_saved_model(tmp_path, capsys):
    vd.save_model(vd.VanGenuchten(alpha=[0.1, 0.2], n=2, theta_s=0.4), path := tmp_path / "fit.json")
    assert main(["predict", str(path), "--suction", "10"]) == 0
    assert capsys.readouterr().out.splitlines()[-2].split()[:6] == [
        "fit",
        "1",
        "van-genuchten",
        "10",
        "0.707",
        "0.283",
    ]


SITE = str(Path(__file__).parents[2] / "docs/examples/site.ags")


def test_a_site_investigation_needs_no_option(tmp_path, capsys):
    output = tmp_path / "out.csv"
    assert main(["predict", SITE, "--suction", "0", "-o", str(output)]) == 0
    assert "Left out BH2 7.00 m" in capsys.readouterr().err
    rows = {row["name"]: row for row in csv.DictReader(output.read_text(encoding="utf-8-sig").splitlines())}
    expected = {
        "BH1 0.50 m": ("granular", "derived", 2.65 * 1.08 / 1.76 - 1),
        "BH2 3.00 m": ("calibrated", "measured", 0.86),
        "BH1 5.00 m": ("plastic", "derived", 0.17 * 2.65),
        "BH3 6.50 m": ("plastic", "assumed", (0.44 + 0.17 * 2.65) / 2),
    }
    for name, (model, source, ratio) in expected.items():
        assert (rows[name]["model"], rows[name]["void_ratio_source"].split()[0]) == (model, source)
        assert float(rows[name]["initial_void_ratio"]) == pytest.approx(ratio)


def test_design_soils_are_plotted_and_exported(tmp_path, capsys):
    assert main(["predict", SITE, "--by", "stratum", "--plot", str(tmp_path / "strata.png")]) == 0
    assert (tmp_path / "strata.png").read_bytes().startswith(b"\x89PNG")
    assert main(["export", SITE, "--by", "stratum", "--solver", "hydrus", "-o", str(tmp_path)]) == 0
    assert "Till high: " in capsys.readouterr().out
    assert main(["predict", SITE, "--by", "colour"]) == 2


@pytest.mark.parametrize(("options", "system"), [([], "usda"), (["--texture-system", "iso"], "iso")])
def test_a_table_of_texture_needs_no_option(run, options, system):
    header = "name,sand (%),silt (%),clay (%),dry density (g/cm3)\n"
    (row,) = run("upper,62,27,11,1.45\n", "--suction", "33", *options, header=header)[1]
    soil = vd.ModifiedKovacs.from_texture(sand=62, silt=27, clay=11, dry_density=1.45, system=system)
    assert (row["model"], float(row["water_content"])) == (
        "from-texture",
        pytest.approx(soil.water_content(33)),
    )


def test_a_texture_without_a_density_gets_its_class(run):
    middles = {
        "92,5,3": 0.43,
        "82,12,6": 0.41,
        "65,25,10": 0.41,
        "40,40,20": 0.43,
        "7,87,6": 0.46,
        "20,65,15": 0.45,
    }
    middles |= {
        "60,13,27": 0.39,
        "32,34,34": 0.41,
        "10,56,34": 0.43,
        "52,6,42": 0.38,
        "7,46,47": 0.36,
        "20,20,60": 0.38,
    }
    rows = run("\n".join(middles), "--suction", "0", header="sand,silt,clay\n")[1]
    assert column(rows, "water_content") == pytest.approx(
        list(middles.values())
    )  # Carsel and Parrish's theta_s
    assert len(set(column(rows, "conductivity_m_s"))) == 12


def test_which_calibration_serves(run):
    grading = vd.Grading([0.002, 0.063, 2], [0.2, 0.7, 1])
    for options, name in [
        ([], "broad-1"),
        (["--calibrated"], "unsoda-1"),
        (["--calibration", "broad-1"], "broad-1"),
    ]:
        (row,) = run("silt,0.7,20,70,100\n", "--suction", "33", *options, header="name,e,0.002,0.063,2\n")[1]
        soil = vd.ModifiedKovacs.calibrated(grading=grading, void_ratio=0.7, calibration=name)
        assert float(row["water_content"]) == pytest.approx(soil.water_content(33))


def test_film_flow_can_be_added(run):
    rows = run("Sand,0.1,3,,0.6,,,,,\n", "--film-flow", "--suction", "1e4")[1]
    soil = vd.ModifiedKovacs.granular(d10=0.1, cu=3, void_ratio=0.6)
    np.testing.assert_allclose(
        column(rows, "conductivity_m_s"), soil.replace(film_flow=True).conductivity(1e4)
    )


def test_a_saved_soil_with_a_band_for_k_alone_is_plotted(tmp_path):
    saved, figure = tmp_path / "loam.json", tmp_path / "loam.svg"
    vd.save_model(vd.VanGenuchten.texture_class("loam").with_estimated_conductivity(), saved)
    assert main(["predict", str(saved), "--plot", str(figure)]) == 0
    assert figure.read_text().count("90 % band") == 1
