from xml.etree import ElementTree

import pytest

from vadose.cli.shared.figures import panels


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_control_character_in_a_name_leaves_an_svg_valid(tmp_path):
    with panels(tmp_path / "a.svg", 1) as (ax,):
        ax.plot([0, 1], label="sand\x01")
        ax.legend(title="a\x0b -- b")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
