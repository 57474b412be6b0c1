from pathlib import Path

import pytest

import vadose as vd


@pytest.mark.parametrize("name", ["points.xls", "points.ods"])
def test_older_and_open_workbooks(name, save):
    path = Path(__file__).with_name(name)
    (curve,) = vd.read_retention(path)
    assert curve.suction.tolist() == [1, 10, 33, 100, 1500]
    assert curve.water_content.tolist() == [0.44, 0.36, 0.28, 0.21, 0.12]
    with pytest.raises(vd.InputError, match="damaged"):
        vd.read_retention(save(path.read_bytes()[:500]))
