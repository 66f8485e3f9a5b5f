"""Distributions in time: moments from samples, delays between samples, and shapes from characteristic functions."""

import math
from typing import Any

import numpy as np

from fieldsolve.support.arrays import Array, Complexes, Indices
from fieldsolve.support.constants import TINY
from fieldsolve.support.jit import kernel

LEVELS = (0.1, 0.5, 0.9, 0.99)
DAMPED = 18.0  # e-foldings, after which a term of a characteristic function is dropped
_TAPS = np.arange(-3, 5)  # the samples that a delay interpolates between, at eighth order


def moments(rising: Array, step: float) -> tuple[Array, Array]:
    """Mean and variance of smooth distribution functions, sampled every `step` from time 0 along the first axis."""
    mass = np.diff(rising, axis=0)
    times = step * (np.arange(len(mass)) + 0.5)
    total = mass.sum(axis=0)
    mean = times @ mass / total
    return mean, ((np.subtract.outer(times, mean) ** 2) * mass).sum(axis=0) / total - step**2 / 12  # Sheppard


@kernel
def parabolas(known: Array, x: Array) -> tuple[Indices, Array]:
    """For each x, three of an odd number of monotonic points and their Lagrange weights; beyond them, the end point."""
    columns, weights = np.empty((3, len(x)), dtype=np.int64), np.empty((3, len(x)))
    way, first = 1.0 if known[-1] > known[0] else -1.0, 0
    for j in range(len(x)):
        at = way * min(max(way * x[j], way * known[0]), way * known[-1])
        while way * at < way * known[first]:
            first -= 2
        while way * at > way * known[first + 2]:
            first += 2
        for k in range(3):
            own, a, b = known[first + k], known[first + (k + 1) % 3], known[first + (k + 2) % 3]
            columns[k, j], weights[k, j] = first + k, (at - a) * (at - b) / ((own - a) * (own - b))
    return columns, weights


def delayed(rising: Any, delays: Array, weights: Array, length: int) -> Any:
    """Σ weight × rising[n − delay] for n < `length`. `rising` starts from zero and settles; delays are not negative."""
    whole = np.floor(delays).astype(np.int64)
    gaps = (delays - whole)[:, None] - _TAPS
    lagrange = np.array([np.prod(gaps[:, tap != _TAPS] / (tap - _TAPS[tap != _TAPS]), axis=1) for tap in _TAPS]).T
    taps = np.bincount((whole[:, None] + _TAPS - _TAPS[0]).ravel(), (weights[:, None] * lagrange).ravel())
    steps = np.convolve(np.diff(rising, prepend=0), taps)
    return np.cumsum(np.pad(steps, (0, max(length - _TAPS[0] - len(steps), 0))))[-_TAPS[0] : length - _TAPS[0]]


@kernel
def mixture(weights: Array, delays: Array, times: Array, variances: Array, spacing: float, count: int) -> Complexes:
    """The characteristic function, at `count` multiples of `spacing`, of weighted delays.

    Of each delay, the part `times` is a first passage with the given variance, whose characteristic function is
    exp(2iωt/(1 + √(1 − 2iωσ²/t))).
    """
    result = np.zeros(count, dtype=np.complex128)
    for i in range(len(weights)):
        if variances[i] <= 0:
            term, turn = complex(weights[i]), np.exp(1j * spacing * delays[i])
            for j in range(count):
                result[j] += term
                term *= turn
            continue
        for j in range(count):
            omega = 1j * j * spacing
            passage = 2 * omega * times[i] / (1 + np.sqrt(1 - 2 * omega * variances[i] / times[i]))
            if passage.real < -DAMPED:
                break
            result[j] += weights[i] * np.exp(omega * (delays[i] - times[i]) + passage)
    return result


def invert(characteristic: Complexes, start: float, period: float) -> tuple[Array, Array, Array]:
    """Times from `start`, the density and the distribution function, from values at multiples of 2π/`period`."""
    size = 1 << math.ceil(math.log2(max(16 * len(characteristic), 4096)))  # fine enough to interpolate
    omega = 2 * np.pi / period * np.arange(len(characteristic))
    spectrum = np.conj(characteristic * np.exp(-1j * omega * start))
    density = np.fft.irfft(spectrum, size) * size / period
    integral = np.fft.irfft(np.append(0, spectrum[1:] / (1j * omega[1:])), size) * size / period
    fractions = np.arange(size) / size
    return start + period * fractions, density, fractions * spectrum[0].real + integral - integral[0]


def shape(times: Array, density: Array, cumulative: Array) -> Array:
    """The width between the outermost half-maximum points, then the quantiles at `LEVELS`."""
    top = min(max(int(np.argmax(density)), 1), len(density) - 2)
    before, peak, after = density[top - 1 : top + 2]
    half = 0.5 * (peak + (after - before) ** 2 / (8 * max(2 * peak - before - after, TINY)))
    first, last = np.clip(np.flatnonzero(density >= half)[[0, -1]], 1, len(density) - 2)
    rise = np.interp(half, density[[first - 1, first]], times[[first - 1, first]])
    fall = np.interp(half, density[[last + 1, last]], times[[last + 1, last]])
    return np.append(fall - rise, np.interp(LEVELS, np.maximum.accumulate(cumulative), times))
