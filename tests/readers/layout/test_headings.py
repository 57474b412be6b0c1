import pytest

from vadose.readers.layout.cell_text import number, sieve
from vadose.readers.layout.headings import parse

SPELLINGS = {
    ("d10", "mm"): ["D10 (mm)", "d10_mm", "D₁₀, mm", "D10 in mm", "Effective size D10 [mm]", "D10MM"],
    ("d10", "um"): ["d_10 [µm]", "D10 (μm)", "d10_um", "D_10 [ΜM]"],
    ("cu", ""): ["Cu", "C_U", "D60/D10", "Coefficient of uniformity, Cu", "Cu (-)"],
    ("void_ratio", ""): ["e", "e0", "Void ratio (e)", "Initial void ratio", "Void ratio, e [-]"],
    ("porosity", "%"): ["n (%)", "Porosity, %", "φ [%]"],
    ("liquid_limit", ""): ["LL", "w_L", "Liquid Limit (LL)", "Fließgrenze"],
    ("liquid_limit", "%"): ["wL %", "Liquid limit (LL) %", "liquid_limit_%"],
    ("specific_gravity", ""): ["Gs", "G_s", "Specific gravity of solids"],
    ("dry_density", "kgm3"): ["Dry density (kg/m³)", "ρd [kg m-3]"],
    ("dry_density", "knm3"): ["γd (kN/m3)", "Dry unit weight, kN/m^3"],
    ("k_sat", "ms"): ["k_sat_m_s", "Ks (m/s)", "Saturated hydraulic conductivity [m/s]"],
    ("k_sat", "cmday"): ["Ks(cm/day)", "k_sat_cm_per_day"],
    ("conductivity", "cmd1"): ["K (cm d⁻¹)", "log10 K [cm d-1]"],
    ("suction", "kpa"): ["ψ (kPa)", "Ψ [KPA]", "Matric suction, ψ (kPa)", "ua-uw (kPa)", "SuctionkPa", "kPa"],
    ("suction", "cm"): ["h [cm]", "Pressure head (cm H2O)", "|h| (cm of water)", "head_cm", "h (-cm)"],
    ("suction", "pf"): ["pF", "pF [-]", "Suction (pF)", "PF"],
    ("suction", "jkg"): ["J/kg", "Water potential (J/kg)"],
    ("suction", "psi"): ["Suction (psi)", "pressure_psi"],
    ("suction", "mpa"): ["psi (MPa)", "S (MPa)"],
    ("water_content", ""): ["θ", "Θ", "theta", "θv", "Volumetric water content", "Vol. moisture content"],
    ("water_content", "%"): ["VWC %", "θ (%)"],
    ("water_content", "cm3cm3"): ["θ (cm³/cm³)", "Moisture (cm3 cm-3)"],
    ("saturation", ""): ["Sr", "S", "Degree of saturation", "S_r [-]"],
    ("gravimetric", ""): ["w", "Gravimetric water content", "Water content, w"],
    ("gravimetric", "mass%"): ["Water Content [Mass%]"],
    ("passing", "%"): ["% passing", "Percent finer (%)", "Cumulative % Passing"],
    ("retained", "g"): ["Mass retained (g)", "Weight retained, g"],
    ("size", "mm"): ["Sieve size (mm)", "d [mm]", "Particle diameter, mm"],
    ("other", ""): ["theta_s", "θr", "theta fitted", "Void ratio max", "Water content SD"],
}


@pytest.mark.parametrize(("text", "meaning"), [(t, key) for key, texts in SPELLINGS.items() for t in texts])
def test_usual_spellings(text, meaning):
    heading = parse(text)
    assert (heading.quantity, heading.unit) == meaning
    assert heading.doubt < 2


@pytest.mark.parametrize("text", ["cu (kPa)", "Cu (mg/kg)", "N (blows)", "E (MPa)"])
def test_a_symbol_with_a_foreign_unit_is_doubted(text):
    assert parse(text).doubt == 2


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,5", "", 1.5),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234,5", "", 1234.5),
        ("1\u00a0234,5", "", 1234.5),
        ("15'000", ".", 15000),
        ("1,500E-05", "", 1.5e-5),
        ("1.5D-3", ".", 1.5e-3),
        ("2.5×10⁻⁶", ".", 2.5e-6),
        ("−33", ".", -33),
        ("１２", ".", 12),
    ],
)
def test_numbers(text, mark, value):
    assert number(text, mark) == (value, "")


@pytest.mark.parametrize("text", ["10³", "1_0", "<0.002", "1.2.3", "1-2", "3/4", "12 apples", "1 2", "0x10"])
def test_not_numbers(text):
    assert number(text, ".") is None


def test_sieve_names():
    assert [sieve(text) for text in ("No. 200", "#4", '1 1/2"', "#7777")] == [
        0.075,
        4.75,
        pytest.approx(38.1),
        None,
    ]
