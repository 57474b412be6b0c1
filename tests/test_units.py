import pytest

import vadose as vd


@pytest.mark.parametrize(
    ("value", "unit"),
    [
        (98066.5, "Pa"),
        (980.665, "hPa"),
        (0.0980665, "MPa"),
        (0.980665, "bar"),
        (14.2233433, "psi"),
        (1000, "cm"),
        (10, "m"),
        (3, "pF"),
        (98.0665, "J/kg"),
    ],
)
def test_ten_metres_of_water(value, unit):
    assert vd.units.convert(value, unit, "kPa") == pytest.approx(98.0665, rel=1e-8)
    assert vd.units.convert(98.0665, "kPa", unit) == pytest.approx(value, rel=1e-8)


def test_refusals():
    with pytest.raises(vd.InputError, match="Did you mean 'kPa'"):
        vd.units.convert(1, "kpa", "cm")
    with pytest.raises(vd.InputError, match="no pF"):
        vd.units.convert(-1, "cm", "pF")
