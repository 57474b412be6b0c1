"""A layered site, as the soils of its cells in their order."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from vadose.common.batch import picked
from vadose.common.checks import Rows
from vadose.models.base import Model


@runtime_checkable
class Site(Protocol):
    """What solvers need of `fields.Layered`: each region's soils, and the numbers of its cells."""

    @property
    def soils(self) -> Mapping[str, Model]: ...
    @property
    def cells(self) -> Mapping[str, Rows]: ...


def in_cell_order(site: Site) -> list[Model]:
    """A batch for each run of consecutive cells that lie in one region."""
    soils = [site.soils[name] for name in site.cells]
    sizes = [len(cells) for cells in site.cells.values()]
    if not sum(sizes):
        return []
    order = np.argsort(np.concatenate(list(site.cells.values())))
    regions = np.repeat(np.arange(len(sizes)), sizes)[order]
    members = np.concatenate([np.arange(size) for size in sizes])[order]
    batches = []
    for run in np.split(np.arange(len(order)), np.flatnonzero(np.diff(regions)) + 1):
        soil = soils[regions[run[0]]]
        batches.append(picked(soil, members[run] if soil.shape else np.zeros_like(run)))
    return batches
