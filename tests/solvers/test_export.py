"""Each format is read back here by its own rules. The loam is that of Carsel and Parrish (1988)."""

import csv
import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_soils import MAKERS

import vadose as vd

LOAM = vd.VanGenuchten(alpha=3.6 / 9.80665, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=0.25 / 86400)
M = 1 - 1 / 1.56
SE = (1 + 3.6**1.56) ** -M  # under 1 m of suction
THETA, KR = 0.078 + 0.352 * SE, SE**0.5 * (1 - (1 - SE ** (1 / M)) ** M) ** 2
PERMEABILITY = 0.25 / 86400 * 1e-3 / 9806.65


def close(value, rel=5e-3):
    return pytest.approx(value, rel=rel, abs=0)


def xml(path):
    return ElementTree.fromstring(f"<root>{path.read_text()}</root>")


def test_opengeosys_tables(tmp_path):
    media, curves = map(xml, vd.export.opengeosys(tmp_path, LOAM))
    properties = {each.findtext("name"): each for each in media.iter("property")}
    assert float(properties["permeability"].findtext("value")) == close(PERMEABILITY, 1e-10)
    for name, expected in (("saturation", THETA / 0.43), ("relative_permeability", KR)):
        (curve,) = (each for each in curves if each.findtext("name") == properties[name].findtext("curve"))
        x, y = (np.array(curve.findtext(tag).split(), float) for tag in ("coords", "values"))
        assert (x[0], y[0]) == (0, 1) and np.interp(9806.65, x, y) == close(expected)


def test_opengeosys_parameters(tmp_path):
    media = xml(vd.export.opengeosys(tmp_path, LOAM, van_genuchten=True)[0])
    found = [float(media.findtext(f".//{tag}")) for tag in ("p_b", "exponent", "residual_liquid_saturation")]
    assert found == close([9806.65 / 3.6, M, 0.078 / 0.43], 1e-10)


def test_hydrus_tables(tmp_path):
    selector, mater = (
        path.read_text().splitlines() for path in vd.export.hydrus(tmp_path, [LOAM, MAKERS["sand"]()])
    )
    assert selector[1] == "10 0" and selector[3].split()[:3] == ["0.078", "0.43", "25"]
    assert mater[:3] == ["iCap", "0", "NTab"] and mater.count("NTab") == 2
    count = int(mater[3])
    theta, h, k = np.loadtxt(mater[5 : 5 + count], np.float32).T
    assert count <= 100 and mater[5 + count] == "NTab" and mater[5] == "0.43 0 25" and (np.diff(h) < 0).all()
    assert np.interp(100, -h, theta) == close(THETA) and np.interp(100, -h, k) == close(25 * KR, 0.02)


def test_hydrus_parameters_in_other_units(tmp_path):
    soil = LOAM.replace(tortuosity=-1)
    (path,) = vd.export.hydrus(tmp_path, soil, van_genuchten=True, length_unit="m", time_unit="hours")
    values = np.array(path.read_text().splitlines()[3].split()[:6], float)
    assert values == close([0.078, 0.43, 3.6, 1.56, 0.25 / 24, -1], 1e-10)


def test_hydrus_air_entry(tmp_path):
    clay = LOAM.replace(alpha=0.8 / 9.80665, n=1.09, entry_suction=0.196133)
    with warnings.catch_warnings(action="error"):  # the cure that the warning about clays offers
        lines = vd.export.hydrus(tmp_path, clay, van_genuchten=True)[0].read_text().splitlines()
    assert (lines[1], lines[3]) == ("3 0", "0.078 0.43 0.008 1.09 25 0.5 soil_1")
    with pytest.warns(vd.RangeWarning, match="as 2 cm of head"):
        (path,) = vd.export.hydrus(tmp_path, clay.replace(entry_suction=0.2), van_genuchten=True)
    assert path.read_text().splitlines() == lines
    with pytest.raises(vd.InputError, match=r"'loam'\. It has no entry_suction"):
        vd.export.hydrus(tmp_path, {"clay": clay, "loam": LOAM}, van_genuchten=True)


def test_hydrus_two_modes(tmp_path):
    """Its model 5 reads Qr, Qs, Alfa, n, Ks, l, and then the weight, alpha and n of the second mode."""
    modes = {"alpha_1": 10 / 9.80665, "n_1": 2, "alpha_2": 0.5 / 9.80665, "n_2": 1.4, "weight": 0.3}
    soil = vd.Durner(**modes, theta_s=0.5, theta_r=0.02, k_sat=1 / 86400)
    lines = vd.export.hydrus(tmp_path, [soil, LOAM], van_genuchten=True)[0].read_text().splitlines()
    assert lines[1] == "5 0" and lines[3] == "0.02 0.5 0.1 2 100 0.5 0.7 0.005 1.4 soil_1"
    assert lines[4] == "0.078 0.43 0.036 1.56 25 0.5 0 0.036 1.56 soil_2"
    with pytest.raises(vd.InputError, match="is a Durner"):
        vd.export.opengeosys(tmp_path, soil, van_genuchten=True)


def test_pflotran(tmp_path):
    deck, *tables = vd.export.pflotran(tmp_path, {"loam": LOAM})
    assert float(re.search(r"PERM_ISO (\S+)", deck.read_text())[1]) == close(PERMEABILITY, 1e-10)
    assert re.findall(r"FILE (\S+)", deck.read_text()) == [path.name for path in tables]
    for path, last, expected in zip(tables, (0, 1), (9806.65, KR), strict=True):
        _, saturation, values = np.loadtxt(path, skiprows=2).T
        assert (saturation[-1], values[-1]) == (1, last)
        assert np.interp(THETA / 0.43, saturation, values) == close(expected, 0.02)
    (deck,) = vd.export.pflotran(tmp_path, LOAM, van_genuchten=True)
    assert float(re.search(r"ALPHA (\S+)", deck.read_text())[1]) == close(3.6 / 9806.65, 1e-10)


@pytest.mark.parametrize("van_genuchten", [False, True])
def test_pflotran_conducts_at_k_sat_with_the_water_of_its_deck(tmp_path, van_genuchten):
    deck = vd.export.pflotran(tmp_path, LOAM, van_genuchten=van_genuchten)[0].read_text()
    water = re.search(r"^EOS WATER\n  DENSITY CONSTANT (\S+)\n  VISCOSITY CONSTANT (\S+)\nEND$", deck, re.M)
    permeability = float(re.search(r"PERM_ISO (\S+)", deck)[1])
    assert permeability * float(water[1]) * 9.80665 / float(water[2]) == close(0.25 / 86400, 1e-10)


def test_a_short_table_is_continued_for_pflotran(tmp_path):
    with pytest.warns(vd.RangeWarning, match="continued to 1e6 kPa"):
        _, *tables = vd.export.pflotran(tmp_path, vd.tabulate(LOAM, max_suction=100, kr_floor=1e-9))
    (_, saturation, pc), (_, _, k_r) = (np.loadtxt(path, skiprows=2).T for path in tables)
    expected = (0.078 + 0.352 * (1 + (3.6 * 1000 / 9.80665) ** 1.56) ** -M) / 0.43  # 0.21, at 1000 kPa
    assert np.interp(-1e6, -pc, saturation) == close(expected)
    assert (pc[0], k_r[0]) == (1e9, 1e-9) and (np.diff(saturation) > 0).all()


def test_a_soil_that_dries_out_early_still_reaches_pflotrans_dry_end(tmp_path):
    soil = vd.StretchedExponential(b=10, m=2, theta_s=0.4, k_sat=1e-5)
    _, saturation, pc = np.loadtxt(vd.export.pflotran(tmp_path, soil)[1], skiprows=2).T
    assert pc[0] == 1e9 and (np.diff(saturation) > 0).all()


@pytest.mark.parametrize(
    ("solver", "options"),
    [(name, {"van_genuchten": True}) for name in ("hydrus", "opengeosys", "pflotran")]
    + [(name, {}) for name in ("hydrus", "abaqus", "plaxis", "seepw")],
)
def test_a_clay_without_an_air_entry_is_warned_of(tmp_path, solver, options):
    """HYDRUS stopped under rain on the classes of Carsel and Parrish with n up to 1.23, and not at 1.31."""
    clay, silty, loamy = (
        LOAM.replace(alpha=a, n=n) for a, n in ((0.082, 1.09), (0.102, 1.23), (0.194, 1.31))
    )
    with pytest.warns(vd.RangeWarning, match="'clay' and 1 more.*entry_suction") as caught:
        getattr(vd.export, solver)(tmp_path, {"loam": LOAM, "clay": clay, "silty": silty}, **options)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        getattr(vd.export, solver)(tmp_path, [LOAM, loamy], **options)


def keywords(path):
    blocks = [block.splitlines() for block in path.read_text().split("\n*")[2:]]
    return {block[0]: np.loadtxt(block[1:], delimiter=",") for block in blocks}


def test_abaqus(tmp_path):
    blocks = keywords(*vd.export.abaqus(tmp_path, LOAM))
    assert blocks["PERMEABILITY, SPECIFIC=9.80665"] == close([0.25 / 86400, 0.43 / 0.57], 1e-10)
    (pressure, saturation), (k_r, same) = blocks["SORPTION"].T, blocks["PERMEABILITY, TYPE=SATURATION"].T
    assert np.interp(-9.80665, pressure, saturation) == close(THETA / 0.43)
    assert np.interp(THETA / 0.43, same, k_r) == close(KR, 0.02)


@pytest.mark.parametrize("name", ["sand", "sharp", "stepped"])
def test_tables_by_saturation_rise_strictly_and_keep_the_air_entry(tmp_path, name):
    soil = MAKERS[name]()
    pressure, saturation = keywords(*vd.export.abaqus(tmp_path, soil))["SORPTION"].T
    assert saturation[0] >= 0.01 and (pressure[-1], saturation[-1]) == (0, 1)
    _, rising, pc = np.loadtxt(vd.export.pflotran(tmp_path, soil)[1], skiprows=2).T
    assert all((np.diff(column) > 0).all() for column in (pressure, saturation, rising, -pc))
    psi = soil.air_entry() * np.array([0.5, 0.98, 1.5])
    np.testing.assert_allclose(np.interp(-psi, pressure, saturation), soil.saturation(psi), atol=1e-3)
    np.testing.assert_allclose(np.interp(-1000 * psi, -pc, rising), soil.saturation(psi), atol=1e-3)


@pytest.mark.parametrize(
    ("solver", "one_metre", "expected"),
    [("seepw", 9.80665, [THETA, 9.80665, KR * 0.25 / 86400]), ("plaxis", 1, [KR, THETA / 0.43])],
)
def test_columns(tmp_path, solver, one_metre, expected):
    (path,) = getattr(vd.export, solver)(tmp_path / "new" / "folder", {"=cmd()": LOAM})
    rows = np.array(list(csv.reader(path.read_text().splitlines()))[1:])
    suction, *columns = rows[:, 1:].astype(float).T
    assert rows[0, 0] == "'=cmd()"
    assert [np.interp(one_metre, suction, column) for column in columns] == close(expected)


NAMES = st.text(max_size=40) | st.sampled_from(
    ["a-->", "a---", "Sand", "sand", "sand_2", "../x", "a\n*END", "<b>&"]
)


@given(st.lists(NAMES, min_size=1, max_size=4, unique=True))
def test_names_stay_names(tmp_path_factory, names):
    folder, soils = tmp_path_factory.mktemp("names"), dict.fromkeys(names, vd.tabulate(LOAM, rows=5))
    media, curves = map(xml, vd.export.opengeosys(folder, soils))
    assert len(media) == len(names) and len({each.findtext("name") for each in curves}) == 2 * len(names)
    words = re.findall(r"NAME=(.*)", vd.export.abaqus(folder, soils)[0].read_text())
    assert len({word.lower() for word in words}) == len(names)
    assert all(re.fullmatch(r"[A-Za-z]\w{0,31}", word, re.ASCII) for word in words)
    assert {path.parent for path in vd.export.pflotran(folder, soils)} == {folder}


@pytest.mark.parametrize(
    ("solver", "soil", "options", "message"),
    [
        ("opengeosys", MAKERS["sand"], {"van_genuchten": True}, "is a ModifiedKovacs"),
        ("opengeosys", lambda: LOAM.replace(m=0.5), {"van_genuchten": True}, "m = 1 - 1/n"),
        ("pflotran", lambda: LOAM.replace(tortuosity=1), {"van_genuchten": True}, "tortuosity of 0.5"),
        ("hydrus", lambda: LOAM.replace(lower_limit=1), {"van_genuchten": True}, "no lower limit"),
        ("hydrus", lambda: LOAM.replace(n=np.nan), {"van_genuchten": True}, "NaN"),
        ("hydrus", lambda: LOAM.replace(macropores=0.9), {"van_genuchten": True}, "macropores"),
        ("pflotran", lambda: LOAM.replace(film_flow=True), {"van_genuchten": True}, "film_flow"),
        ("hydrus", lambda: LOAM.replace(entry_suction=0.4), {"van_genuchten": True}, "of 0.196133 kPa"),
        ("opengeosys", lambda: LOAM.replace(entry_suction=0.2), {"van_genuchten": True}, "entry_suction"),
        ("c", lambda: LOAM.replace(k_sat=None), {}, "no k_sat"),
        ("fortran", lambda: LOAM.replace(n=np.nan), {}, "NaN"),
        ("hydrus", lambda: vd.tabulate(LOAM), {}, "rows=100"),
        ("seepw", lambda: LOAM.replace(k_sat=None), {}, "no k_sat"),
        ("abaqus", MAKERS["heavy"], {}, "trapped"),
        ("abaqus", MAKERS["shrinking"], {}, "shrinks"),
        ("plaxis", MAKERS["shrinking"], {}, "shrinks"),
    ],
)
def test_what_a_solver_cannot_take_is_refused_by_name(tmp_path, solver, soil, options, message):
    with pytest.raises(vd.InputError, match=f"cannot take the material 'bad'.*{message}"):
        getattr(vd.export, solver)(tmp_path, {"good": LOAM, "bad": soil()}, **options)
    assert not list(tmp_path.iterdir())


def test_other_refusals(tmp_path):
    with pytest.raises(vd.InputError, match="at most 20 materials"):
        vd.export.hydrus(tmp_path, [LOAM] * 21)
    with pytest.raises(vd.InputError, match="Did you mean 'days'"):
        vd.export.hydrus(tmp_path, LOAM, time_unit="day")
    with pytest.raises(vd.InputError, match="must be one soil"):
        vd.export.abaqus(tmp_path, {"both": LOAM.replace(n=[2, 3])})
    (tmp_path / "file").touch()
    with pytest.raises(vd.InputError, match="Cannot make the folder"):
        vd.export.abaqus(tmp_path / "file", LOAM)
