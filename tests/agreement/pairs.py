"""What the agreement tests share: seeded soils of every constructor, and ways to compare two answers."""

import contextlib
import functools
import zlib

import numpy as np
import pytest
from scipy import stats

import vadose as vd
from vadose.models import catalog, declared

# What a constructor needs beyond its required parameters: further ones to draw, and constants.
DRAWN = {
    "modified-kovacs.granular": ["d10", "cu"],
    "modified-kovacs.calibrated": ["d10", "cu"],
    "modified-kovacs.from-texture": ["sand", "clay", "void_ratio"],
    "pore-size-curve": ["scale"],
    "shrinking-clay": ["plastic_limit"],
    "sphere-packing.uniform": ["void_ratio"],
    "sphere-packing.graded": ["d50", "cu"],
}
CONSTANTS = {
    "fredlund-xing": {"theta_r": 0.0},
    "pore-size-curve": {
        "table": vd.PoreSizeCurve.from_suctions(stats.beta(2.5, 3, 1, 200), theta_s=0.4).table
    },
    "sphere-packing.graded": {"classes_per_decade": 4},
    "wetting-branch": {"drying": vd.Kosugi(psi_m=10, sigma=1, theta_s=0.4)},
}
MODELS = list(catalog.constructors())
SUCTION = np.array([0.3, 3.0, 30.0, 1500.0])
COUNT = len(SUCTION)
CURVES = ["water_content", "saturation", "effective_saturation", "capacity", "conductivity"]
CURVES += ["relative_conductivity"]


def every_model(test):
    return pytest.mark.parametrize("name", MODELS)(test)


def waits(reason):
    """Marks a pair that is known to disagree."""
    return pytest.mark.xfail(strict=True, reason=reason)


def maker(name):
    """The constructor, with its constants filled in."""
    return functools.partial(catalog.constructor(name), **CONSTANTS.get(name, {}))


def usual_ranges(name):
    """The arguments that are drawn for a constructor, each with its usual range."""
    make = catalog.constructor(name)
    ranges = {"k_sat": (1e-7, 1e-5)}
    for argument, needed in declared.arguments_of(make).items():
        wanted = needed or argument in ("theta_r", *DRAWN.get(name, ()))
        if wanted and argument not in CONSTANTS.get(name, {}):
            ranges[argument] = declared.parameters(make)[argument].usual
    return ranges


@functools.cache
def drawn(name, count):
    """The arguments of `count` valid soils, uniform in the logarithm over each parameter's usual range."""
    ranges = usual_ranges(name)
    random = np.random.default_rng(zlib.crc32(name.encode()))
    rows = []
    for _ in range(100 * count):
        row = {key: low * (high / low) ** random.random() for key, (low, high) in ranges.items()}
        with contextlib.suppress(vd.InputError):
            maker(name)(**row).conductivity(1.0)
            rows.append(row)
        if len(rows) == count:
            return {key: np.array([row[key] for row in rows]) for key in ranges}
    pytest.fail(f"No valid soil of {name} could be drawn. Say what it needs in DRAWN or CONSTANTS.")


def batch(name, count=COUNT):
    """A batch of soils, which by default is as long as the axis of suctions."""
    return maker(name)(**drawn(name, count))


def singles(name, count=COUNT):
    """The soils of `batch`, each made on its own from plain numbers."""
    columns = drawn(name, count)
    return [maker(name)(**{key: float(values[i]) for key, values in columns.items()}) for i in range(count)]


def takes(name, argument):
    return argument in declared.arguments_of(catalog.constructor(name))


def answers(soil):
    """What a soil says, by the name of the question."""
    found = {curve: getattr(soil, curve)(SUCTION, outer=True) for curve in CURVES}
    found["air_entry"] = soil.air_entry()
    found["suction"] = soil.suction(saturation=0.7)
    return found


def assert_same(found, expected, rtol=1e-9, atol=0.0):
    """Two mappings have the same keys, and their values have the same shapes and contents."""
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        assert np.shape(found[key]) == np.shape(value), key
        if np.asarray(value).dtype.kind == "f":
            np.testing.assert_allclose(found[key], value, rtol=rtol, atol=atol, err_msg=key)
        else:
            np.testing.assert_array_equal(found[key], value, err_msg=key)


def stacked(each):
    """The answers of a loop, in the form of those of a batch."""
    return {key: np.array([one[key] for one in each]) for key in each[0]}


def or_refused():
    """A block that may end in a refusal. Any other error, and any failed assertion, still counts."""
    return contextlib.suppress(vd.InputError)
