"""The slope of data that were printed with few digits.

A narrow stencil turns the last digit into noise. Cubics are fitted instead, each over the longest stretch that it
follows to within that digit, so a stretch ends at a kink. Stretches are laid from either end, and the two averaged.
"""

from itertools import pairwise

import numpy as np

from fieldsolve.support.arrays import Array

_NEGLIGIBLE = 1e-3  # the last digit, as a share of the rise over one step where the slope is steep
_FEWEST = 8  # points in a stretch
_MOST_TRIES = 3000  # stretches; data that need more are left as they are


def steps(x: Array, y: Array) -> Array | None:
    """The step in y to which each point is rounded, through y or x; None if the data are exact or precise enough."""
    if len(x) < 3 * _FEWEST:
        return None
    slope = _coarse_slope(x, y)
    steep = slope > 0.3 * slope.max()
    wiggle = _wiggle(x, y)[steep[2:-2]]
    wiggle = wiggle[np.isfinite(wiggle)]
    if len(wiggle) < 2 * _FEWEST:
        return None
    step, shift = _last_digit(y), _last_digit(x) * slope
    size = np.median(step[steep])
    # Round numbers may be exact, so a digit counts only if the data wiggle as its rounding would make them.
    if (np.abs(wiggle) > 0.01 * size).sum() < 12:
        return None
    large = np.abs(wiggle) > max(0.6 * size, 0.05 * np.median(shift[steep]))
    zigzags = large[1:] & large[:-1] & (wiggle[1:] * wiggle[:-1] < 0)
    jitters = np.abs(np.diff(x, 2)) > 1e-6 * np.diff(x)[1:]
    if min(zigzags.sum(), jitters.sum()) >= 12 and zigzags.sum() > 0.4 * large.sum():
        step = step + shift
    matters = np.median(step[steep]) > _NEGLIGIBLE * np.median((slope * np.gradient(x))[steep])
    return np.maximum(step, 1e-3 * np.median(step[steep])) if matters else None


def slopes(x: Array, y: Array, step: Array) -> tuple[Array, float]:
    """The slope at each point, NaN where no stretch fits; and the noise where it is steep, as a share of the peak."""
    ahead, back = _sweep(x, y, step), _sweep(-x[::-1], -y[::-1], step[::-1])[:, ::-1]
    weight = ahead[1] + back[1]
    fitted = weight > 0
    with np.errstate(all="ignore"):
        slope = (ahead[0] * ahead[1] + back[0] * back[1]) / weight
        apart = (ahead[0] - back[0]) ** 2 * ahead[1] * back[1] / weight**2
        apart = np.minimum(apart, 25 / weight)  # beyond that, the two put a kink on different sides of the point
        variance = np.where(fitted, 2 / weight + apart, (step / np.gradient(x)) ** 2 / 24)
    size = np.where(fitted, np.abs(slope), _coarse_slope(x, y))
    if not size.max() > 0:
        return slope, 0.0
    share = (size / size.max()) ** 4 * np.gradient(x)  # about as ionization weighs the field
    return slope, float(np.sqrt(np.average(np.where(share > 0, variance, 0), weights=share)) / size.max())


def _last_digit(values: Array) -> Array:
    """The unit of each value's last digit, for a fixed number of digits or of decimals. The ends may be cut points."""
    decade = 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-30)) + 1e-12)
    found = np.zeros(len(values))
    for scale in (decade, np.full(len(values), decade.max())):
        for digits in range(9):
            counts = (values / scale)[1:-1] * 10.0**digits
            if np.abs(counts - np.rint(counts)).max() < 1e-5:
                found = np.maximum(found, scale / 10.0**digits)
                break
    return found


def _coarse_slope(x: Array, y: Array) -> Array:
    """The size of the slope, over enough points that rounding hardly shows."""
    reach, i = max(2, len(x) // 200), np.arange(len(x))
    low, high = np.maximum(i - reach, 0), np.minimum(i + reach, len(x) - 1)
    return np.abs(y[high] - y[low]) / np.where(x[high] > x[low], x[high] - x[low], np.inf)


def _wiggle(x: Array, y: Array) -> Array:
    """Fourth divided differences, scaled so that noise in y keeps its size. NaN across a repeated x."""
    xs, ys = (np.lib.stride_tricks.sliding_window_view(values, 5) for values in (x, y))
    with np.errstate(all="ignore"):
        weights = 1 / np.column_stack([np.prod(xs[:, [k]] - np.delete(xs, k, axis=1), axis=1) for k in range(5)])
        return np.sum(weights * (ys - ys[:, [2]]), axis=1) / np.linalg.norm(weights, axis=1)


def _sweep(x: Array, y: Array, step: Array) -> Array:
    """Rows of the slope and of its inverse variance, which is zero where nothing fits."""
    found, tries = np.zeros((2, len(x))), 0
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(x) == 0) + 1), len(x)]):
        while stop - start >= _FEWEST and (tries := tries + 1) < _MOST_TRIES:
            good, bad, end = start, stop + 1, start + _FEWEST
            while good < end < bad:
                if (fit := _cubic(x[start:end], y[start:end], step[start:end])) is None:
                    bad = end if good > start else start
                else:
                    good, found[:, start:end] = end, fit
                end = min(2 * good - start, stop) if bad > stop else (good + bad) // 2
            start = max(good, start + 1)
    return found


def _cubic(x: Array, y: Array, step: Array) -> Array | None:
    """The slope of the best cubic and its inverse variance; None if that misses by more than rounding explains."""
    half = (x[-1] - x[0]) / 2
    powers = np.vander((x - x[0]) / half - 1, 4, increasing=True)
    design, target = powers / step[:, None], (y - y[0]) / step
    covariance = np.linalg.pinv(design.T @ design, hermitian=True)
    coefficients = covariance @ (design.T @ target)
    if np.abs(design @ coefficients - target).max() > 0.65:
        return None
    rows = powers[:, :3] * [1, 2, 3] / half
    return np.array([rows @ coefficients[1:], 12 / np.sum(rows @ covariance[1:, 1:] * rows, axis=1)])
