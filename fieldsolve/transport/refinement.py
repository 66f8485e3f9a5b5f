"""Results of the operator on ever finer meshes, extrapolated to cells of no width."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fieldsolve.support import limits
from fieldsolve.support.arrays import Array
from fieldsolve.transport.grading import Grading
from fieldsolve.transport.mesh import subdivide
from fieldsolve.transport.operator import Transport

LEVELS = 4  # that an estimate needs: three extrapolations, and so two changes between them
_SLOWEST_DECAY = 0.95  # of the changes from level to level, that the estimate allows for
_ROUNDING = 1e-11  # relative: what is left of the digits after a solve on a fine mesh


def halvings(grading: Grading, first: Array) -> Iterator[Transport]:
    """The operator on the `first` faces, and then with every cell halved, again and again within the limit on work."""
    level = 0
    while True:
        problem = Transport.on(grading, subdivide(first, np.full(len(first) - 1, 1 << level)))
        yield problem
        level += 1
        next_entries = problem.matrix.nnz * (4 / 10 if problem.is_dense else 2)  # dense ones cost a tenth
        if level >= LEVELS and next_entries > limits.OPERATOR_ENTRIES:
            return


def extrapolated(levels: list[Any]) -> tuple[Any, Array]:
    """The limit of results whose error is of second order, and its error; that is infinite if a level has no result.

    Richardson's (4 y_k − y_(k−1))/3 leaves the third order. Its last change d bounds what is left if the changes go on
    falling by the factor r that they last fell by: d r/(1 − r). As a change can be small by chance, the one before it
    counts too, as the third order would have shrunk it.
    """
    if len(levels) < LEVELS:
        return levels[-1], np.full(np.shape(levels[-1]), np.inf)
    results = np.array(levels[-LEVELS:])
    with np.errstate(all="ignore"):
        limit = (4 * results[1:] - results[:-1]) / 3
        before, last = np.abs(np.diff(limit, axis=0))
        decay = np.minimum(np.where(before > 0, last / before, 0.0), _SLOWEST_DECAY)
        error = np.maximum(last * np.maximum(1.0, 2 * decay / (1 - decay)), before / 8) + _ROUNDING * np.abs(limit[-1])
    return np.where(np.isnan(limit[-1]), results[-1], limit[-1]), np.where(np.isnan(error), np.inf, error)
