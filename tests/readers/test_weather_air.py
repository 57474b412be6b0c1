import pytest

import vadose as vd

PLACE = {"latitude": 50.8, "elevation": 100}
KNMI = """TN = Minimum temperature (in 0.1 degrees Celsius)
TX = Maximum temperature (in 0.1 degrees Celsius)
T10N = Minimum temperature at 10 cm above surface (in 0.1 degrees Celsius)
Q = Global radiation (in J/cm2)
UX = Maximum relative atmospheric humidity (in percents)
UN = Minimum relative atmospheric humidity (in percents)
FHVEC = Vector mean windspeed (in 0.1 m/s)
FG = Daily mean windspeed (in 0.1 m/s)
RH = Daily precipitation amount (in 0.1 mm)

"""
POWER = """T2M_MIN     MERRA-2 Temperature at 2 Meters Minimum (C)
T2M_MAX     MERRA-2 Temperature at 2 Meters Maximum (C)
T2MDEW      MERRA-2 Dew/Frost Point at 2 Meters (C)
ALLSKY_SFC_SW_DWN     CERES All Sky Surface Shortwave Downward Irradiance (kW-hr/m^2/day)
WS10M       MERRA-2 Wind Speed at 10 Meters (m/s)
"""


def read(tmp_path, headings, row, **options):
    path = tmp_path / "weather.csv"
    *legend, headings = headings.split("\n")
    path.write_text("\n".join([*legend, f"date,{headings}", f"2019-07-06,{row}", f"2019-07-07,{row}"]))
    return vd.read_weather(path, **options)


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        (KNMI + "RH,TN,TX,T10N,Q,UX,UN,FHVEC,FG", "0,123,215,90,2207,84,63,11,28"),
        (POWER + "rain (mm),T2M_MIN,T2M_MAX,T2MDEW,ALLSKY_SFC_SW_DWN,WS10M", "0,12.3,21.5,12.07,6.13,2.78"),
        ("rain_mm,tmin_c,tmax_c,radiation_mj,dew_point_c,wind_2m_ms", "0,12.3,21.5,22.07,12.07,2.078"),
        (
            "Rain (in),Min Temp (°F),Max Temp (°F),Solar (W/m²),Dew Point (K),Wind at 10 m (km/h)",
            "0,54.14,70.7,255.4,285.22,10",
        ),
        (
            "prcp (mm/day),tmin (deg c),tmax (deg c),dayl (s),srad (W/m^2),vp (Pa),wind (knots)",
            "0,12.3,21.5,57960,380.8,1409,4.04",
        ),
    ],
)
def test_example_18_of_fao_56(tmp_path, headings, row):
    weather = read(tmp_path, headings, row, **PLACE)
    assert weather.evaporation[0] == pytest.approx(3.88, abs=0.01)
    assert weather.temperature[0] == pytest.approx(16.9)


def test_own_evaporation_is_kept(tmp_path):
    table = ("rain (mm),PET (mm),Temp (K),wind (m/s)", "0,1,290.15,broken")
    kept = read(tmp_path, *table, **PLACE)
    assert kept.evaporation[0] == 1
    assert kept.temperature[0] == pytest.approx(17)
    replaced = read(tmp_path, *table, **PLACE, columns={"evaporation": None})
    assert replaced.evaporation[0] == pytest.approx(41.09 * 22 / 245, rel=1e-3)


@pytest.mark.parametrize(
    ("row", "message"),
    [("0,1,22,12,70", "above tmax"), ("0,1,285,295,70", "unit"), ("0,1,12,22,0.7", "fraction")],
)
def test_a_fault_stops_only_what_needs_it(tmp_path, row, message):
    headings = "rain (mm),PET (mm),tmin,tmax,RH"
    assert read(tmp_path, headings, row, **PLACE).evaporation[0] == 1
    with pytest.raises(vd.InputError, match=message):
        read(tmp_path, headings, row, **PLACE, columns={"evaporation": None})
