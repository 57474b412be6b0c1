"""Any model inside your own `numba.njit` code.

`pack` turns models into splines, which have one Numba type whatever the model. So a solver compiles once,
may use `cache=True`, and can mix models. The other functions work in `njit` code, `prange` included, and in
Python. A number that belongs to no soil raises an `IndexError`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from vadose.common import memory, parallel
from vadose.common.batch import picked
from vadose.common.checks import Range, single
from vadose.errors import InputError
from vadose.kernels.simd.pairs import both_cubics
from vadose.kernels.solvers.splines import Packed, gain, locate, locate_water, scalar
from vadose.models.base import Model
from vadose.solvers.pieces import join, pack_column
from vadose.solvers.sites import Site, in_cell_order

__all__ = [
    "capacity",
    "conductivity",
    "conductivity_derivative",
    "evaluate",
    "from_water_content",
    "pack",
    "relative_conductivity",
    "relative_conductivity_derivative",
    "saturation",
    "water_content",
]

MOST_BYTES = 2**35  # which keeps the numbers of the pieces within 32 bits
_CHUNK = 128  # soils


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
    models = _listed(soils)
    chunks = [
        (model, members)
        for model in models
        for size in [math.prod(model.shape)]
        for members in parallel.runs(size, _CHUNK)
    ]
    if not chunks:
        raise InputError("There are no soils to pack.", "soils")
    parts: dict[int, Packed] = {}

    def work(number: int) -> None:
        model, members = chunks[number]
        parts[number] = pack_column(picked(model, members[:, None]), allowed)

    # The longest chunk goes first, and tells how much memory all of them will take.
    sample, *others = sorted(range(len(chunks)), key=lambda number: -len(chunks[number][1]))
    work(sample)
    total = sum(len(members) for _, members in chunks)
    size = sum(each.nbytes for each in parts[sample]) / len(parts[sample].k_sat) * total
    if size > min(MOST_BYTES, memory.available() / 2):
        raise InputError(
            f"Splines for {total:,} soils would take {memory.size(size)}, and twice that to make. Pack a "
            "part at a time, raise the tolerance, or bin the cells into materials first."
        )
    parallel.run(work, others)
    return join([parts[number] for number in range(len(chunks))])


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
