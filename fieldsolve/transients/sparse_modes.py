"""The leading eigenvalues of a line with terms: those of its operator, A n = S n, refined and extrapolated.

Arnoldi's method finds the eigenvalues nearest to the growth rate. Further out their real parts fall, so the search is
widened until it reaches twice as far as those that are kept.
"""

import numpy as np

from fieldsolve.support.arrays import Array, Complexes
from fieldsolve.transport.dominant import Dominant, natural_rate
from fieldsolve.transport.grading import Grading
from fieldsolve.transport.line import Line
from fieldsolve.transport.linear import feedback_part
from fieldsolve.transport.refinement import LEVELS, extrapolated, halvings

_MOST_WORK = 1e9  # unknowns × eigenvalues², on one mesh: a few seconds
_WIDEST = 8  # times the first search
_FOUND = 0.05  # of its size: an eigenvalue that moves by more from mesh to mesh has not been found


def operator_eigenvalues(line: Line, rate: float, wanted: int, rtol: float) -> tuple[Complexes, Array]:
    """The first eigenvalues with Im S ≥ 0, from `rate` on, and their errors; fewer if the rest are out of reach."""
    values, errors = np.array([complex(rate)]), np.zeros(1)
    if wanted == 1:
        return values, errors
    grading, growth, levels = Grading.of(line, rate), Dominant(is_rate=True), list[Complexes]()
    searched = first = 4 * wanted + 6  # each has a conjugate
    for problem in halvings(grading, grading.first_faces(np.empty(0))):
        kept = feedback_part(problem.matrix, problem.pair_making)
        if len(kept) * searched**2 > _MOST_WORK:
            break
        with np.errstate(all="ignore"):
            shift = growth.on(problem) + 0.3 * natural_rate(problem)  # not so near that the others lose digits
            near = growth.pencil(problem, problem.without_pairs, kept).nearest(shift, searched)[0]
        levels.append(near)
        upper = near[near.imag >= 0]
        chosen = upper[np.argsort(-upper.real)][:wanted]
        if not chosen.size:
            continue
        certain = np.abs(chosen - shift) <= np.abs(near - shift).max() / 2
        matched = [each[np.abs(each[:, None] - chosen).argmin(axis=0)] for each in levels[-LEVELS:]]
        limit, error = extrapolated(matched)
        count = int(np.cumprod(certain & (error < _FOUND * (np.abs(limit) + abs(shift - rate)))).sum())
        if count:
            values, errors = limit[:count], error[:count]
        if count == wanted and (errors <= rtol * np.abs(values))[1:].all():
            break
        if not certain.all() and searched < min(_WIDEST * first, len(kept) - 2):
            searched *= 2
    return values, errors
