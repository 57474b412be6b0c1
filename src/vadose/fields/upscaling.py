"""The effective conductivity of a heterogeneous block, from steady flow at capillary equilibrium.

With every cell at one suction, each has a fixed k. Water is driven along each axis in turn, as in a
permeameter: the head is linear on the faces that it must cross, and those along it are sealed. The tensor K
then makes mean flux = K times mean gradient in all the solutions (Wu, Efendiev and Hou 2002).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import Array, numbers, refuse
from vadose.errors import InputError, require, warn
from vadose.fields.layered import Layered, layered, summarise
from vadose.fields.places import grid_mesh
from vadose.meshes.geometry import Mesh, checked
from vadose.models.base import Model

if TYPE_CHECKING:
    from scipy import sparse

    from vadose.fields.stiffness import Elements

# Dry gravel and wet silt differ by more decades than a matrix of floats can hold. But a cell that conducts
# this many times more, or less, than the whole block is as good as a perfect conductor, or a perfect seal.
CONTRAST = 1e6
CLIPPED = 1e-4  # the share of the dissipated energy that may lie in such cells, which is the error of that
TOLERANCE = 1e-12  # of the energy, whose error is the square of the head's
NOISE = 1e-5  # flux or gradient across the drive, relative to that along it, which is taken for 0
MOST_STEPS = 1000


@dataclass(frozen=True)
class Upscaled:
    """A block as one soil: at each `suction` (kPa), its mean `water_content` and its `conductivity` (m/s).

    `conductivity[i, j]` is the flux along axis i for a unit gradient along axis j. Suction is its last axis.
    """

    suction: Array
    water_content: Array
    conductivity: Array


def upscale(soil: Model | Layered, mesh: Mesh | Sequence[ArrayLike], suction: ArrayLike) -> Upscaled:
    """The conductivity tensor of a heterogeneous block against suction, with all its cells at that suction.

    Parameters
    ----------
    soil : Model or Layered
        A soil for each cell, with a k_sat.
    mesh : Mesh or list of arrays
        The block, whose faces should lie along the axes. Or the `axes` that `random_soil` took, in m.
    suction : float or array
        In kPa.

    Returns
    -------
    Upscaled
        `conductivity` in m/s, of shape (dimensions, dimensions, suctions), `water_content` and `suction`.

    Examples
    --------
    Two layers conduct as their arithmetic mean along them, and their harmonic mean across:

    >>> import vadose as vd
    >>> layers = vd.VanGenuchten(alpha=0.1, n=2, theta_s=0.4, k_sat=[[1e-6, 4e-6], [1e-6, 4e-6]])
    >>> (1e6 * vd.fields.upscale(layers, [[0, 1], [0, 1]], 0).conductivity).round(6).tolist()
    [[2.5, 0.0], [0.0, 1.6]]
    """
    from vadose.fields.stiffness import Elements

    require("pyamg", "field")
    if isinstance(mesh, list | tuple):
        cells, mesh = layered(soil), grid_mesh(mesh, soil.shape)
    else:
        cells = layered(soil, len(mesh := checked(mesh)))
    psi = np.asarray(numbers("suction", suction), float)
    refuse(np.isnan(cells.k_sat), "k_sat", math.nan, "is unknown, and flow needs every cell.")
    elements = Elements(mesh)
    driven = _driven_nodes(elements)
    tensors = np.full((len(driven), len(driven), psi.size), np.nan)
    fits = np.ones(psi.size, bool)
    for i in np.flatnonzero(~np.isnan(psi)):
        k = cells.conductivity(psi.flat[i])
        refuse(np.isnan(k), "conductivity", k, "is unknown, and flow needs every cell.")
        tensors[..., i], fits[i] = _tensor(elements, driven, k, mesh.volumes / mesh.volumes.sum())
    if not fits.all():
        warn(
            f"At {np.count_nonzero(~fits)} of the suctions, from {psi.ravel()[~fits].min():.3g} kPa, a few "
            "cells control the flow, and no tensor describes the block. There the diagonal holds the flow "
            "along each axis, and the rest is 0. Upscale a block that spans more correlation lengths."
        )
    water = summarise(cells, psi, weights=mesh.volumes).water_content
    return Upscaled(psi[()], water, tensors.reshape(*tensors.shape[:2], *psi.shape))


def _driven_nodes(elements: Elements) -> NDArray[np.bool_]:
    """For flow along each axis, the nodes whose head is set."""
    from scipy.sparse.csgraph import connected_components

    driven, along = abs(elements.outward) > 1e-4, elements.nodes.T / elements.nodes.max(axis=0)[:, None]
    within = (driven & (abs(along - 0.5) < 0.5 - 1e-6)).any()
    if connected_components(elements.pattern, return_labels=False) > 1 or (
        within and elements.volume > 1 - 1e-6
    ):
        raise InputError(
            "The mesh is in pieces whose nodes do not meet, so water cannot pass. Mesh it as one.", "mesh"
        )
    if within:
        warn(
            "The mesh is no block with faces along the axes. Setting the head on its other faces overstates "
            "the conductivity across layers: upscale a rectangular sample of the soil."
        )
    return driven


def _tensor(elements: Elements, driven: NDArray[np.bool_], k: Array, shares: Array) -> tuple[Array, bool]:
    """The tensor, and whether one fits the solutions. If not, this is each axis's own flux on a diagonal."""
    if k.min() == k.max():
        return k[0] * np.eye(len(driven)), True
    solutions = [_mean_flow(elements, fixed, axis, k) for axis, fixed in enumerate(driven)]
    flux, gradient = np.transpose(solutions, (1, 2, 0))
    tensor, own = flux @ np.linalg.inv(gradient), np.diag(flux)
    if np.array_equal(tensor, np.diag(own)):
        return tensor, True
    # In a uniform soil, sealing the sides can only lower the flux. Wiener's bounds hold in any.
    diagonal = np.diag(tensor)
    with np.errstate(all="ignore"):
        bounded = (diagonal >= np.maximum(0.8 * own, 0.99 / (shares @ (1 / k)))) & (
            diagonal <= 1.01 * shares @ k
        )
        unit = tensor / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None]
    if bounded.all() and abs(unit - unit.T).max() < 0.5 and np.linalg.eigvalsh(unit + unit.T)[0] > 0:
        return (tensor + tensor.T) / 2, True
    return np.diag(own), False


def _mean_flow(elements: Elements, fixed: NDArray[np.bool_], axis: int, k: Array) -> tuple[Array, Array]:
    """The means of k times the gradient, and of the gradient, when the head is the coordinate along `axis`.

    Conductivities are clipped to a window about a guess of the result, which moves until that does no harm.
    """
    along, guess = np.eye(elements.nodes.shape[1])[axis], math.exp(np.log(k[k > 0]).mean())
    for _ in range(60):
        with np.errstate(over="ignore"):
            scaled = k / guess
        high, low = scaled > CONTRAST, scaled < 1 / CONTRAST
        scaled = scaled.clip(1 / CONTRAST, CONTRAST)
        gradients, squares = elements.integrals(
            _head(elements.matrix(scaled), elements.nodes[:, axis], fixed)
        )
        energies = scaled * squares / elements.volume
        energy, above, below = energies.sum(), energies[high].sum(), energies[low].sum()
        if above + below < CLIPPED * energy or 0.3 < energy < 3:
            break
        if below > energy / 2 and not k[low].any():  # cells that do not conduct at all bar the way
            return 0 * along, along
        if max(above, below) > energy / 2:  # the clipped cells control the flow, so go to the nearest of them
            guess = k[low].max() if below > above else k[high].min()
        else:
            guess *= energy
    else:
        raise InputError("The conductivities of these cells span too many decades to solve for flow.")
    flux, gradient = scaled @ gradients / elements.volume, gradients.sum(axis=0) / elements.volume
    flux[axis], gradient[axis] = energy, 1  # equal in theory, and far less sensitive to the solver's error
    return guess * flux * (abs(flux) > NOISE * energy), gradient * (abs(gradient) > NOISE)


def _head(matrix: sparse.csr_array, linear: Array, fixed: NDArray[np.bool_]) -> Array:
    """The head that is `linear` at the `fixed` nodes, by conjugate gradients with algebraic multigrid.

    It stops by the energy, since a small residual says little where a poor conductor controls the flow.
    """
    import pyamg

    head, free = linear.copy(), np.flatnonzero(~fixed)
    if not free.size:
        return head
    residual = -(matrix @ head)
    energy, residual = -head @ residual, residual[free]
    matrix = matrix[free]
    matrix = matrix[:, free]
    cycle = pyamg.ruge_stuben_solver(
        matrix,
        # A high threshold and the second pass keep the steps few for flat cells and great contrasts.
        strength=("classical", {"theta": 0.7, "norm": "min"}),
        CF=("RS", {"second_pass": True}),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=500,
        coarse_solver="splu",
    ).aspreconditioner()
    direction, before = np.zeros(len(free)), 1.0
    for _ in range(MOST_STEPS):
        correction = cycle @ residual
        if (error := residual @ correction) <= TOLERANCE * max(energy, 1 / CONTRAST):
            return head
        direction = correction + error / before * direction
        response, before = matrix @ direction, error
        step = error / (direction @ response)
        head[free] += step * direction
        residual -= step * response
        energy -= step * error
    raise InputError("The flow through this mesh did not converge. Its cells may be too thin or too skewed.")
