"""How good a least-squares fit is, and how well the points pin it down. The first axis is the curve."""

import numpy as np

from vadose.common.checks import Array
from vadose.fitting.points import Flags, Indices

SINGULAR = 1e-13  # an eigenvalue of the correlation below this is lost in the error of finite differences


def invert(normal: Array) -> tuple[Array, Flags]:
    """Inverses of the matrices J'J over the directions that the points determine, and who lacks one."""
    normal = np.where(np.isfinite(normal), normal, 0.0)
    scale = np.sqrt(np.einsum("cii->ci", normal))
    scale = np.where(scale > 1e-100, scale, np.inf)
    outer = scale[:, :, None] * scale[:, None]
    values, vectors = np.linalg.eigh(normal / outer)
    lost = values < SINGULAR
    inverse = np.einsum("cik,ck,cjk->cij", vectors, 1 / np.where(lost, np.inf, values), vectors) / outer
    return inverse, np.einsum("cik,ck->ci", vectors**2, lost) > 1e-6


def covariance(products: Array, counts: Indices, held: Flags) -> Array:
    """The covariance of the coordinates that are not `held`, from products by (kind of point, curve, ...).

    Each kind of point has a variance of its own, so the result holds whatever their relative weight. With
    one kind it is the usual s^2 (J'J)^-1. The variance of an undetermined coordinate is infinite.
    """
    normals = products[..., :-1, :-1] * ~(held[:, :, None] | held[:, None])
    inverse, undetermined = invert(normals.sum(axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        spare = counts - np.einsum("cij,kcji->kc", inverse, normals)
        variances = np.where(spare > 0.01, products[..., -1, -1] / spare, np.nan)
        # In this order the conditioning of J'J is not squared.
        shares = np.einsum("cij,kcjl->kcil", inverse, normals[1:])
        blend = np.einsum("kc,kcil->cil", variances[1:] - variances[0], shares)
        result = variances[0, :, None, None] * inverse + blend @ inverse
    result[undetermined[:, :, None] | undetermined[:, None]] = np.nan
    np.einsum("cii->ci", result)[undetermined] = np.inf
    return (result + result.swapaxes(1, 2)) / 2


def aicc(squares: Array, counts: Indices, parameters: int) -> Array:
    """Akaike's criterion for small samples, from sums of squares by (kind of point, curve).

    Each variance counts as a parameter (Burnham and Anderson 2002). With too few points it is infinite.
    """
    k, n = parameters + len(counts), counts.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        misfit = np.sum(counts * np.log(np.maximum(squares / counts, 1e-300)), axis=0)
        return misfit + np.where(n > k + 1, 2 * k * n / (n - k - 1), np.inf)
