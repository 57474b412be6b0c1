"""What `help` shows of the public names."""

import inspect
import pydoc

import pytest

import vadose as vd


def shown(thing):
    """The help of a function or a class, or that of all the public names in one of our modules."""
    if not inspect.ismodule(thing):
        return pydoc.render_doc(thing, renderer=pydoc.plaintext) if callable(thing) else ""
    members = [getattr(thing, name) for name in getattr(thing, "__all__", ())]
    return "".join([pydoc.render_doc(thing, renderer=pydoc.plaintext), *map(shown, members)])


@pytest.mark.parametrize("name", vd.__all__)
def test_no_signature_spells_out_the_types_of_numpy(name):
    """A module with public signatures needs `from __future__ import annotations`."""
    lines = shown(getattr(vd, name)).splitlines()
    long = [
        line[:80] for line in lines if "(" in line and ("numpy._typing" in line or "numpy.dtype[" in line)
    ]
    assert [line for line in long if " = " not in line.partition("(")[0]] == []
