import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import vadose as vd
from vadose.readers.branches import split

SUCTION, WATER = np.array([1, 10, 100, 1500.0]), np.array([0.44, 0.4, 0.25, 0.1])
DRIER = np.array([0.36, 0.3, 0.18, 0.08])
CM = SUCTION / 0.0980665


def rows(*columns, between=",", first=""):
    return "".join(
        first + between.join(f"{x:.12g}" for x in row) + "\n" for row in zip(*columns, strict=True)
    )


BODY = rows(SUCTION, WATER)
ONE = {
    "clean": ("suction_kPa,theta\n" + BODY, {}),
    "unit given": ("\ufeffh,theta\r\n" + rows(CM, WATER, between=", "), {"suction_unit": "cm"}),
    "negative heads": ("h [cm];VWC %\n" + rows(-CM, 100 * WATER, between=";").replace(".", ","), {}),
    "thousands": ("ψ (hPa);θ\n10;0,44\n100;0,4\n1.000;0,25\n15.000;0,1\n", {}),
    "pF, after the water": ("θ\tpF\n" + rows(WATER, np.log10(CM), between="\t"), {}),
    "log": ("log10 h (cm),θ\n" + rows(np.log10(CM), WATER), {}),
    "unmarked percent": ("J/kg,water content\n" + rows(-SUCTION, 100 * WATER), {}),
    "header in a comment": (
        "# made today\n# s   theta\n" + rows(SUCTION, WATER, between="   "),
        {"suction_unit": "kPa"},
    ),
    "spaces and units": ("Suction (kPa) theta (-)\n" + rows(SUCTION, WATER, between=" "), {}),
    "spaced words": (
        "Matric suction    Water content\n(kPa)             (m3/m3)\n"
        + rows(SUCTION, WATER, between="     "),
        {},
    ),
    "spaces and decimal commas": ("kPa theta\n" + rows(SUCTION, WATER, between=" ").replace(".", ","), {}),
    "foreign headings": ("Sog (hPa),Vand\n" + rows(10 * SUCTION, WATER), {}),
    "words between single spaces": (
        "Matric suction (kPa) Water content (%)\n" + rows(SUCTION, 100 * WATER, between=" "),
        {},
    ),
    "a column of units": ("suction,unit,theta_m3_m3\n10,hPa,.44\n10,kPa,.4\n1,bar,.25\n15,bar,.1\n", {}),
    "remarks": ("kPa,theta,by\n1,.44,column\n10,.4,column\n100,.25,plate\n1500,.1,plate\n", {}),
    "no header": (BODY, {"suction_unit": "kPa"}),
    "title, no header, water first": ("Loam\n" + rows(WATER, SUCTION), {"suction_unit": "kPa"}),
    "details above": (
        "Sample:,A\nPorosity,0.45\n\nSuction,Water content\nkPa,%\n" + rows(SUCTION, 100 * WATER),
        {},
    ),
    "everything twice": (
        "No,pF,Suction (kPa),w (%),θ,θ fitted\n"
        + rows(range(4), [1, 2, 3, 4], SUCTION, DRIER * 100, WATER, DRIER),
        {},
    ),
    "a specimen for each point": ("Specimen,kPa,θ\n" + rows(range(4), SUCTION, WATER, first="FP"), {}),
    "saturation": ("s (kPa),Sr\n" + rows(SUCTION, WATER / 0.44), {"porosity": 0.44}),
    "saturation and e": ("s (kPa),Sr (%),e\n" + rows(SUCTION, 200 * WATER, [1] * 4), {}),
    "gravimetric": ("kPa,w (%),dry density\n1,27.5,1.6\n10,25\n100,15.625\n1500,6.25\n", {}),
    "water potential": ("WP(J/kg)\tWC(m3/m3)\n" + rows(SUCTION, WATER, between="\t"), {}),
    "matric": ("matric (kPa),theta\n" + BODY, {}),
    "numbered steps": ("step,kPa,theta\n" + rows([1, 1, 2, 2], SUCTION, WATER), {}),
    "named by the user": ("a,b,c\n" + rows(WATER, DRIER, CM), {"columns": "theta=a,suction_cm=c"}),
    "beside conductivity": ("h,K,theta,h\n" + rows([5, 6, 7, 8], DRIER, WATER, CM), {"suction_unit": "cm"}),
    "above conductivity": ("kPa,theta\n" + BODY + "\nkPa,K (m/s)\n" + rows(SUCTION, DRIER), {}),
    "below conductivity": ("kPa,K (m/s)\n" + rows(SUCTION, DRIER) + "\nkPa,theta\n" + BODY, {}),
}


@pytest.mark.parametrize("twin", ONE)
def test_one_curve_reads_as_its_clean_twin(save, twin):
    content, options = ONE[twin]
    (curve,) = vd.read_retention(save(content), **options)
    assert_allclose(curve.suction, SUCTION, rtol=1e-9)
    assert_allclose(curve.water_content, WATER, rtol=1e-9)
    assert curve.name == "lab"


LONG = rows(SUCTION, WATER, first="Loam,") + rows(SUCTION, DRIER, first="Sand,")
TWO = {
    "long": "sample,kPa,theta\n" + LONG,
    "long, unknown heading": "Boden,kPa,theta\n" + LONG,
    "under titles of groups": "Details,Values,\nsample,suction_kPa,water_content\n" + LONG,
    "names written once": "sample,kPa,theta\n"
    + LONG.replace("\nLoam", "\n").replace("Sand,1", ",1").replace(",1,0.36", "Sand,1,0.36"),
    "a column each": "Suction (kPa),Loam,Sand\n" + rows(SUCTION, WATER, DRIER),
    "labelled columns": "Suction (kPa),theta Loam,Sand θ (%)\n" + rows(SUCTION, WATER, 100 * DRIER),
    "side by side": "Loam,,Sand,\nkPa,θ,h (cm),θ\n" + rows(SUCTION, WATER, CM, DRIER),
    "stacked": "Loam\nkPa,θ\n" + BODY + "\nSand\nkPa,θ\n" + rows(SUCTION, DRIER),
    "stacked in other units": "Loam\nkPa,θ\n" + BODY + "\nSand\nh (cm),θ\n" + rows(CM, DRIER),
    "titles only": "kPa,θ\nLoam\n" + BODY + "Sand\n" + rows(SUCTION, DRIER),
    "a row each": "Sample,1 kPa,10 kPa,100 kPa,1.5 MPa\nLoam,44,40,25,10\nSand,36,30,18,8\n",
    "a row each, by name": "id,bd,theta_1kPa,theta_10kPa,theta_100kPa,theta_1500kPa\n"
    "Loam,1.4,.44,.4,.25,.1\nSand,1.6,.36,.3,.18,.08\n",
    "a sheet each": {
        "Loam": [["kPa", "θ"], *zip(SUCTION, WATER, strict=True)],
        "About": [["Measured in May"]],
        "Sand": [["kPa", "θ"], *zip(SUCTION, DRIER, strict=True)],
        "Fitted curve": [["kPa", "θ"], [1, 0.5], [2, 0.4]],
    },
}


@pytest.mark.parametrize("layout", TWO)
def test_many_samples(save, layout):
    curves = vd.read_retention(save(TWO[layout]))
    assert [curve.name for curve in curves] == ["Loam", "Sand"]
    assert_allclose([curve.suction for curve in curves], [SUCTION, SUCTION])
    assert_allclose([curve.water_content for curve in curves], [WATER, DRIER])


def test_samples_named_like_symbols(save):
    curves = vd.read_retention(save("kPa,S1,W2\n" + rows(SUCTION, WATER, DRIER)))
    assert [(curve.name, curve.kind) for curve in curves] == [
        ("S1", "water_content"),
        ("W2", "water_content"),
    ]


def test_depths_of_one_borehole_are_different_samples(save):
    path = save("Borehole,Depth,kPa,θ\n" + LONG.replace("Loam", "B1,2").replace("Sand", "B1,4"))
    assert [len(curve) for curve in vd.read_retention(path)] == [4, 4]


BRANCHED = {
    "by order": "kPa,θ\n" + BODY + rows(SUCTION[::-1], DRIER[::-1]),
    "by column": "path,kPa,θ\n" + LONG.replace("Loam", "Desorption").replace("Sand", "W"),
    "by heading": "kPa,θ drying,θ wetting\n" + rows(SUCTION, WATER, DRIER),
    "by bare heading": "kPa,Drying,Wetting\n" + rows(SUCTION, WATER, DRIER),
    "by title": "kPa,θ\n# drying\n" + BODY + "# wetting\n" + rows(SUCTION, DRIER),
}


@pytest.mark.parametrize("layout", BRANCHED)
def test_drying_and_wetting_are_split(save, layout):
    drying, wetting = vd.read_retention(save(BRANCHED[layout]))
    assert (drying.name, drying.branch, wetting.name, wetting.branch) == (
        "lab drying",
        "drying",
        "lab wetting",
        "wetting",
    )
    assert_allclose(drying.water_content, WATER)
    assert_allclose(np.sort(wetting.water_content)[::-1], DRIER)


def test_scanning_curves_and_second_sweeps():
    suction = np.array([0, 1, 2, 3, 2.4, 1.5, 1, 1.4, 2, 5, 50, 20, 4, 2, 1, 0.1])
    water = np.array([1, 0.95, 0.5, 0.2, 0.22, 0.35, 0.5, 0.46, 0.33, 0.1, 0.04, 0.04, 0.05, 0.16, 0.4, 0.95])
    pieces = [(run.stop, branch) for run, branch in split(suction, water)]
    assert pieces == [(4, "drying"), (7, "wetting"), (11, "drying"), (16, "wetting")]
    assert len(split(np.tile(SUCTION, 2), np.r_[WATER, DRIER])) == 2
    assert len(split(np.tile(SUCTION, 2), np.r_[WATER, WATER + 0.003])) == 1


def test_branches_sorted_together_are_flagged(save):
    suction = np.geomspace(1, 100, 14)
    curves = vd.read_retention(save("kPa,θ\n" + rows(suction, 0.4 / (1 + suction / np.tile([30, 4], 7)))))
    assert [curve.branch for curve in curves] == ["mixed"]
    assert "mixed" in curves.description


@given(st.permutations(range(7)))
def test_shuffled_points_stay_one_curve(order):
    suction = np.geomspace(1, 1000, 7)[order]
    assert split(suction, 0.4 / (1 + suction / 30)) == [(slice(None), "unknown")]


def test_what_cannot_be_made_volumetric_keeps_its_kind(save):
    (curve,) = vd.read_retention(save("kPa,w (%)\n1,120\n10,60\n"))
    assert (curve.kind, curve.values.tolist()) == ("gravimetric_water_content", [1.2, 0.6])
    with pytest.raises(vd.InputError, match="--dry-density"):
        _ = curve.water_content


def test_hyprop_gives_the_measurements(save):
    head = ["pF [-]", "Water Content [Vol%]"]
    path = save(
        {
            "Evaluation-WP4 manual": [head, [4, 10]],
            "Evaluation-Retention Θ(pF)": [[*head, "Weight [-]"], [1, 45], [2, 35], [4, 10, 1]],
            "Evaluation-Conductivity K(pF)": [["pF [-]", "log 10 K [cm/d]"], [1, 0], [2, -2]],
            "Evaluation-Conductivity K(Θ)": [[head[1], "log 10 K [cm/d]"], [45, 0], [35, -2]],
            "Fitting-Retention Θ(pF)": [head, [-3, 44], [0, 44]],
            "Base Points-Retention Θ(pF)": [head, [1.8, 37], [2.5, 26]],
        }
    )
    (curve,), (flow,) = vd.read_retention(path), vd.read_conductivity(path)
    assert_allclose([curve.suction, curve.water_content], [[0.980665, 9.80665, 980.665], [0.45, 0.35, 0.1]])
    assert_allclose(flow.conductivity, np.array([1, 0.01]) / 8_640_000)
    assert curve.branch == "drying"


def test_relative_conductivity(save):
    (flow,) = vd.read_conductivity(save("h,K,Ks (cm/s)\n1,1,0.02\n100,0.1\n"), "cm")
    assert_allclose(flow.conductivity, [2e-4, 2e-5])
    (flow,) = vd.read_conductivity(save("kPa,kr\n1,0.9\n100,0.1\n"))
    assert (flow.kind, flow.values.tolist()) == ("relative_conductivity", [0.9, 0.1])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("h,theta\n" + BODY, {}, 'column "h".*--suction-unit'),
        ("h (cm Hg x),theta\n" + BODY, {}, "unit is not known"),
        ("h (cm),theta\n" + BODY, {"suction_unit": "kPa"}, "says cm, but kPa was given"),
        ("h,theta\n" + BODY, {"suction_unit": "kpaa"}, "Did you mean 'kPa'"),
        ("kPa,moisture content\n" + BODY, {}, "by volume or by mass"),
        ("kPa,theta\n" + BODY + "-5,0.4\n", {}, "row 6.*negative among positive"),
        ("kPa,theta\n" + BODY + "5,40\n", {}, 'row 6, column "theta"'),
        ("pF,theta\n" + BODY, {}, "outside the allowed range"),
        ("kPa,reading\n1,5\n10,20\n100,60\n", {}, "does not look like water content"),
        ("x,y,z\n" + rows(SUCTION, WATER, DRIER), {}, '"x", "y", "z".*--columns'),
        (
            "id,kPa,theta\n" + rows(SUCTION, WATER, first="A,") + rows(SUCTION, 100 * WATER, first="B,"),
            {},
            "'A' never",
        ),
        ("1,40\n10,30\n50,20\n", {"suction_unit": "kPa"}, "--columns"),
        ('"kPa","theta"\n1,1.5,0.4\n2,10.5,0.3\n', {}, "more numbers than headings"),
    ],
)
def test_refusals_name_the_cause(save, content, options, message):
    with pytest.raises(vd.InputError, match=message):
        vd.read_retention(save(content), **options)


def test_blank_and_bad_points_are_counted(save):
    curves = vd.read_retention(save("kPa,theta\n" + BODY + "5,\n7,oops\n"), skip_invalid=True)
    assert len(curves[0]) == 4
    assert len(curves.skipped) == 2
    assert "2 left out" in curves.description


POINTS = "1,0.42\n10,0.38\n100,0.22\n"


@pytest.mark.parametrize(
    "content",
    [
        "# Plot 4, gravimetric samples are elsewhere\nsuction_kPa,water content\n" + POINTS,
        "# suction in cm is in the other file, wetting too\nsuction_kPa,theta\n" + POINTS,
        "suction_kPa,theta\n# by pressure plate, gravimetric\n" + POINTS,
        "suction,theta\n# kPa,-\n" + POINTS,
        "id,MatricSuction_kPa,VolWaterContent\nA,1,0.42\nA,10,0.38\nA,100,0.22\n",
        "log10(h) [kPa],theta\n0,0.42\n1,0.38\n2,0.22\n",
        '"suction_kPa" "theta"\n"1" 1 0.42\n"2" 10 0.38\n"3" 100 0.22\n',
        "id,Sat,1/100 bar,1/10 bar,1 bar\nA,0.45,0.42,0.38,0.22\n",
        "id,kPa_1,kPa_10,kPa_100\nA,42,38,22\n",
    ],
)
def test_comments_and_exported_headings_change_nothing(save, content):
    (curve,) = vd.read_retention(save(content))
    assert curve.branch == "unknown"
    assert_allclose([curve.suction, curve.water_content], [[1, 10, 100], [0.42, 0.38, 0.22]])


def test_levels_in_headings_need_a_unit_and_are_not_replicates(save):
    path = save("id,theta_0,theta_33,theta_1500\nA,0.4,0.3,0.1\n")
    with pytest.raises(vd.InputError, match="suction-unit"):
        vd.read_retention(path)
    assert vd.read_retention(path, "kPa")[0].suction.tolist() == [0, 33, 1500]
    (curve,) = vd.read_retention(save("id,pF_0,pF_1_8,pF_4_2\nA,0.4,0.3,0.1\n"))
    assert_allclose(curve.suction, 0.0980665 * 10 ** np.array([0, 1.8, 4.2]))
    with pytest.raises(vd.InputError, match="found no columns"):
        vd.read_retention(save("id,theta_1,theta_2,theta_3\nA,0.4,0.3,0.1\n"), "kPa")


def test_a_wavering_tensiometer_is_no_wetting_branch(save):
    suction = [1, 2, 3, 4, 5.2, 4.7, 3.6, 3.3, 4.2, 5, 6, 9, 30, 100]
    rows = "".join(f"{x},{0.58 - 0.005 * k:.3f}\n" for k, x in enumerate(suction))
    (curve,) = vd.read_retention(save("kpa,vwc\n" + rows))
    assert len(curve) == len(suction)


def test_water_content_beside_saturation_may_be_by_mass(save):
    path = save("Suction (kPa),Water content (%),Sr (%)\n1,30,100\n10,28,94\n100,20,72\n")
    with pytest.raises(vd.InputError, match="by volume or by mass"):
        vd.read_retention(path)
    assert vd.read_retention(path, columns="w=2")[0].kind == "gravimetric_water_content"


def test_weighings_and_models_are_not_taken_for_samples(save):
    (curve,) = vd.read_retention(save("kPa,Loam,van Genuchten,Fitted\n1,0.4,0.41,0.4\n10,0.3,0.29,0.3\n"))
    assert curve.name == "Loam"
    with pytest.raises(vd.InputError, match="found no columns"):
        vd.read_retention(save("Suction (kPa),Wet mass (g),Outflow (ml)\n1,98,40\n10,92,30\n100,85,20\n"))


def test_plots_that_are_only_numbered_are_different_samples(save):
    body = "".join(
        rows(SUCTION, WATER * k, first=f"{k},{layer},") for k in (1, 0, 2) for layer in ("top", "sub")
    )
    curves = vd.read_retention(save("spot,layer,kPa,theta\n" + body))
    assert [(curve.name, len(curve)) for curve in curves] == [
        (f"{k} {layer}", 4) for k in (1, 0, 2) for layer in ("top", "sub")
    ]


def test_a_column_beside_the_measurements_is_asked_about(save):
    path = save("kPa,theta (cm3 cm-3),thetap (cm3 cm-3)\n" + rows(SUCTION, WATER, DRIER))
    with pytest.raises(vd.InputError, match='"water_content=2" or "water_content=2,water_content=3"'):
        vd.read_retention(path)
    assert [
        len(vd.read_retention(path, columns=each))
        for each in ("water_content=2", "water_content=2,water_content=3")
    ] == [1, 2]


def test_two_spellings_of_an_accent_are_one_name(save):
    body = rows(SUCTION[:2], WATER[:2], first="Pre\u0301,") + rows(SUCTION[2:], WATER[2:], first="Pré,")
    assert [(curve.name, len(curve)) for curve in vd.read_retention(save("sample,kPa,theta\n" + body))] == [
        ("Pré", 4)
    ]


def test_conductivity_in_campbells_units(save):
    (flow,) = vd.read_conductivity(save("potential [J kg-1],K [kg s m-3]\n1,2.0E-04\n10,3.0E-05\n"))
    assert_allclose(flow.conductivity, np.array([2e-4, 3e-5]) * 9.80665e-3)
