import numpy as np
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


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (8.64, "cm/day", "m/s", 1e-6),
        (3.6, "mm/h", "µm/s", 1),
        (1, "ft/day", "m/year", 0.3048 * 365.25),
        (1e-3, "kg/m2/s", "m/s", 1e-6),
        (1, "kg s/m3", "m/s", 9.80665e-3),
        (0.0980665, "1/cm", "1/kPa", 1),
        (0.036, "1/cm", "1/m", 3.6),
    ],
)
def test_conductivities_fluxes_and_inverse_lengths(value, source, target, expected):
    assert vd.units.convert(value, source, target) == pytest.approx(expected, rel=1e-12, abs=0)
    assert vd.units.convert(expected, target, source) == pytest.approx(value, rel=1e-12, abs=0)


def test_kinds_do_not_mix_and_masks_survive():
    with pytest.raises(vd.InputError, match="cm is a unit of suction, and m/s one of conductivity"):
        vd.units.convert(1, "cm", "m/s")
    np.testing.assert_allclose(
        vd.units.convert(np.ma.masked_equal([100, -999], -999), "cm", "pF"), [2, np.nan]
    )
