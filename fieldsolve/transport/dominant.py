"""The dominant eigenvalues of the operator, followed from each mesh to the next.

    growth rate    A n = S n
    loop gain      B n = −k (A − B) n,    where B is the part of A that makes pairs

k is the number of pairs in one generation for each pair of the generation before. It is 1 exactly where S is 0.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from fieldsolve.support.arrays import Array, Indices
from fieldsolve.transport.linear import Pencil, feedback_part
from fieldsolve.transport.operator import Transport
from fieldsolve.transport.refinement import LEVELS

_SEARCHED = 30.0  # e-foldings to either side of an eigenvalue's natural size
_BISECTIONS = 14  # which leave 0.4 % of it
_TRIES = 4  # meshes in a row, after which a mode that was not found is given up
_NEAR = 0.05  # of its size: a shift that is further off scales the problem badly, and is moved closer
_ONE_SIGN = 0.9  # |Σ v| over Σ |v| of a vector that counts as having no change of sign


class Dominant:
    """The growth rate, or else the loop gain.

    A mode can vary too steeply to be found, as when diffusion against the drift is all that feeds it. Then the value is
    only that of the first-order fluxes on a coarse mesh, and `is_rough` says so.
    """

    def __init__(self, is_rate: bool) -> None:
        self.is_rate = is_rate
        self._value, self._change = math.nan, math.nan
        self._found: list[bool] = []

    @property
    def is_rough(self) -> bool:
        """Whether any of the values that an error estimate needs is."""
        return not all(self._found[-LEVELS:])

    @property
    def is_given_up(self) -> bool:
        return len(self._found) >= _TRIES and not any(self._found[-_TRIES:])

    def on(self, problem: Transport) -> float:
        """Its value on a mesh finer than the last. Without feedback that is NaN for S and 0 for k."""
        if self.is_given_up:
            return self._value
        kept = feedback_part(problem.matrix, problem.pair_making)
        if len(kept) < 3:
            return math.nan if self.is_rate else 0.0
        pencil, last = self.pencil(problem, problem.without_pairs, kept), self._value
        natural = natural_rate(problem) if self.is_rate else 0.0
        value = bound = math.nan
        if math.isfinite(self._change):
            value = _beside(pencil, last + abs(self._change) + 1e-6 * (abs(last) + natural), natural)
        if math.isnan(value):
            pairs = _ionizations(problem).sum()
            value_at = (lambda t: natural * math.sinh(t)) if self.is_rate else (lambda t: pairs * math.exp(t))
            bound = _bisected(self.pencil(problem, problem.monotone_without_pairs, kept), value_at, _BISECTIONS)
            value = _beside(pencil, bound + 2 * _NEAR * (abs(bound) + natural), natural)
            if math.isnan(value):  # in a thick layer modes lie too close for that; here signs are reliable, though
                value = _beside(pencil, _bisected(pencil, value_at, 2 * _BISECTIONS), natural)
        self._found.append(not math.isnan(value))
        self._value, self._change = value if self._found[-1] else bound, value - (last if math.isnan(bound) else bound)
        return self._value

    def pencil(self, problem: Transport, without_pairs: Any, kept: Indices) -> Pencil:
        if self.is_rate:
            identity = sparse.eye_array(without_pairs.shape[0], format="csr")
            return Pencil(without_pairs + problem.pair_making, identity, kept)
        return Pencil(problem.pair_making, -without_pairs, kept)


def natural_rate(problem: Transport) -> float:
    """The inverse of a rough time for one loop through the cells that make pairs, in 1/ps."""
    thickness = problem.faces[-1] - problem.faces[0]
    slowness = sum(1 / (each.velocity + each.diffusion / thickness) for each in problem.carriers)
    made = _ionizations(problem)
    return float((made / problem.widths).max() / (made @ slowness))


def _ionizations(problem: Transport) -> Array:
    """Roughly, the pairs that an electron and a hole make in each cell."""
    thickness = problem.faces[-1] - problem.faces[0]
    return problem.widths * sum(c.pair_rate / (c.velocity + c.diffusion / thickness) for c in problem.carriers)


def _bisected(pencil: Pencil, value_at: Callable[[float], float], steps: int) -> float:
    """Just above the dominant eigenvalue of a pencil whose inverse keeps signs."""
    low, high = -_SEARCHED, _SEARCHED
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if pencil.exceeds_all(value_at(middle)) else (middle, high)
    return value_at(high)


def _beside(pencil: Pencil, shift: float, natural: float) -> float:
    """The eigenvalue nearest to `shift`, if it is the dominant one: real, with a mode of one sign. Otherwise NaN."""
    for _ in range(3):
        (value,), vectors = pencil.nearest(shift, 1)
        size = abs(value) + natural
        if not abs(shift - value) > _NEAR * size:
            break
        shift = value.real + 0.2 * _NEAR * size
    has_one_sign = abs(vectors.sum()) > _ONE_SIGN * np.abs(vectors).sum()
    return float(value.real) if value.imag == 0 and has_one_sign else math.nan
