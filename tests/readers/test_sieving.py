import pytest
from numpy import nan
from numpy.testing import assert_allclose

import vadose as vd

SIZE, PASSING = [0.075, 0.425, 2, 4.75], [0.05, 0.3, 0.8, 1]
TWINS = {
    "long": "size_mm,passing\n0.075,0.05\n0.425,0.3\n2,0.8\n4.75,1\n",
    "micrometres, shuffled": "% finer;d (µm)\n80;2000\n5;75\n100;4750\n30;425\n",
    "no header": "4.75 100\n2 80\n0.425 30\n0.075 5\n",
    "retained": "Sieve size (mm),% retained\n4.75,0\n2,20\n0.425,50\n0.075,25\n",
    "cumulative": "Size (mm),Cumulative retained (%)\n4.75,0\n2,20\n0.425,70\n0.075,95\nPan,100\n",
    "cumulative, unsaid": "Size (mm),Retained\n4.75,0\n2,20\n0.425,70\n0.075,95\n",
    "masses": "Sieve,Mass retained (g)\n#4,0\nNo. 10,100\nNo. 40,250\n#200,125\nPan,25\nTotal,500\n",
    "units only": "cm,%\n0.0075,5\n0.0425,30\n0.2,80\n0.475,100\n",
    "bare masses": "Sieve (mm),Mass (g)\n4.75,0\n2,100\n0.425,250\n0.075,125\nPan,25\n",
    "wide, under titles": "Percent passing\nSample,Sieve size (mm)\n,0.075,0.425,2,4.75\nlab,5,30,80,100\n",
    "sieve numbers": "Sieve No.,% passing\n4,100\n10,80\n40,30\n200,5\n",
    "worksheet": "Sieve No.,Opening (mm),Retained (g),% Retained,Cum. % retained,% Passing\n"
    "4,4.75,0,0,0,100\n"
    "10,2,100,20,20,80\n40,0.425,250,50,70,30\n200,0.075,125,25,95,5\nPan,,25,5,100,0\n",
    "wide": "Sample,Depth,0.075,0.425,2,4.75\nlab,3.5,5,30,80,100\n",
    "wide, retained": "Sample,4750,2000,425,75\nlab,0,20,50,25\n",
    "wide, with units": "Sample,<75 µm,<425 µm,<2 mm,<4.75 mm\nlab,5,30,80,100\n",
    "wide, by sieve": "Sample,#4,#10,#40,#200,Pan\nlab,0,20,50,25,5\n",
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_reads_as_its_clean_twin(save, twin):
    (grading,) = vd.read_gradings(save(TWINS[twin]))
    assert_allclose([grading.size, grading.passing], [SIZE, PASSING])
    assert grading.name == "lab"


@pytest.mark.parametrize(
    "content",
    [
        "id,size,passing\n1,0.1,10\n1,1,60\n1,2,100\n2,0.1,20\n2,1,90\n2,2,100\n3,0.1,0\n3,2,100\n",
        "Size (mm),1,2,3\n0.1,10,20,0\n1,60,90,\n2,100,100,100\n",
        "Sample,0.1,1,2\n1,10,60,100\n2,20,90,100\n3,0,,100\n",
    ],
)
def test_many_samples(save, content):
    gradings = vd.read_gradings(save(content))
    assert [each.name for each in gradings] == ["1", "2", "3"]
    assert [each.passing.tolist() for each in gradings] == [[0.1, 0.6, 1], [0.2, 0.9, 1], [0, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("size,passing\n0.1,90\n1,50\n2,10\n", "row 2.*falls"),
        ("size,retained (g)\n2,10\n1,50\n0.1,90\n", "pan"),
        ("size,retained (%)\n2,40\n1,50\n0.1,40\n", "come to 130 %"),
        ("Sieve,passing\n4,100\n10,80\n200,5\n", "sieve numbers or openings"),
        ("size,passing\n2,10\n50,60\n250,100\n", "--size-unit"),
        ("id,0.1,1,2\nA,20,5,30\n", "--amounts"),
    ],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(vd.InputError, match=message):
        vd.read_gradings(save(content))


def test_a_stray_point_is_refused_or_left_out(save):
    path = save("size,passing\n0.01,40\n0.02,60\n0.08,20\n0.1,80\n1,90\n2,100\n")
    with pytest.raises(vd.InputError, match=r"row 4.*out of line"):
        vd.read_gradings(path)
    assert vd.read_gradings(path, skip_invalid=True)[0].size.tolist() == [0.01, 0.02, 0.1, 1, 2]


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


def test_ags4_faults(save):
    with pytest.warns(vd.RangeWarning, match="row 4: 3 % at 1 mm"):
        gradings = vd.read_gradings(save(AGS.replace('"1","60"', '"1","3"')))
    assert (gradings[0].size.size, len(gradings.skipped)) == (5, 1)
    path = save(AGS.replace('"34"', '"high"'))
    with pytest.raises(vd.InputError, match='row 16, column "LLPL_LL"'):
        vd.read_soils(path)
    assert len(vd.read_soils(path, skip_invalid=True)) == 2
    with pytest.raises(vd.InputError, match="not valid AGS4"):
        vd.read_soils(save(AGS.replace(',"34"', "")))


def test_the_phi_scale(save):
    (grading,) = vd.read_gradings(save("phi,weight %\n-1,5\n0,30\n1,50\n2,15\n"))
    assert_allclose([grading.size, grading.passing], [[0.25, 0.5, 1, 2], [0, 0.15, 0.65, 0.95]], atol=1e-15)


@pytest.mark.parametrize(
    "content",
    [
        "Sieve No.,Opening (mm),Mass retained (g)\n10,2,40\n40,0.425,220\n200,0.075,200\nPan,-,40\n",
        "IS sieve,Weight retained (g)\n2 mm,40\n425 micron,220\n75 µ,200\nPan,40\n",
        "Sieve (mm),% passing,Diameter (mm),% finer\n2,92,0.075,8\n0.425,48,,\n",
        "Sample,<75,75-425,425-2000,>2000\nA,8,40,44,8\n",
    ],
)
def test_pans_classes_and_hydrometers(save, content):
    (grading,) = vd.read_gradings(save(content))
    assert_allclose([grading.size, grading.passing], [[0.075, 0.425, 2], [0.08, 0.48, 0.92]])


@pytest.mark.parametrize(
    "content",
    [
        "name,e,0.01,0.1,1\nA,0.6,10,60,100\nB,,20,60,100\n",
        "name,porosity,size_mm,passing\nA,0.375,0.01,10\nA,,0.1,60\nA,,1,100\nB,,0.01,20\nB,,1,100\n",
    ],
)
def test_gradings_make_soils(save, content):
    soils = vd.read_soils(save(content), void_ratio=0.7)
    assert (soils.names, soils.gradings.shape) == (["A", "B"], (2,))
    assert_allclose([soils["d10"], soils["cu"], soils["void_ratio"]], [[0.01, nan], [10, nan], [0.6, 0.7]])


def test_a_soil_without_a_grading_stays_in_the_table(save):
    soils = vd.read_soils(save("name,LL,e,0.01,0.1,1\nclay,50,0.9,,,\nsand,NP,0.6,10,60,100\n"))
    assert_allclose([soils["liquid_limit"], soils["d10"]], [[50, nan], [nan, 0.01]])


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
