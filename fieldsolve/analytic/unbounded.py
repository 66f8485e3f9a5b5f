"""An avalanche without boundaries: section 5.1 and appendix C of arXiv:2102.00091.

`shape` is the paper's A (see `shape_parameter`) and `rate` its λ_t in 1/ps (`UniformLayer.unbounded_rate`).
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, digamma, polygamma, xlog1py, xlogy

from fieldsolve.analytic.common import numbers, positive
from fieldsolve.support.arrays import Array, number


def unbounded_pairs(n: ArrayLike, t: ArrayLike, shape: float, rate: float) -> Array:
    """p(n, t), the probability that `n` pairs have been made by `t` (ps): negative binomial (section 5.1)."""
    pairs, shape = numbers("n", n, 0), positive("shape", shape)
    growth = positive("rate", rate) * numbers("t", t, 0, unit="ps")
    made = np.where(growth > 1, xlog1py(pairs, -np.exp(-growth)), xlogy(pairs, -np.expm1(-growth)))
    return np.exp(made - shape * growth - betaln(shape, pairs + 1)) / (shape + pairs)


def unbounded_crossing_density(t: ArrayLike, threshold: float, shape: float, rate: float) -> Array:
    """ρ(n, t), the density (1/ps) of the time `t` (ps) at which the pairs made exceed `threshold` (section 5.1)."""
    times, n = numbers("t", t), number("threshold", threshold, 0)
    waiting = unbounded_pairs(n, np.maximum(times, 0), shape, rate)
    return (times >= 0) * waiting * rate * (shape + n)


def unbounded_crossing_time(threshold: float, shape: float, rate: float) -> tuple[float, float]:
    """The mean and the standard deviation of `unbounded_crossing_density`, in ps (section 5.1)."""
    shape, rate = positive("shape", shape), positive("rate", rate)
    end = number("threshold", threshold, 0) + shape + 1
    return float(digamma(end) - digamma(shape)) / rate, math.sqrt(polygamma(1, shape) - polygamma(1, end)) / rate
