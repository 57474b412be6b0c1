import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes

import vadose as vd
from vadose.models import driver

granular = vd.ModifiedKovacs.granular
SOIL = granular(d10=0.004, cu=9.8, void_ratio=0.72)
BATCH = granular(d10=[[0.004], [0.05]], cu=[2, 5, 9.8], void_ratio=0.72)


def by_numpy(soil, psi):
    """Eqs. 14 to 18, in cm."""
    h_co, psi_r, h = soil.h_co / 0.0980665, soil.psi_r / 0.0980665, psi / 0.0980665
    x = (h_co / h) ** 2
    empty = np.exp(soil.m * (np.log1p(x) - x))
    c = 1 - np.log1p(h / psi_r) / np.log1p(1e7 / psi_r)
    return 1 - empty * (
        1 - np.minimum(soil.a_c * c * h_co ** (2 / 3) / soil.void_ratio ** (1 / 3) / h ** (1 / 6), 1)
    )


@given(
    mutually_broadcastable_shapes(num_shapes=3, max_dims=4, min_side=0, max_side=9),
    st.sampled_from([64, 2**20]),
)
def test_any_broadcast_in_any_chunks(shapes, chunk):
    rng = np.random.default_rng(0)
    d10, cu, psi = (
        10 ** rng.uniform(*span, shape)
        for span, shape in zip([(-3, 0), (0, 1.5), (-1, 5)], shapes.input_shapes, strict=True)
    )
    soil = granular(d10=d10, cu=cu, void_ratio=0.6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "CHUNK", chunk)
        result = soil.saturation(psi)
    assert np.shape(result) == shapes.result_shape
    np.testing.assert_allclose(result, by_numpy(soil, psi), rtol=0, atol=1e-13)


def test_every_layout_gives_the_same_bits():
    soils, psi = (
        granular(d10=np.geomspace(1e-3, 0.5, 101), cu=4, void_ratio=0.6),
        np.geomspace(0.01, 1e6, 333),
    )
    sweep = soils.water_content(psi, outer=True)
    assert np.array_equal(sweep, soils[:, None].water_content(psi))
    assert np.array_equal(sweep, soils.water_content(psi[:, None]).T)
    assert np.array_equal(sweep, soils[:, None].water_content(np.tile(psi, (101, 1))))
    assert np.array_equal(sweep[40], soils[40].water_content(psi))


@pytest.mark.parametrize("method", ["water_content", "capacity", "relative_conductivity"])
@pytest.mark.parametrize("soil", [SOIL, BATCH])
def test_kinds_of_array(soil, method):
    psi = np.arange(1.0, 41.0)
    frozen = psi.copy()
    frozen.flags.writeable = False
    unaligned = np.frombuffer(b"0" + psi.tobytes(), float, offset=1)
    evaluate = getattr(soil, method)
    expected = evaluate(psi, outer=True)
    kinds = [psi.astype(kind) for kind in (int, np.uint8, np.float32, ">f8")]
    for same in (*kinds, frozen, unaligned, np.repeat(psi, 2)[::2], psi[::-1].copy()[::-1], psi.tolist()):
        assert np.array_equal(evaluate(same, outer=True), expected)
    assert evaluate([], outer=True).shape == (*soil.shape, 0)


def test_scalars_give_scalars():
    results = (
        SOIL.saturation(3),
        SOIL.air_entry(),
        SOIL.conductivity(3),
        SOIL.suction(saturation=0.5),
        SOIL.h_co,
    )
    assert all(isinstance(each, float) for each in results)


def test_out_is_filled_even_if_it_is_the_input():
    psi = np.geomspace(1, 1e4, 50)
    expected = SOIL.relative_conductivity(psi)
    assert SOIL.relative_conductivity(psi, out=psi) is psi
    assert np.array_equal(psi, expected)
    with pytest.raises(vd.InputError, match=r"shape \(50,\)"):
        SOIL.saturation(psi, out=np.empty(49))


def test_inputs_are_not_copied_to_the_full_size():
    soils = granular(
        d10=np.geomspace(1e-3, 0.5, 200)[:, None, None], cu=np.linspace(2, 9, 100), void_ratio=0.6
    )
    psi = np.geomspace(1, 1e4, 500, dtype=np.float32)[:, None]
    soils[:2].saturation(psi)
    tracemalloc.start()
    result = soils.saturation(psi)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * result.nbytes


def test_a_batch_is_an_immutable_value():
    d10 = np.array([0.004, 0.05])
    soils = granular(d10=d10, cu=9.8, void_ratio=0.72)
    d10[0] = 1
    assert (soils.d10[0], soils.cu.shape, len(soils)) == (0.004, (2,), 2)
    assert repr(soils[0]) == "ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72)"
    assert np.array_equal(pickle.loads(pickle.dumps(soils)).air_entry(), soils.air_entry())
    assert soils.replace(cu=4).m[0] == 0.25
    assert BATCH[BATCH.cu > 3].shape == (4,)
    with pytest.raises(AttributeError, match="replace"):
        soils.cu = 3
    with pytest.raises(ValueError, match="read-only"):
        soils.h_co[0] = 3


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: BATCH.saturation([1, 2]), "outer=True"),
        (lambda: SOIL.saturation("ten"), "must be a number"),
        (lambda: SOIL.saturation(1j), "must be a number"),
        (lambda: SOIL.suction(saturation=85), "percent"),
        (lambda: SOIL.suction(), "exactly one"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(vd.InputError, match=cause):
        call()
