"""Layers of no thickness, in a batch of cells that all have the same number of layers."""

from collections.abc import Mapping

import numpy as np

from vadose.flow.strata import THICKNESS

NAMES = ("thickness", "thicknesses")


def filled(values: Mapping[str, np.ndarray], axes: Mapping[str, int], name: str) -> dict[str, np.ndarray]:
    """The `values`, with each absent layer made a sliver of the nearest one above it, or else below it.

    The ground is then the same as without that layer, whatever the data hold for it. `name` is that of the
    thickness, and `axes` has the axis of the layers in each value that has them. Cells come first.
    """
    thickness = values[name]
    absent = thickness == 0
    if not absent.any():
        return dict(values)
    layers = np.arange(thickness.shape[1])
    above = np.maximum.accumulate(np.where(absent, -1, layers), axis=1)
    first = np.argmin(absent, axis=1)
    sources = np.where(above < 0, first[:, None], above)
    found = dict(values)
    cells = np.arange(len(thickness))[:, None]
    for each, axis in axes.items():
        by_layer = np.moveaxis(values[each], axis, 1)
        found[each] = np.moveaxis(by_layer[cells, sources], 1, axis)
    slivers = absent * THICKNESS.low
    found[name] = thickness + slivers
    np.subtract.at(found[name], (cells, sources), slivers)
    return found
