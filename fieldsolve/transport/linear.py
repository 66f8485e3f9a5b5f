"""Sparse linear algebra for matrices that act on the densities of electrons and then of holes.

A mode can vary by hundreds of orders of magnitude along a device, and its adjoint the other way. So factors are found
without pivoting, which keeps small entries to their own precision, and eigenproblems are scaled first.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from fieldsolve.support.arrays import Array, Complexes, Indices

_FLOOR = 1e-140  # of a vector's largest entry: the least that scaling gives any, so that products stay finite
_PRECISION = 1e-13  # of Arnoldi's iteration: about what the factors keep
_RESTARTS = 40  # of that iteration; beside a good shift one is enough


class Factors:
    """The LU factors of a matrix, with its rows and columns taken in an `order` that makes it banded.

    If the matrix is singular, as it can be exactly at breakdown, every solution is NaN.
    """

    def __init__(self, matrix: Any, order: Indices | None = None) -> None:
        self._order = by_cell(matrix.shape[0]) if order is None else order
        self._back = np.argsort(self._order)
        banded = sparse.csc_array(matrix.tocsr()[self._order][:, self._order])
        try:
            self._factors = splu(banded, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)
        except RuntimeError:
            self._factors = None

    def solve(self, right: Any, transposed: bool = False) -> Any:
        if self._factors is None:
            return right * math.nan
        return self._factors.solve(right[self._order], "T" if transposed else "N")[self._back]


def by_cell(size: int) -> Indices:
    """The order in which each cell's hole follows its electron."""
    return np.arange(size).reshape(2, -1).T.ravel()


def feedback_part(matrix: Any, pair_making: Any) -> Indices:
    """The unknowns, by cell, that lie on a loop in which pairs are made. The others have no say in the growth."""
    _, group = connected_components(matrix != 0, connection="strong")
    births = pair_making.tocoo()
    looped = (group[births.row] == group[births.col]) & (births.data > 0) & (np.bincount(group)[group[births.row]] > 1)
    order = by_cell(len(group))
    return order[np.isin(group[order], group[births.row[looped]])]


class Pencil:
    """The eigenproblem A n = θ W n, among the unknowns `kept`."""

    def __init__(self, matrix: Any, weight: Any, kept: Indices) -> None:
        self.matrix, self.weight, self.size = matrix[kept][:, kept], weight[kept][:, kept], len(kept)

    def factors(self, shift: float) -> Factors:
        return Factors(shift * self.weight - self.matrix, np.arange(self.size))

    def exceeds_all(self, shift: float) -> bool:
        """With monotone fluxes, (θ W − A)⁻¹ is positive exactly if θ lies above the dominant eigenvalue."""
        return bool((self.factors(shift).solve(np.ones(self.size)) > 0).all())

    def nearest(self, shift: float, count: int) -> tuple[Complexes, Complexes]:
        """The eigenvalues nearest to a `shift` just above the dominant one, by Arnoldi's method; NaN if that fails.

        Their vectors come scaled by √(u/n) of the dominant mode, in which form that eigenvalue is well conditioned.
        """
        factors, wanted = self.factors(shift), min(count, self.size - 2)
        right = np.abs(inverse_iteration(lambda n: factors.solve(self.weight @ n), self.size, _FLOOR))
        left = np.abs(inverse_iteration(lambda u: self.weight.T @ factors.solve(u, True), self.size, _FLOOR))
        scale = np.sqrt(right / left)

        def inverse(vector: Array) -> Array:
            if not np.isfinite(result := factors.solve(self.weight @ (scale * vector)) / scale).all():
                raise FloatingPointError
            return result

        operator, basis = (
            LinearOperator(self.matrix.shape, inverse, dtype=float),
            min(max(2 * wanted + 1, 8), self.size),
        )
        try:
            inverse(right / scale)
            values, vectors = eigs(operator, wanted, v0=right / scale, ncv=basis, maxiter=_RESTARTS, tol=_PRECISION)
        except (FloatingPointError, ArpackError):
            return np.full(1, complex(math.nan)), np.ones((self.size, 1), dtype=complex)
        return shift - 1 / values, vectors


def inverse_iteration(step: Callable[[Array], Array], size: int, floor: float = 0.0) -> Array:
    """Three steps from a flat start, scaled to a largest entry of 1. Beside an eigenvalue that is its vector."""
    vector = np.ones(size)
    for _ in range(3):
        vector = step(vector)
        vector = vector / vector[np.abs(vector).argmax()]
        vector = np.where(np.abs(vector) < floor, floor, vector)
    return vector
