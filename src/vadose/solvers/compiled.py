"""Any model inside your own `numba.njit` code.

`pack` turns models into splines, which have one Numba type whatever the model. So a solver compiles once,
may use `cache=True`, and can mix models. The other functions work in `njit` code, `prange` included, and in
Python. A number that belongs to no soil raises an `IndexError`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from vadose.common import memory, parallel
from vadose.common.batch import gathered, picked
from vadose.common.checks import Array, Range, Rows, single
from vadose.errors import InputError
from vadose.kernels.simd.access import stack
from vadose.kernels.simd.pairs import both_cubics, prefetch
from vadose.kernels.solvers.splines import Packed, check_number, entry_of, gain, locate, locate_water, scalar
from vadose.models.base import Model
from vadose.solvers.knots import knots_of
from vadose.solvers.pieces import PIECE_BYTES, Part, laid_out
from vadose.solvers.sites import Site, in_cell_order

__all__ = [
    "capacity",
    "conductivity",
    "conductivity_derivative",
    "evaluate",
    "evaluate_cells",
    "from_water_content",
    "pack",
    "porosity",
    "relative_conductivity",
    "relative_conductivity_derivative",
    "saturation",
    "suction_stress",
    "water_content",
]

MOST_BYTES = 2**35  # which keeps the numbers of the pieces within 32 bits
_CHUNK = 256  # soils
_BLOCK = 64  # cells


def pack(soils: Model | Iterable[Model] | Mapping[str, Model] | Site, *, tolerance: float = 1e-6) -> Packed:
    """Prepare soils for the other functions of this module, or for `export.c` and `export.fortran`.

    Parameters
    ----------
    soils : Model, a list or a mapping by name of models of any kinds, or a layered site
        They are numbered from 0 in the order given, within a batch as `ravel` does, and in a site by cell.
    tolerance : float
        About the largest error in water content and saturation. The relative error of k_r is 100 times it.

    Returns
    -------
    Packed
        Pass it to your compiled function as an argument. It can be pickled.

    Examples
    --------
    >>> soils = vd.compiled.pack(vd.VanGenuchten(alpha=[0.1, 0.5], n=2, theta_s=0.4, k_sat=1e-5))
    >>> theta, capacity, k, dk = vd.compiled.evaluate(soils, 0, 10.0)
    >>> round(theta, 4)
    0.2828
    """
    allowed = single("tolerance", tolerance, Range(1e-9, 1e-2, "[]"))
    chunks = [
        (model, members, numbers[members])
        for model, numbers in _numbered(_listed(soils))
        for members in _alike(model)
    ]
    if not chunks:
        raise InputError("There are no soils to pack.", "soils")
    parts: dict[int, Part] = {}

    def work(chunk: int) -> None:
        model, members, numbers = chunks[chunk]
        soil = picked(model, members[:, None])
        parts[chunk] = Part(soil, knots_of(soil, allowed), numbers)

    # The longest chunk goes first, and tells how much memory all of them will take.
    sample, *others = sorted(range(len(chunks)), key=lambda chunk: -len(chunks[chunk][1]))
    work(sample)
    total = sum(len(members) for _, members, _ in chunks)
    size = PIECE_BYTES * len(parts[sample].knots.keys) / len(parts[sample].numbers) * total
    if size > min(MOST_BYTES, memory.available() / 2):
        raise InputError(
            f"Splines for {total:,} soils would take {memory.size(size)}, and twice that to make. Pack a "
            "part at a time, raise the tolerance, or bin the cells into materials first."
        )
    parallel.run(work, others)
    return laid_out([parts[chunk] for chunk in range(len(chunks))])


def _listed(soils: object) -> list[Model]:
    """The models, in the order of their numbers."""
    if isinstance(soils, Model):
        return [soils]
    if isinstance(soils, Site):
        return in_cell_order(soils)
    if isinstance(soils, Iterable):
        models = list(soils.values() if isinstance(soils, Mapping) else soils)
        if all(isinstance(model, Model) for model in models):
            return models
    wanted = "a model or a list of models, a mapping of them, or a layered site"
    raise InputError(f"soils must be {wanted}, not {soils!r:.60}.", "soils")


def _numbered(models: list[Model]) -> Iterator[tuple[Model, Rows]]:
    """Batches, and the numbers of their soils. Single soils of one kind are quicker together."""
    starts = np.cumsum([0, *(math.prod(model.shape) for model in models)])
    for model, start, end in zip(models, starts, starts[1:], strict=False):
        if model.shape:
            yield model, np.arange(start, end)
    singles = np.flatnonzero([not model.shape for model in models])
    for batch, places in gathered([models[each] for each in singles]):
        yield batch, starts[singles[places]]


def _alike(batch: Model) -> list[Rows]:
    """Chunks of soils that drain at similar suctions, and so can share most of their samples."""
    wetness = batch.effective_saturation(np.geomspace(0.01, 1e3, 11), outer=True).sum(axis=-1)
    order = np.argsort(wetness, axis=None, kind="stable")
    return [order[members] for members in parallel.runs(len(order), _CHUNK)]


@scalar
def evaluate(soils: Packed, i: int, suction: float) -> tuple[float, float, float, float]:
    """All that Richards' equation needs, for little more than the cost of one value.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    theta, capacity, k, dk : float
        Water content, -d(theta)/d(suction) in 1/kPa, conductivity in m/s, and dk/d(suction) in m/s per kPa,
        which is 0 or negative. The last two are NaN for a soil without k_sat.
    """
    piece, x = locate(soils, i, suction)
    theta, capacity, k, fall = both_cubics(soils.pieces, piece, x, soils.k_sat[i])
    return theta, capacity, k, 0.0 - fall


@scalar
def evaluate_cells(soils: Packed, material: Rows, suction: Array, out: Array) -> None:
    """`evaluate` for every cell of a mesh. With thousands of materials it is several times as fast as a loop.

    Parameters
    ----------
    soils : Packed
    material, suction : ndarray
        Plain arrays, without masks, of each cell's soil as an integer, and of its suction in kPa. A number
        that belongs to no soil gives NaN, where the calls for one cell raise an IndexError.
    out : ndarray
        Of the shape (cells, 4). It is filled with theta, capacity, k and dk.
    """
    cells = len(suction)
    if len(material) != cells or out.shape != (cells, 4):
        raise InputError("material and suction must have one length, and out the shape (that length, 4).")
    if out.dtype.type(0.5) != 0.5:
        raise InputError("out must be an array of floats.")
    pieces = stack(np.uint64(0), _BLOCK)
    distances = stack(0.0, _BLOCK)
    # Many materials do not fit in the cache. So a block asks for all its memory before it waits for any.
    for first in range(0, cells, _BLOCK):
        count = min(_BLOCK, cells - first)
        for j in range(count):
            cell = np.uint64(first + j)
            prefetch(soils.octaves, entry_of(material[cell], suction[cell]))
        for j in range(count):
            cell = np.uint64(first + j)
            if 0 <= material[cell] < len(soils.k_sat):
                pieces[j], distances[j] = locate(soils, material[cell], suction[cell])
                prefetch(soils.pieces, pieces[j])
                prefetch(soils.k_sat, material[cell])
        for j in range(count):
            cell = np.uint64(first + j)
            theta = capacity = k = fall = math.nan
            if 0 <= material[cell] < len(soils.k_sat):
                k_sat = soils.k_sat[material[cell]]
                theta, capacity, k, fall = both_cubics(soils.pieces, pieces[j], distances[j], k_sat)
            out[cell, 0] = theta
            out[cell, 1] = capacity
            out[cell, 2] = k
            out[cell, 3] = 0.0 - fall


@scalar
def porosity(soils: Packed, i: int) -> float:
    """The pores' share of the volume of soil `i` of the packed `soils`, at zero suction."""
    check_number(soils, i)
    return soils.porosity[i]


@scalar
def suction_stress(soils: Packed, i: int, suction: float) -> float:
    """The part of the suction that presses the grains together, as `vadose.derived.suction_stress` gives it.

    Suction times saturation counts adsorbed water too, and may be hundreds of times more.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        In kPa, positive in compression. A negative suction is a pore pressure, which acts in full.
    """
    if not len(soils.stressed):
        raise InputError("These soils were packed by vadose 0.2, without suction stress. Pack them again.")
    piece, x = locate(soils, i, suction)
    share = soils.stressed[piece, 0, 0] + gain(soils.stressed, piece, 0, x)
    return 0.0 if share == 0.0 else share * suction


@scalar
def from_water_content(soils: Packed, i: int, water_content: float) -> tuple[float, float]:
    """Suction and conductivity at a water content, by inverting the same splines.

    Parameters
    ----------
    soils, i, water_content
        The packed soils, the number of one of them, and a volumetric water content.

    Returns
    -------
    suction, k : float
        The least suction in kPa that gets the soil down to that water content, and the conductivity there
        in m/s. The suction is 0 from saturation up, and inf if the soil never gets so dry.
    """
    piece, x = locate_water(soils, i, water_content)
    return soils.ends[piece] - x, both_cubics(soils.pieces, piece, x, soils.k_sat[i])[2]


@scalar
def water_content(soils: Packed, i: int, suction: float) -> float:
    """Volumetric water content.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        A fraction of the whole volume.
    """
    return evaluate(soils, i, suction)[0]


@scalar
def saturation(soils: Packed, i: int, suction: float) -> float:
    """Degree of saturation.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        A fraction of the pores.
    """
    piece, x = locate(soils, i, suction)
    if len(soils.saturations):
        return min(soils.saturations[piece, 0, 0] + gain(soils.saturations, piece, 0, x), 1.0)
    return min(both_cubics(soils.pieces, piece, x, 1.0)[0] / soils.porosity[i], 1.0)


@scalar
def capacity(soils: Packed, i: int, suction: float) -> float:
    """The exact slope of `water_content`, so that mass is conserved.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        -d(theta)/d(suction), in 1/kPa.
    """
    return evaluate(soils, i, suction)[1]


@scalar
def relative_conductivity(soils: Packed, i: int, suction: float) -> float:
    """Conductivity over k_sat.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        k_r. It levels off at 1e-20, so that a dry soil leaves no zero on a matrix's diagonal.
    """
    piece, x = locate(soils, i, suction)
    return both_cubics(soils.pieces, piece, x, 1.0)[2]


@scalar
def relative_conductivity_derivative(soils: Packed, i: int, suction: float) -> float:
    """The exact slope of `relative_conductivity`.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        d(k_r)/d(suction) in 1/kPa, which is 0 or negative.
    """
    piece, x = locate(soils, i, suction)
    return 0.0 - both_cubics(soils.pieces, piece, x, 1.0)[3]


@scalar
def conductivity(soils: Packed, i: int, suction: float) -> float:
    """Hydraulic conductivity, k_sat times k_r.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        k in m/s, or NaN for a soil without k_sat.
    """
    return evaluate(soils, i, suction)[2]


@scalar
def conductivity_derivative(soils: Packed, i: int, suction: float) -> float:
    """The exact slope of `conductivity`.

    Parameters
    ----------
    soils, i, suction
        The packed soils, the number of one of them, and a suction in kPa.

    Returns
    -------
    float
        dk/d(suction), in m/s per kPa.
    """
    return evaluate(soils, i, suction)[3]
