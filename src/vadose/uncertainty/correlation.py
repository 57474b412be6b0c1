"""Rank correlation between inputs, as the correlation of their normal scores (a Gaussian copula)."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, numbers
from vadose.errors import InputError, unknown

Correlation = Mapping[tuple[str, str], float] | ArrayLike | None
_COEFFICIENT = Range(-1, 1, "[]")


def rank_matrix(correlation: Correlation, names: Sequence[str], constants: Sequence[str]) -> Array:
    """Spearman's coefficients, from {(name, name): coefficient} or from a matrix in the order of `names`."""
    matrix = np.eye(len(names))
    if isinstance(correlation, Mapping):
        given = set()
        for pair, coefficient in correlation.items():
            if not (isinstance(pair, tuple) and len(pair) == 2 and pair[0] != pair[1]):
                raise InputError(f"A correlation joins two inputs, as in ('d10', 'cu'), not {pair!r}.")
            for name in pair:
                if name in constants:
                    raise InputError(f"{name} is a constant, so it has no correlation.", "correlation")
                if name not in names:
                    raise unknown("input in the correlation", name, names)
            label = f"The correlation of {pair[0]} and {pair[1]}"
            value, (i, j) = _COEFFICIENT.check(label, coefficient), map(names.index, pair)
            if value.ndim or np.isnan(value) or ((j, i) in given and matrix[i, j] != value):
                raise InputError(f"{label} must be one number.", "correlation")
            matrix[i, j] = matrix[j, i] = value
            given.add((i, j))
    elif correlation is not None:
        labels = list(getattr(correlation, "columns", names))  # a pandas table brings its own order
        given_matrix = np.array(numbers("correlation", correlation), dtype=float)
        if given_matrix.shape != matrix.shape or set(labels) != set(names):
            raise InputError(
                f"A correlation matrix needs a row and a column for each of {', '.join(names)}.",
                "correlation",
            )
        order = [labels.index(name) for name in names]
        matrix = given_matrix[np.ix_(order, order)]
        if not (np.allclose(matrix, matrix.T, 0, 1e-9) and np.allclose(np.diag(matrix), 1, 0, 1e-9)):
            raise InputError("A correlation matrix must be symmetric, with 1 on its diagonal.", "correlation")
        np.fill_diagonal(matrix, 1)
        _COEFFICIENT.verify("correlation", matrix)
    return matrix


def copula_factor(ranks: Array, names: Sequence[str]) -> Array:
    """The lower-triangular matrix that turns independent scores into ones with these rank correlations."""
    scores = 2 * np.sin(np.pi / 6 * ranks)  # Pearson (1907)
    np.fill_diagonal(scores, 1)

    def possible(rows: list[int]) -> bool:
        return bool(np.all(np.linalg.eigvalsh(scores[np.ix_(rows, rows)]) > 1e-12))

    rows = list(range(len(names)))
    if possible(rows):
        return np.linalg.cholesky(scores)
    for row in range(len(names)):  # leave only the inputs that the conflict needs
        if not possible(others := [each for each in rows if each != row]):
            rows = others
    pairs = [f"{names[i]} and {names[j]} ({ranks[i, j]:g})" for i in rows for j in rows if i < j]
    cause = (
        f"{pairs[0]} are perfectly correlated. Use a value such as ±0.999"
        if len(pairs) == 1
        else f"the correlations of {', '.join(pairs)} conflict. Weaken one; a pair left out counts as 0"
    )
    raise InputError(f"The correlation matrix is not positive definite: {cause}.", "correlation")
