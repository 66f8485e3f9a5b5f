"""The delay with which the carriers of one neutral region reach the junction, over the events that fire.

The probability R(x, t) that a carrier made at x is collected, but later than t, obeys ∂R/∂t = −A R from R = η, with the
operator A of `collection.py`. Its Fourier transform is that file's equation with 1/τ − iω for 1/τ. Delays span many
decades, so each time step is a fixed share of the time gone by. It is the Padé approximant

    exp(z) ≈ (1 + z/3)/(1 − 2z/3 + z²/6) = 2 Re[c/(p − z)],

which is of third order and damps the fast modes however long the step.
"""

import math
from typing import Any

import numpy as np

from fieldsolve.detection.collection import Approach, extrapolated
from fieldsolve.detection.total import Fed
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import TINY

_POLE, _RESIDUE = complex(2, math.sqrt(2)), complex(-1, 5 / math.sqrt(2))  # p and c
_EARLIEST = 0.02  # ps: steps are even up to about this time, which no avalanche resolves
_STEP = 0.07  # of the time gone by, on the coarsest fine mesh
_LEFT = 1e-8  # of the carriers, when the march ends
_LATEST = 1e14  # ps: far beyond any lifetime


def delay_moments(fed: Fed) -> tuple[Array, Array]:
    """In ps: the mean; the variance, and its parts from the place of absorption and from diffusion. Then the errors."""
    found = []
    for approach in (fed.side.fine, fed.side.rough):
        weights, (collected, first, second) = approach.weights(fed.x, fed.firing), approach.moments
        total, mean, square = approach.moments @ weights
        squares = np.minimum(first**2 / (np.abs(collected) + TINY), np.abs(second))  # bounded where η is only rounding
        mean, square, of_means = mean / total, square / total, weights @ squares / total
        found.append(np.array([mean, square - mean**2, of_means - mean**2, square - of_means]))
    return extrapolated(*found)


def still_under_way(fed: Fed, level: int) -> tuple[Any, Any]:
    """The share that arrives later than t, as splines in t: the best one, and one that is off by its error."""
    from scipy.interpolate import CubicSpline

    step = _STEP / 2 ** (level / 2)
    fine, rough = (
        CubicSpline(*_march(approach, approach.weights(fed.x, fed.firing), each))
        for approach, each in ((fed.side.fine, step), (fed.side.rough, 1.6 * step))  # 1.6³ is 2², as for the mesh
    )
    time = fine.x[fine.x <= rough.x[-1]]
    best, change = fine(time), fine(time) - rough(time)
    return CubicSpline(time, best + change / 3), CubicSpline(time, best - change / 6)


def _march(approach: Approach, weights: Array, step: float) -> tuple[Array, Array]:
    weights, late = weights[:-1] / (weights @ approach.collected), approach.collected[:-1]
    times, shares = [0.0], [weights @ late]
    while len(times) < 8 or (shares[-1] > _LEFT and times[-1] < _LATEST):
        span = step * (times[-1] + _EARLIEST)
        late = 2 * (_RESIDUE / span * approach.solve(approach.volume * late, _POLE / span)).real
        times.append(times[-1] + span)
        shares.append(weights @ late)
    return np.array(times), np.array(shares)
