"""A sampled slope, mended so that it integrates back to the data that it came from.

Derivatives at points do not: joined by straight lines, they miss part of the rise over each step. Ionization is so
steep in the field that a lost half per cent of the voltage can be a tenth of the gain.
"""

import numpy as np

from fieldsolve.support.arrays import Array

_EXACT = 1e-7  # of the peak slope: a step whose mean slope is this close needs no mending
_ZIGZAGS = 4  # that make noise; a thin layer between two points makes one or two


def with_knots(x: Array, y: Array, places: Array, slope: Array) -> tuple[Array, Array]:
    """For clean data: the slope at `places`, and at one more point in each step, which makes that step's rise exact.

    If the step's mean slope lies between those at its ends, the new point has that mean, so nothing overshoots.
    Otherwise the step holds a peak, which is put in its middle.
    """
    width = np.diff(places)
    steps = np.flatnonzero(width > 0)
    mean = _rises(x, y, places)[steps] / width[steps]
    left, right = slope[steps], slope[steps + 1]
    between = (left - mean) * (mean - right) >= 0
    share = np.where(between, (right - mean) / np.where(right == left, 1, right - left), 0.5)
    knots = np.minimum(places[steps] + share * width[steps], places[steps + 1])
    values = np.where(between, mean, 2 * mean - (left + right) / 2)
    needed = np.abs(mean - (left + right) / 2) > _EXACT * np.abs(slope).max()
    after = steps[needed] + 1
    return np.insert(places, after, knots[needed]), np.insert(slope, after, values[needed])


def shortfall(x: Array, y: Array, places: Array, slope: Array) -> float:
    """How far straight lines between the slopes miss each step's mean where it is steep, as a share of the peak."""
    width = np.diff(places)
    mean, ends = _rises(x, y, places)[width > 0] / width[width > 0], ((slope[1:] + slope[:-1]) / 2)[width > 0]
    if not (peak := np.abs(mean).max(initial=0)) > 0:
        return 0.0
    return float(np.sqrt(np.average(((mean - ends) / peak) ** 2, weights=(mean / peak) ** 4 * width[width > 0])))


def averaged(x: Array, y: Array) -> tuple[Array, Array]:
    """For noisy data: at each point the mean slope over the steps on both sides, whose integral is the whole rise."""
    width = np.pad(np.diff(x), 1)
    rise = np.where(width > 0, np.pad(np.diff(y), 1), 0)
    span = width[:-1] + width[1:]
    return x[span > 0], (rise[:-1] + rise[1:])[span > 0] / span[span > 0]


def rescaled(x: Array, y: Array, places: Array, slope: Array, slack: float) -> Array:
    """For fitted data: the slope, changed in proportion until it misses the whole rise by no more than `slack`."""
    missing = _rises(x, y, places).sum() - np.trapezoid(slope, places)
    total = np.trapezoid(np.abs(slope), places)
    return slope + np.abs(slope) * (missing - np.clip(missing, -slack, slack)) / total if total > 0 else slope


def zigzag(x: Array, y: Array) -> float:
    """How far the slope goes up and down from step to step where it is steep, as a share of its peak."""
    width = np.diff(x)
    mean, width = np.diff(y)[width > 0] / width[width > 0], width[width > 0]
    level = np.abs(np.convolve(mean * width, np.ones(3))[2:-2]) / np.convolve(width, np.ones(3))[2:-2]
    if not level.max(initial=0) > 0:
        return 0.0
    change = np.diff(mean) / level.max()
    swing = np.where(change[:-1] * change[1:] < 0, np.minimum(np.abs(change[:-1]), np.abs(change[1:])), 0)
    weight = (level / level.max()) ** 4 * width[1:-1]  # about as ionization weighs the field
    share = weight * swing**2
    rest = np.sort(share)[:-_ZIGZAGS]  # a real peak turns the slope too, but only a few times
    return float(np.sqrt(rest.sum() / weight.sum()))


def _rises(x: Array, y: Array, places: Array) -> Array:
    """The rise of y over each step of `places`, which are points of x. A jump of y at a repeated x is no slope."""
    continuous = np.append(0, np.cumsum(np.where(np.diff(x) > 0, np.diff(y), 0)))
    return np.diff(continuous[np.searchsorted(x, places)])
