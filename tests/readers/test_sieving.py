import re

import numpy as np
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


@pytest.mark.parametrize("sizes", ["-1.0,-0.5,0,0.5,1.0,2.0,2.5,3,4", "0,0.5,1,1.5,2,2.5,3,3.5,4"])
def test_headings_that_may_be_phi_are_asked_about(save, sizes):
    path = save(f"sample,{sizes}\ndune,1,5,9,17,24,18,13,9,4\n")
    with pytest.raises(vd.InputError, match="--size-unit"):
        vd.read_gradings(path)
    (grading,) = vd.read_gradings(path, size_unit="phi")
    assert_allclose(grading.size, 2.0 ** -np.array(sizes.split(","), float)[::-1])
    assert_allclose(grading.passing[:3], [0, 0.04, 0.13], atol=1e-15)


CLASSES = "5-2,2-1,1-0.5,0.5-0.25,0.25-0.1\npit 1,40.0,1.0,2.0,5.0,12.0,17.0\n"
WEIGHED = "size_mm,{},total mass (g)\n2,1,40\n1,2\n0.5,5\n0.25,12\n0.1,17\n"


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ('sample,dry mass (g),"Mass of fractions, g",,,,\n,,' + CLASSES, None),
        ("sample,dry mass (g)," + CLASSES, "retained (g)=3"),
        (WEIGHED.format("retained (g)"), None),
        (WEIGHED.format("retained"), "retained (g)=2"),
    ],
)
def test_masses_without_a_pan_are_shares_of_the_total(save, content, columns):
    if columns:
        with pytest.raises(vd.InputError, match=re.escape(f'"{columns}"')):
            vd.read_gradings(save(content))
    (grading,) = vd.read_gradings(save(content), columns=columns)
    assert_allclose(grading.passing, np.array([3, 20, 32, 37, 39]) / 40)


@pytest.mark.parametrize(
    ("content", "remedy", "passing"),
    [
        ("size_mm,retained\n2,10\n1,30\n0.1,20\n", "retained (%)=2", [0.4, 0.6, 0.9]),
        ("size_mm,passing (%)\n2,1\n1,0.6\n0.1,0.2\n", "passing (fraction)=2", [0.2, 0.6, 1]),
    ],
)
def test_amounts_of_a_doubtful_unit_are_asked_about(save, content, remedy, passing):
    with pytest.raises(vd.InputError, match=re.escape(remedy)):
        vd.read_gradings(save(content))
    assert_allclose(vd.read_gradings(save(content), columns=remedy)[0].passing, passing)


def test_other_names_of_the_pan(save):
    north, south = vd.read_gradings(
        save("size_mm,north,south\n2,20,30\n0.5,60,20\n0.063,14,46\n<0.063,6,4\n")
    )
    assert_allclose([north.passing, south.passing], [[0.06, 0.2, 0.8], [0.04, 0.5, 0.7]])
    spanish = "Tamiz,Abertura [mm],Masa retenida [g]\n#10,2,60\n#40,0.425,360\n#200,0.075,55\nFondo,-,25\n"
    assert_allclose(vd.read_gradings(save(spanish))[0].passing, [0.05, 0.16, 0.88])


def test_a_unit_shows_that_two_bare_columns_are_a_grading(save):
    soils = vd.read_soils(save("5.0E-05,0\n1.2E-04,0.1\n3.0E-04,0.6\n9.0E-04,1\n"), size_unit="m")
    assert_allclose([soils["d10"], soils["cu"]], [[0.12], [2.5]])
