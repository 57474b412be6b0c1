"""Tables of soils whose headings are missing, doubtful, or say more than a name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vadose as vd
from vadose.sites.serving import Request, serve

PER_CM = 1 / 0.0980665  # in 1/kPa
CM_PER_DAY = 0.01 / 86400
CLASSES = (
    '"Clay"\t0.09\t0.45\t0.012\t1.22\t0.5\n'
    '"Sand"\t0.04\t0.37\t0.038\t3.0\t25\n'
    '"Silt"\t0.06\t0.48\t0.008\t1.6\t1.7\n'
)
ROSETTA = "a,0.06,0.40,-1.85,0.16,1.2\nb,0.08,0.45,-2.05,0.13,0.9\n"


@pytest.fixture
def read(tmp_path):
    def reader(text, **options):
        (tmp_path / "soils.csv").write_text(text, encoding="utf-8")
        return vd.read_soils(tmp_path / "soils.csv", **options)

    return reader


@pytest.mark.parametrize("heading", ["K", "K (exch)", "K total", "Conductivity"])
def test_a_bare_conductivity_is_a_question_whose_remedies_work(read, heading):
    text = f"id,Clay,Sand,Silt,pH,{heading}\na,12,55,33,6,140.5\nb,30,20,50,7,310\n"
    for unit in (None, "cm/day"):
        with pytest.raises(vd.InputError, match=r'"k_sat \(cm/day\)=.*"k_sat="'):
            read(text, conductivity_unit=unit)
    assert np.isnan(read(text, columns="k_sat=")["k_sat"]).all()
    assert_allclose(read(text, columns=f"k_sat (cm/day)={heading}")["k_sat"][1], 310 * CM_PER_DAY)


@pytest.mark.parametrize("heading", ["K (ppm)", "K (%)", "K (meq/100g)", "K (mg/L)", "conductivity (dS/m)"])
def test_a_chemical_unit_is_no_conductivity(read, heading):
    soils = read(f"id,clay,sand,{heading}\na,12,55,1.5\n", conductivity_unit="cm/day")
    assert np.isnan(soils["k_sat"]).all()


def test_a_unit_settles_k_where_it_cannot_be_potassium(read):
    assert_allclose(read("name,d10_mm,cu,K\na,0.2,3,0.01\n", conductivity_unit="cm/s")["k_sat"], 1e-4)
    assert_allclose(read("name,sand,clay,K\na,50,10,0.01 cm/s\n")["k_sat"], 1e-4)


def test_a_parameter_or_a_part_of_the_texture_can_be_left_out(read):
    soils = read("name,sand,silt,clay,theta_s,Qr\na,50,5,10,0.4,0.1\n", columns="theta_r=,silt=")
    assert not soils.has("theta_r")
    assert_allclose(soils["silt"], 40)


@pytest.mark.parametrize("code", ["SL2", "SL", "LL", "e"])
def test_a_code_does_not_make_a_row_the_header(read, code):
    text = (
        f"upper\tA1\t3\t0.39\t0.11\t1.5\nmiddle\t{code}\t8\t0.4\t0.07\t1.4\nlower\tC1\t55\t0.5\t0.02\t1.1\n"
    )
    soils = read(text, columns="name,-,-,theta_s,alpha (1/cm),n")
    assert soils.names == ["upper", "middle", "lower"]
    assert_allclose(soils["n"], [1.5, 1.4, 1.1])


def test_parameters_can_be_named_beside_a_grading(read):
    soils = read("name,ts,al,0.063,0.2,0.6,2\na,0.4,0.1,5,30,70,100\n", columns="theta_s=ts,alpha (1/cm)=al")
    assert_allclose(soils["alpha"], 0.1 * PER_CM)


def test_a_header_in_one_cell(read):
    text = '"Texture theta_r theta_e alpha (cm^-1) n Ks (cm/h)"\n' + CLASSES
    soils = read(text)
    assert soils.names == ["Clay", "Sand", "Silt"]
    assert_allclose(soils["n"], [1.22, 3, 1.6])
    assert "no column is theta_s" in serve(soils, Request()).remarks[0]
    assert serve(read(text, columns="theta_s=theta_e"), Request()).groups[0].name == "van-genuchten"


def test_soils_named_after_classes_are_no_texture(read):
    with pytest.raises(vd.InputError, match="Name them with --columns"):
        read(CLASSES)
    assert_allclose(read("name,a,b\nClay,12,30\nSand,55,20\nSilt,33,50\n")["sand"], [55, 20])


@pytest.mark.parametrize("suffix", ["_0-5cm_mean", "_100-200cm_Q0.5", "_0.5cm_mean", " 15-30 cm"])
def test_texture_and_density_from_a_map(read, suffix):
    header = ",".join(name + suffix for name in ("sand", "silt", "clay", "bdod"))
    soils = read(f"id,{header}\na,520,310,170,138\nb,210,450,340,126\n")
    assert_allclose(soils["sand"], [52, 21])
    assert_allclose(2.65 / (1 + soils["void_ratio"]), [1.38, 1.26])


def test_several_depths_are_a_question(read):
    with pytest.raises(vd.InputError, match="could each be sand"):
        read("id,sand_0-5cm_mean,sand_5-15cm_mean,clay_0-5cm_mean\na,520,500,170\n")


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("alpha,npar,ksat", "log10 alpha (1/cm)=alpha,log10 n=npar,log10 k_sat (cm/day)=ksat"),
        ("alpha,npar,ksat", "alpha (log10 1/cm)=D,n (log10)=E,k_sat (log10 cm/day)=F"),
        ("log10(alpha) (1/cm),log10(n),log10(Ks) (cm/day)", None),
        ("log10_alpha_1_cm,log10_npar,log10_ksat_cm_day", None),
        ("alpha [log10(1/cm)],log n,log Ks [cm/day]", None),
    ],
)
def test_logarithms_of_parameters(read, headings, columns):
    soils = read(f"name,theta_r,theta_s,{headings}\n{ROSETTA}", columns=columns)
    assert_allclose(soils["n"][0], 10**0.16)
    assert_allclose(soils["alpha"][0], 10**-1.85 * PER_CM)
    assert_allclose(soils["k_sat"][0], 10**1.2 * CM_PER_DAY)
    assert np.isnan(soils["void_ratio"]).all()


def test_a_logarithm_stays_one_under_its_own_heading(read):
    soils = read("name,theta_s,ln_n\na,0.4,0.5\n")
    assert_allclose([soils["ln_n"][0], soils["n"][0]], [0.5, np.exp(0.5)])


def test_blank_parameters_are_named(read):
    rows = "a,0.05,0.4,0.02,1.5,0.5\nb,,0.4,0.02,1.5,0.5\nc,0,0.4,0.02,1.5,\n"
    served = serve(read("name,theta_r,theta_s,alpha (1/cm),n,l\n" + rows), Request())
    assert [(each.row, each.quantity) for each in served.unserved] == [(1, "theta_r")]
    assert list(served.singles()) == [0, 2]
    assert any('tortuosity is blank for "c"' in remark for remark in served.remarks)
