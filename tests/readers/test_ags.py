import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

import vadose as vd


def group(name, headings, units, *rows):
    lines = [
        ["GROUP", name],
        ["HEADING", "LOCA_ID", "SAMP_TOP", "SPEC_REF", *headings],
        ["UNIT", "", "m", "", *units],
    ]
    lines += [["DATA", *row] for row in rows]
    return "".join(",".join(f'"{cell}"' for cell in line) + "\r\n" for line in lines) + "\r\n"


POINTS = [(1, 60), (0.01, 10), (0.1, 40), (10, 100), (0.001, 2), (5, 90)]
AGS = (
    group("GRAT", ["GRAT_SIZE", "GRAT_PERP"], ["mm", "%"], *(["B1", "1.00", "a", *point] for point in POINTS),
          ["B2", "2.00", "a", 0.063, 70], ["B2", "2.00", "a", 2, 100])
    + group("LLPL", ["LLPL_LL", "LLPL_PL", "LLPL_PI"], ["%", "%", ""],
            ["B1", "1.0", "b", 34, "NP", ""], ["B3", "3.00", "b", 50, "", 30])
    + group("LDEN", ["LDEN_DDEN"], ["kg/m3"], ["B1", "1.00", "c", 1500])
    + group("LPDN", ["LPDN_PDEN"], ["Mg/m3"], ["B1", "1.00", "d", "#2.70"])
)  # fmt: skip


def test_ags4_results_are_joined_by_sample(save):
    path = save(AGS, "site.ags", "utf-8-sig")
    soils = vd.read_soils(path)
    assert soils.names == ["B1 1.00 m", "B2 2.00 m", "B3 3.00 m"]
    expected = {"d10": 0.01, "cu": 100, "void_ratio": 0.8}
    for quantity, value in expected.items():
        assert_allclose(soils[quantity], [value, nan, nan])
    assert_allclose([soils["liquid_limit"], soils["plastic_limit"]], [[34, nan, 50], [nan, nan, 20]])
    assert soils.gradings.shape == (3,)
    assert soils.place(2, "liquid_limit") == f'{path}, row 17, column "LLPL_LL"'
    assert [each.size.size for each in vd.read_gradings(path)] == [6, 2]


@pytest.mark.parametrize(
    "content",
    [
        AGS.replace('"LDEN"\r', '"LDEN" \r'),
        AGS.replace('"', "").replace("\r", ",,,\r"),
        AGS.replace('"', "").replace(",", ";"),
    ],
    ids=["a space after one group", "padded", "semicolons"],
)
def test_ags4_that_went_through_an_editor(save, content):
    soils = vd.read_soils(save(content))
    assert_allclose([soils[each][0] for each in ("d10", "liquid_limit", "void_ratio")], [0.01, 34, 0.8])


def table(name, *lines):
    """A group from lines of bare cells: the headings, the units, and the rows."""
    kinds = ["HEADING", "UNIT", *["DATA"] * len(lines)]
    rows = [["GROUP", name], *([kind, *line.split(",")] for kind, line in zip(kinds, lines, strict=False))]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows) + "\n"


def results(name, headings, *rows):
    """Results for the sample at 1 m in B1. Each row starts with its specimen's reference and depth."""
    headings = [f"{name}_{each}" for each in headings.split(",")]
    head = ",".join(["LOCA_ID,SAMP_TOP,SPEC_REF,SPEC_DPTH", *headings])
    return table(name, head, ",m,,m", *(f"B1,1.00,{row}" for row in rows))


CLAY = results("LLPL", "LL,PL", "1,,40,20")


def test_a_bad_value_or_row_costs_only_itself(save):
    with pytest.warns(vd.RangeWarning, match="row 4: 3 % at 1 mm"):
        gradings = vd.read_gradings(save(AGS.replace('"1","60"', '"1","3"')))
    assert (gradings[0].size.size, len(gradings.skipped)) == (5, 1)
    for content, message in [
        (AGS.replace('"34"', '"high"'), 'row 16, column "LLPL_LL"'),
        (AGS.replace(',"34"', ""), "row 16: it does not fit"),
    ]:
        with pytest.warns(vd.RangeWarning, match=message):
            assert_allclose(vd.read_soils(save(content))["liquid_limit"], [nan, nan, 50])
    with pytest.warns(vd.RangeWarning, match="0.92"):
        soils = vd.read_soils(save(CLAY + results("LPDN", "PDEN", "1,,0.92")))
    assert_allclose([soils["liquid_limit"], soils["specific_gravity"]], [[40], [nan]])


def test_descriptions_with_quotation_marks_and_line_breaks(save):
    log = table("GEOL", "LOCA_ID,GEOL_TOP,GEOL_BASE,GEOL_DESC", ",m,m,", "B1,0,2,TEXT")
    with pytest.warns(vd.RangeWarning, match="stray quotation mark"):
        soils = vd.read_soils(save(log.replace("TEXT", 'FILL with "ash", loose') + CLAY))
    assert (soils.labels("description"), soils.labels("stratum")) == (['FILL with "ash", loose'], ["FILL"])
    assert vd.read_soils(save(log.replace("TEXT", "Soft\nCLAY") + CLAY)).labels("stratum") == ["CLAY"]


def test_specimens_that_differ_are_separate_soils(save):
    limits = results("LLPL", "LL,PL", "1,1.00,30,NP", "2,1.30,62,28")
    soils = vd.read_soils(save(limits + results("LNMC", "MC", "3,1.30,35")))
    assert soils.names == ["B1 1.00 m", "B1 1.30 m"]
    found = [soils[each] for each in ("liquid_limit", "plastic_limit", "moisture_content")]
    assert_allclose(found, [[30, 62], [nan, 28], [nan, 35]])


def test_a_hydrometer_test_under_another_specimen_joins_its_sieving(save):
    sieved, settled = ["a,1,0.063,26", "a,1,2,100"], ["b,,0.002,4", "b,,0.006,9", "b,,0.02,17"]
    soils = vd.read_soils(save(results("GRAT", "SIZE,PERP", *sieved, *settled)))
    assert_allclose(soils["d10"], [0.006 * (0.02 / 0.006) ** (1 / 8)])
    assert len(vd.read_soils(save(results("GRAT", "SIZE,PERP", *sieved, "b,1,0.063,5", "b,1,2,90")))) == 2


@pytest.mark.parametrize(
    ("more", "ratio", "source"),
    [
        (results("CONG", "IVR", "1,,0.7") + results("LDEN", "DDEN", "1,,1.45"), 0.7, "measured"),
        (results("CONG", "DDEN,PDEN", "1,,1.75,2.70"), 2.7 / 1.75 - 1, "derived"),
        (results("LDEN", "BDEN", "1,,2.00") + results("LNMC", "MC", "2,,20"), 0.59, "derived"),
        (results("TRIT", "BDEN,IMC", "1,,2.00,20"), 0.59, "derived"),
        (results("LDEN", "DDEN", "1,,1.75") + results("GRAG", "PDEN", "1,,3.40"), 3.4 / 1.75 - 1, "derived"),
        (results("LPDN", "PDEN", "1,,#2.65") + results("CONG", "PDEN,DDEN", "1,,3.10,1.55"), 1, "derived"),
        (
            results("PTST", "COND,VOID", "2,,REMOULDED,0.375") + results("LDEN", "DDEN", "1,,1.325"),
            1,
            "derived",
        ),
        (
            results("SHBG", "COND", "1,,Remoulded")
            + results("SHBT", "IVR", "1,,0.4")
            + results("TRET", "DDEN", "2,,1.325"),
            1,
            "derived",
        ),
        (
            table("IDEN", "LOCA_ID,IDEN_DPTH,IDEN_IDEN,IDEN_MC", ",m,Mg/m3,%", "B1,1.1,2.00,20"),
            0.59,
            "derived",
        ),
        (results("CMPT", "DDEN,MC", "1,,1.9,12"), nan, ""),
    ],
)
def test_the_void_ratio_is_that_of_the_best_specimen(save, more, ratio, source):
    soils = vd.read_soils(save(CLAY + more))
    assert_allclose(soils["void_ratio"], [ratio])
    assert soils.void_ratio_sources()[0].partition(" ")[0] == source


def test_treated_and_remoulded_results_are_not_those_of_the_ground(save):
    limits = results("LLPL", "LL,PL,STAB,STYP", "1,,45,35,5,Lime", "2,,62,28,,")
    more = results("LDEN", "DDEN", "1,,1.45") + results("PTST", "COND,K", "2,,REMOULDED,4.1E-9")
    soils = vd.read_soils(save(limits + more))
    assert_allclose([soils[each] for each in ("liquid_limit", "plastic_limit", "k_sat")], [[62], [28], [nan]])
    assert len(soils.skipped) == 2


def test_positions_and_strata_in_feet(save):
    content = (
        table("LOCA", "LOCA_ID,LOCA_NATE,LOCA_NATN,LOCA_GL", ",m,m,ft", "B1,100,200,10")
        + table("ABBR", "ABBR_HDNG,ABBR_CODE,ABBR_DESC", ",,", "GEOL_LEG,201,CLAY")
        + table(
            "GEOL",
            "LOCA_ID,GEOL_TOP,GEOL_BASE,GEOL_GEOL,GEOL_LEG",
            ",ft,ft,,",
            "B1,0,15,FILL,102",
            "B1,15,30,,201",
        )
        + table("LLPL", "LOCA_ID,SAMP_TOP,LLPL_LL", ",ft,%", "B1,5,35", "B1,15.00,60", "B2,1,40")
    )
    soils = vd.read_soils(save(content))
    assert soils.names == ["B1 1.52 m", "B1 4.57 m", "B2 0.30 m"]
    assert (soils.labels("hole"), soils.labels("stratum")) == (["B1", "B1", "B2"], ["FILL", "CLAY", ""])
    found = np.column_stack([soils[each] for each in ("depth", "easting", "northing", "ground_level")])
    assert_allclose(found, [[1.524, 100, 200, 3.048], [4.572, 100, 200, 3.048], [0.305, nan, nan, nan]])


AGS3 = """"**HOLE"
"*HOLE_ID","*HOLE_NATE",
"*HOLE_NATN","*?HOLE_GL"
"<UNITS>","m",
"m","m"
"H1","3795","3845","51.5"
"<CONT>","99","",""

"**GRAD"
"*HOLE_ID","*SAMP_TOP","*GRAD_SIZE","*GRAD_PERP"
"<UNITS>","m","mm","%"
"H1","2.00","0.01","10"
"H1","2.00","0.3","60"

"**CLSS"
"*HOLE_ID","*SAMP_TOP","*SPEC_REF","*CLSS_NMC","*CLSS_LL","*CLSS_PL","*CLSS_BDEN","*CLSS_PD"
"<UNITS>","m","","%","%","%","Mg/m3",""
"H1","2.000","ATT","","41.00","19","",""
"H1","2.000","NMC","20","","","2.00","2.70"
"""


def test_ags3(save):
    soils = vd.read_soils(save(AGS3))
    expected = {"d10": 0.01, "cu": 30, "liquid_limit": 41, "plastic_limit": 19, "void_ratio": 0.62}
    expected |= {"easting": 379599, "northing": 3845, "ground_level": 51.5}
    assert {quantity: soils[quantity].item() for quantity in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("more", "ratio", "k_sat"),
    [
        (results("PTST", "VOID,K", "1,,0.9,1e-7") + results("CONG", "IVR", "1,,0.5"), 0.9, 1e-7),
        (results("PTST", "VOID,K", "1,,0.9,", "1,,0.5,1e-9"), 0.5, 1e-9),
        (results("PTST", "VOID,K", "1,,,1e-7", "1,,0.5,1e-9"), 0.5, 1e-9),
        (results("PTST", "DDEN,K", "1,,1.325,1e-7") + results("CONG", "IVR", "2,,0.5"), 1, 1e-7),
        (results("PTST", "K", "2,,1e-7") + results("CONG", "IVR", "1,,0.5", "2,,0.7"), 0.7, 1e-7),
        (results("PTST", "K", "1,,1e-7") + results("CONG", "COND,IVR", "2,,REMOULDED,0.5"), nan, 1e-7),
        (results("PTST", "COND,VOID,K", "1,,REMOULDED,0.9,", "2,,REMOULDED,0.4,1e-9"), 0.4, 1e-9),
    ],
)
def test_a_conductivity_keeps_the_void_ratio_that_it_was_measured_at(save, more, ratio, k_sat):
    soils = vd.read_soils(save(CLAY + more))
    assert_allclose([soils["void_ratio"], soils["k_sat"]], [[ratio], [k_sat]])


def test_the_water_content_of_a_compression_test(save):
    soils = vd.read_soils(save(CLAY + results("LUCT", "IWC,BDEN", "1,,25,2.00")))
    assert_allclose(soils["void_ratio"], [2.65 * 1.25 / 2 - 1])


def position(save, *legs):
    """Of a sample 10 m along a hole that starts at (100, 200)."""
    content = (
        table("LOCA", "LOCA_ID,LOCA_NATE,LOCA_NATN", ",m,m", "B1,100,200")
        + table("HORN", "LOCA_ID,HORN_TOP,HORN_ORNT,HORN_INCL", ",m,deg,deg", *(f"B1,{leg}" for leg in legs))
        + table("LLPL", "LOCA_ID,SAMP_TOP,LLPL_LL", ",m,%", "B1,10,35")
    )
    soils = vd.read_soils(save(content))
    assert soils.names == ["B1 10.00 m"]
    return [soils[each].item() for each in ("easting", "northing", "depth")]


@pytest.mark.parametrize(
    ("legs", "expected"),
    [
        (["0,90,45"], [100 + 50**0.5, 200, 50**0.5]),
        (["0,,90"], [100, 200, 10]),
        (["4,180,30", "0,,90", "12,90,10"], [100, 200 - 27**0.5, 7]),
    ],
)
def test_a_sample_lies_along_its_hole(save, legs, expected):
    assert_allclose(position(save, *legs), expected)


@pytest.mark.parametrize(
    ("leg", "message", "expected"),
    [
        ("0,,30", "no position", [nan, nan, 5]),
        ("0,0,0", "taken as vertical", [100, 200, 10]),
        ("0,270,0", "level or upward", [90, 200, 0]),
    ],
)
def test_a_doubtful_direction_warns(save, leg, message, expected):
    with pytest.warns(vd.RangeWarning, match=message):
        assert_allclose(position(save, leg), expected)


def test_an_inclined_hole_in_ags3(save):
    hole = '"**HOLE"\n"*HOLE_ID","*HOLE_NATE","*HOLE_NATN","*HOLE_ORNT","*HOLE_INCL"\n'
    hole += '"H1","10","20","0","30"\n\n'
    soils = vd.read_soils(save(hole + AGS3[AGS3.index('"**GRAD"') :]))
    assert_allclose([soils[each].item() for each in ("easting", "northing", "depth")], [10, 20 + 3**0.5, 1])


def test_suction_tests_are_a_retention_curve(save):
    rows = ("1,,25,1.6,,100", "2,,20,,1.8,500", "3,,15,1.6,,1500", "4,,,,,50")
    curves = vd.read_retention(save(CLAY + results("SUCT", "MC,DDEN,BDEN,VAL", *rows)))
    (curve,) = curves
    assert (curve.name, len(curves.skipped)) == ("B1 1.00 m", 1)
    assert_allclose([curve.suction, curve.water_content], [[100, 500, 1500], [0.4, 0.3, 0.24]])


@pytest.mark.parametrize(("unit", "suction"), [("MPa", 3000), ("pF", 98.0665), ("", 3)])
def test_a_suction_test_without_a_density(save, unit, suction):
    path = save(table("SUCT", "LOCA_ID,SAMP_TOP,SUCT_MC,SUCT_VAL", f",m,%,{unit}", "B1,1,20,3"))
    assert vd.read_retention(path)[0].kind == "gravimetric_water_content"
    (curve,) = vd.read_retention(path, dry_density=1.5)
    assert_allclose([curve.suction, curve.water_content], [[suction], [0.3]])


def test_a_file_without_suction_tests_has_no_retention(save):
    with pytest.raises(vd.InputError, match="no rows of SUCT"):
        vd.read_retention(save(CLAY))
