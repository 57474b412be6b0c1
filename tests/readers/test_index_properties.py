import re
import subprocess
import sys

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd
from vadose.readers.formats import bulk
from vadose.readers.reading import Reading

CLEAN = """name,d10_mm,cu,void_ratio,liquid_limit
Sablé,0.2,3.5,0.6,
Silt B,0.004,9.8,1,35.5
Clay,0.001,12,1.5,80
"""
HEAD, *BODY = CLEAN.splitlines(keepends=True)
ROWS = "".join(BODY)
EXPECTED = {
    "d10": [0.2, 0.004, 0.001],
    "cu": [3.5, 9.8, 12],
    "void_ratio": [0.6, 1, 1.5],
    "liquid_limit": [nan, 35.5, 80],
    "k_sat": [nan] * 3,
}
TWINS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEAD
    + 'Sablé,"0,2","3,5","0,6"\nSilt B,"0,004","9,8",1,"35,5"\nClay,"0,001",12,"1,5",80',
    "old Mac": CLEAN.replace("\n", "\r"),
    "Windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "titles": "Site 12, May 2021\nPorosity,0.4\n\n" + CLEAN + "\nTested to ASTM D422, by hand\n",
    "comments": '# lab "A\n' + HEAD + "# Old,0.3,2,0.5,\n" + ",,,,\n".join(BODY),
    "repeated header": HEAD + HEAD.join(BODY),
    "units row": "Sample,D10,Cu,e,LL\n,mm,-,-,%\n" + ROWS,
    "two lines": "Sample,Grading,,Void,Liquid\n,D10 (mm),Cu,ratio,limit\n" + ROWS,
    "total": CLEAN + "Mean,0.07,8.4,1.03,58\n",
    "uneven": HEAD + "Sablé,0.2,3.5,0.6\nSilt B,0.004,9.8,1,35.5,remoulded\n" + BODY[2],
    "other units": "wL %,n (%),D60 (mm),cu (kPa),d_10 [µm],ID\nNP,37.5,0.7,,200,Sablé\n"
    "35.5,50,0.0392,20,4,Silt B\n80,60,0.012,45,1,Clay\n",
    "fractions": "name,D10,Cu,porosity,LL\nSablé,0.2,3.5,37.5,-\n"
    "Silt B,0.004,9.8,50,0.355\nClay,0.001,12,60,0.8",
    "densities": "name,d10,cu,Gs,Dry density (kg/m3),LL\nSablé,0.2,3.5,2.64,1650\n"
    "Silt B,0.004,9.8,2.7,1350,35.5\nClay,0.001,12,2.75,1100,80",
    "wet density": "name,d10,cu,Gs,wet density,w (%),LL\nSablé,0.2,3.5,2.64,1.815,10\n"
    "Silt B,0.004,9.8,2.7,1.62,20,35.5\nClay,0.001,12,2.75,1.65,50,80",
    "units in cells": "name,D10,Cu,e,LL\nSablé,0.2 mm,3.5,0.6\nSilt B,4 µm,9.8,1,35.5%\nClay,1 µm,12,1.5,80%",
    "aligned": "name     LL     D10 (mm)  Cu    void ratio\nSablé           0.2       3.5   0.6\n"
    "Silt B   35.5   0.004     9.8   1\nClay     80     0.001     12    1.5\n",
    "Markdown": "| "
    + HEAD.replace(",", " | ")
    + "|---|---|---|---|---|\n"
    + "".join("| " + r.replace(",", " | ") for r in BODY),
    "one soil in each column": "Property,Unit,Sablé,Silt B,Clay\nD10,mm,0.2,0.004,0.001\nCu,-,3.5,9.8,12\n"
    "Void ratio,-,0.6,1,1.5\nLiquid limit,%,NP,35.5,80\n",
    "workbook": {
        "Notes": [["Read me"]],
        "Soils": [
            ["Results"],
            [],
            [None, "Soil", "D10", "Cu", "e", "LL"],
            [None, "Sablé", 0.2, "3,5", 0.6, "#N/A"],
            [None, "Silt B", 0.004, 9.8, 1, 35.5],
            [None, "Clay", 0.001, 12, 1.5, 80],
        ],
    },
}


def assert_clean(soils):
    assert soils.names == ["Sablé", "Silt B", "Clay"]
    for quantity, values in EXPECTED.items():
        assert_allclose(soils[quantity], values, rtol=1e-12)
    assert "\n" not in soils.description


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_reads_as_its_clean_twin(save, twin):
    assert_clean(vd.read_soils(save(TWINS[twin])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(save, encoding):
    assert_clean(vd.read_soils(save(TWINS["other units"], encoding=encoding)))


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("", "name,d10_mm,cu,e,LL"),
        ("Probe,fein,U,Poren,Fluss\n", ["name", "d10", "cu", "e", "LL"]),
        ("name,fein,U,Poren,LL\n", {"d10 (mm)": "fein", "cu": "C", "void_ratio": 4}),
        ("name,fein (mm),cu,e,LL\n", "fein (mm)=d10"),
    ],
)
def test_columns_name_what_is_not_recognised(save, head, columns):
    assert_clean(vd.read_soils(save(head + ROWS), columns=columns))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("9.8", "0.5"), r'lab.csv, row 3, column "cu": .0\.5. is outside'),
        (CLEAN.replace("9.8", "about 9"), r'row 3, column "cu": .about 9. is not a number'),
        (CLEAN.replace("9.8", "inf"), "not a finite number"),
        (CLEAN.replace("3.5", "3,5,7"), "row 2 has more numbers than headings"),
        (CLEAN.replace("Silt", '"Silt'), "line 3: a quotation mark is not closed"),
        ("d10,d60\n0.2,0.1\n", '"d60": .0.1. is below D10'),
        ("LL,PL\n30,40\n", "above the liquid limit"),
        ("porosity\n0.4\n0.3\n45\n", "row 4"),
        ("n (%),d10\n0.4,0.1\n", "says percent"),
        ("Gs,dry density\n2.65,2.9\n", "impossible void ratio"),
        ("Gs,bulk density,w\n2.65,1.9,20\n", "dry_density=bulk density"),
        ("d10,k_sat\n0.1,1e-4\n", "--conductivity-unit"),
        ("cu,k (10^-6 m/s)\n3,12\n", "unit is not known"),
        ("d10,cu\n200,3\n", "--size-unit"),
        ("d10,D10,cu\n0.1,0.2,3\n", "could each be d10"),
        ('name,LL\nA,"1,200"\n', "--decimal"),
        (ROWS, "no header.*--columns"),
        (HEAD, "no soils"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0 old", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        ({"A": [["d10", "cu"], [1, 2]], "B": [["d10", "cu"], [1, 3]]}, '"A", "B".*--sheet'),
    ],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(vd.InputError, match=message):
        vd.read_soils(save(content))


def test_options_settle_what_is_ambiguous(save):
    path = save('name,d10,k_sat,LL,dry density\nA,200,0.01,"1,200",1.325\n')
    soils = vd.read_soils(path, size_unit="µm", conductivity_unit="cm/s", decimal=".", specific_gravity=2.65)
    assert_allclose(
        [soils[q][0] for q in ("d10", "k_sat", "liquid_limit", "void_ratio")], [0.2, 1e-4, 1200, 1]
    )
    book = save({"A": [["d10", "cu"], [1, 2]], "B": [["d10", "cu"], [1, 3]]})
    assert [vd.read_soils(book, sheet=sheet)["cu"][0] for sheet in ("b", 1, "2")] == [3, 2, 3]


def test_bad_rows_are_listed_and_places_follow_the_file(save):
    path = save("title\nname,D10,Cu,D60\nA,0.1,x,\nB,0.1,2,\n\nC,-1,2,\nD,0.1,,0.5\n")
    soils = vd.read_soils(path, skip_invalid=True)
    assert soils.names == ["B", "D"]
    assert sorted(message.split(", ")[1] for message in soils.skipped) == ["row 3", "row 6"]
    assert soils.place(0, "cu") == f'{path}, row 4, column "Cu"'
    assert soils.place(1, "cu") == f'{path}, row 7, column "D60"'
    assert soils.place(1, "k_sat") == f"{path}, row 7"


def test_plastic_limit_from_the_index_and_non_plastic_soils(save):
    soils = vd.read_soils(save("Borehole,Depth,LL,PI\nB1,2.5,45,20\nB1,4,NP,NP\n"))
    assert soils.names == ["B1 2.5", "B1 4"]
    assert_array_equal(soils["plastic_limit"], [25, nan])


def test_a_contradiction_is_put_on_record(save):
    soils = vd.read_soils(save("e,porosity\n0.5,0.6\n1,0.5\n"))
    assert soils["void_ratio"].tolist() == [0.5, 1]
    assert '"porosity" contradicts it in 1 row' in soils.description


def test_a_cell_formatted_as_percent(save):
    from openpyxl import load_workbook

    path = save({"S": [["LL (%)", "e"], [0.355, 1], [80, 1]]})
    book = load_workbook(path)
    book.active["A2"].number_format = "0.0%"
    book.save(path)
    assert_array_equal(vd.read_soils(path)["liquid_limit"], [35.5, 80])


@pytest.mark.parametrize("twin", ["clean", "decimal commas", "tabs", "comments", "uneven", "other units"])
def test_large_files_read_the_same_through_arrow(save, monkeypatch, twin):
    lines = TWINS[twin].splitlines(keepends=True)
    path = save("".join(lines + lines[-3:] * 100 + ["\n", lines[-1].replace("12", "x", 1), lines[-1]]))
    plain = vd.read_soils(path, skip_invalid=True)
    monkeypatch.setattr(bulk, "FROM_BYTES", 0)
    fast = vd.read_soils(path, skip_invalid=True)
    assert isinstance(next(Reading(path).sheets()), bulk._Long) == (twin != "uneven")
    assert "x' is not a number" in plain.skipped[-1]
    assert (fast.names, fast.skipped, fast.place(-1)) == (plain.names, plain.skipped, plain.place(-1))
    assert all(np.array_equal(fast[q], plain[q], equal_nan=True) for q in EXPECTED)


def test_a_small_file_loads_no_heavy_package(save):
    code = "import sys, vadose; vadose.read_soils(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, save(CLEAN)], text=True).split()
    assert not {"pandas", "pyarrow", "scipy", "openpyxl", "numba"} & set(loaded)


@pytest.mark.parametrize("heading", ["N", "phi", "φ (°)", "phi' (deg)", "E"])
def test_blow_counts_angles_and_moduli_are_no_pore_space(save, heading):
    soils = vd.read_soils(save(f"name,LL,{heading},dry density,Gs\nA,40,32,1.5,2.7\n"))
    assert soils["void_ratio"] == pytest.approx([0.8])


@pytest.mark.parametrize("extra", ["Diameter (mm),% passing No. 200,x", "2019,2020,2021"])
def test_other_columns_are_not_taken_for_a_grading(save, extra):
    soils = vd.read_soils(save(f"name,LL,e,{extra}\nA,40,0.8,50,70,1\nB,45,0.9,50,80,2\n"))
    assert (soils.gradings, soils["void_ratio"].tolist()) == (None, [0.8, 0.9])


def test_values_that_follow_from_others(save):
    assert_allclose(vd.read_soils(save("PL (%),PI (%)\n19,16\n21,17\n"))["liquid_limit"], [35, 38])
    soils = vd.read_soils(save("d10_mm,d25_mm,d50_mm,d75_mm,d90_mm\n0.16,0.21,0.28,0.36,0.45\n"))
    assert_allclose(soils["cu"], 0.28 * (0.36 / 0.28) ** 0.4 / 0.16)
    assert np.isnan(vd.read_soils(save("d10_mm,d90_mm\n0.16,0.45\n"))["cu"])


def test_a_name_comes_before_a_symbol(save):
    assert np.isnan(vd.read_soils(save("SandContent,ClayContent,N\n40,20,0.12\n"))["void_ratio"])
    assert_allclose(vd.read_soils(save("d10_mm,Porosity,Corg,N\n0.05,0.375,1.3,0.12\n"))["void_ratio"], 0.6)


TEXTURES = {
    "plain": "name,sand (%),silt (%),clay (%),dry density (g/cm3)\nA,62,27,11,1.325\n",
    "fractions": "id,Clay,Sand,Silt,BD\nA,0.11,0.62,0.27,1.325\n",
    "grams in a kilogram": "id,clay (g/kg),sand (g/kg),silt (g/kg),e\nA,110,620,270,1\n",
    "two parts": "id,sand_pct,clay_pct,fine sand,porosity\nA,62,11,30,0.5\n",
    "with gravel": "id,Gravel,Sand,Silt,Clay,e\nA,20,49.6,21.6,8.8,1\n",
    "both systems": "id,Clay,Silt 2-63 µm,Sand 63-2000 µm,USDA silt,USDA sand,e\nA,11,31,58,27,62,1\n",
    "a row of units": "Site 4\nid,Sand,Silt,Clay,e\n,%,%,%,-\nA,62,27,11,1\n",
    "a column for each soil": "Property,A\nSand,62\nSilt,27\nClay,11\ne,1\n",
}


@pytest.mark.parametrize("twin", TEXTURES)
def test_texture(save, twin):
    soils = vd.read_soils(save(TEXTURES[twin]))
    assert_allclose([soils[each][0] for each in ("sand", "silt", "clay", "void_ratio")], [62, 27, 11, 1])
    assert (soils.names, soils.texture_system) == (["A"], "usda")
    assert "USDA" in soils.description


def test_texture_systems_and_faults(save):
    assert vd.read_soils(save("sand (0.063-2 mm),silt,clay\n58,31,11\n")).texture_system == "iso"
    assert vd.read_soils(save(TEXTURES["plain"]), texture_system="iso").texture_system == "iso"
    assert vd.read_soils(save(TEXTURES["both systems"]), texture_system="iso")["sand"] == [58]
    assert vd.read_soils(save("a,b,c\n62,27,11\n"), columns="sand,silt,clay")["clay"] == [11]
    assert np.isnan(vd.read_soils(save("LL,sand (ISSS),silt (ISSS),clay\n40,70,19,11\n"))["sand"])
    with pytest.raises(vd.InputError, match=r"row 3.*does not add up"):
        vd.read_soils(save(TEXTURES["plain"] + "B,62,7,11,1.4\n"))


PARAMETERS = "name,theta_r,theta_s,alpha (1/cm),n,Ks (cm/day)\nupper,0.05,0.41,0.031,1.62,38\n"


@pytest.mark.parametrize(
    "content",
    [
        PARAMETERS,
        "Soil,θr (%),θs (%),α [m⁻¹],n (-)\nupper,5,41,3.1,1.62\n",
        "Soil,Qr,Qs,Alpha,n\n,-,-,1/cm,-\nupper,0.05,0.41,0.031,1.62\n",
        "id,vg_alpha_per_cm,vg_n,vg_theta_r,vg_theta_s\nupper,0.031,1.62,0.05,0.41\n",
    ],
)
def test_parameters_come_in_the_units_of_the_library(save, content):
    soils = vd.read_soils(save(content))
    found = [
        soils.numbers("alpha", "1/kPa"),
        soils["n"],
        soils["theta_s"],
        soils["theta_r"],
        soils["void_ratio"],
    ]
    assert_allclose(np.ravel(found), [0.031 / 0.0980665, 1.62, 0.41, 0.05, nan])


def test_a_parameter_without_its_unit_is_asked_about(save):
    path = save(PARAMETERS.replace(" (1/cm)", ""))
    with pytest.raises(vd.InputError, match=re.escape('"alpha (1/cm)=4"')):
        vd.read_soils(path).numbers("alpha", "1/kPa")
    assert_allclose(
        vd.read_soils(path, columns="alpha (1/cm)=4").numbers("alpha", "1/kPa"), 0.031 / 0.0980665
    )


def test_any_column_can_be_had(save):
    path = save("Borehole,Depth (ft),x,Zone,LL\nB1,10,3.5,north,40\nB2,5,1,,bad\nB3,0,2,south,50\n")
    soils = vd.read_soils(path, skip_invalid=True)
    assert (soils.labels("zone"), soils.labels("hole")) == (["north", "south"], ["B1", "B3"])
    assert_allclose([soils["depth"], soils["x"], soils["easting"]], [[3.048, 0], [3.5, 2], [nan, nan]])
    with pytest.raises(vd.InputError, match="Did you mean 'Zone'"):
        soils.labels("zones")


def test_a_data_frame_reads_as_its_file(save):
    import pandas as pd

    frame = pd.read_csv(save(CLEAN))
    for each in (frame, frame.set_index("name"), frame.convert_dtypes()):
        assert_clean(vd.read_soils(each))
    points = pd.DataFrame({"h": [10, 100], "theta": [0.4, 0.3]})
    points.attrs["units"] = {"h": "hPa"}
    assert_allclose(vd.read_retention(points)[0].suction, [1, 10])
