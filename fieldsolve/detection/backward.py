"""The backward equation of the avalanche, which gives its fluctuations for every start position at once.

The count tends to W exp(St), with W random. U(x, τ) = 1 − E[exp(−W exp(Sτ))] for one carrier at x rises from
u(x) exp(Sτ) to the triggering probability. In L = −ln(1 − U), with ξ = ∫ (1/v_e + 1/v_h)/2 dx and a shifted time,

    ∂L_e/∂τ =  ∂L_e/∂ξ + α (dx/dξ) U,    ∂L_h/∂τ = −∂L_h/∂ξ + β (dx/dξ) U,    U = 1 − exp(−L_e − L_h).

The same equation gives the signal Z at a finite time: 1 − U = E[exp(−λ Z)] if L starts from λ times one carrier's
signal. That carrier's own part of L is known, so there the march carries only the part of its offspring.

The box scheme solves it. It has no numerical diffusion, an error in even powers of the step, and no limit on the time
step, so its cost in units of 1/S is the same just above breakdown. Each cell's ∫α and ∫β are set so that the known
triggering probabilities are its exact steady state; this keeps the relative error of the growth rate small as S → 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fieldsolve.support.arrays import Array
from fieldsolve.support.jit import kernel, leaf

UNABLE = 1e-200  # a triggering probability that counts as none
_CERTAIN = 30.0  # an L at which U is 1 to rounding
_SMALL_L = 0.01, 2e-3, 1e-3  # below these, the series of 1 − exp(−L) with five, four and three terms suffice
_SAME = 1e-10  # relative: what rounding leaves between equal values of L
_ROUNDING = 1e-13  # of U for each cell, below which the march cannot settle
_E_SLOPE, _E_OFFSET, _H_SLOPE, _H_OFFSET = range(4)  # columns of a sweep: L_e before a cell and L_h after, by L_e after
_LAST, _MASS, _FIRST, _SECOND = range(4)  # rows of running sums: the last U, and its moments in time


class BoxMesh(NamedTuple):
    steady: Array  # −ln(1 − P), (2, nodes)
    crossing: Array  # S·Δξ of each cell
    step: float  # in time, in units of 1/S


@kernel
def march(mesh: BoxMesh, start: Any, own: Any, stride: int, tolerance: float, history: Any) -> int:
    """March from `start`, (2, nodes), toward the steady state. `own` has a row of known parts of L for the first steps.

    history[n] receives L half a step after step n·`stride`. Returns the number of rows, negated if they ran out before
    U settled. `start`, `own` and `history` are all real or all complex.
    """
    steady, crossing, step = mesh
    cells = len(crossing)
    courant, alpha, beta = np.empty(cells), np.empty(cells), np.empty(cells)
    room = np.empty((2, cells + 1))  # how far L is from settled when U is off by its own size
    round_trip = 0.0
    for i in range(cells):
        courant[i] = math.tanh(0.5 * crossing[i]) / math.tanh(0.5 * step)  # carries exp(Sτ) exactly
        fired = -math.expm1(-steady[0, i] - steady[1, i]) - math.expm1(-steady[0, i + 1] - steady[1, i + 1])
        alpha[i], beta[i] = (steady[0, i] - steady[0, i + 1]) / fired, (steady[1, i + 1] - steady[1, i]) / fired
        round_trip += 2 * crossing[i]
        if crossing[i] > step:
            courant[i] = crossing[i] / step
    for side in range(2):
        for i in range(cells + 1):
            room[side, i] = math.expm1(min(steady[side, i], _CERTAIN))
    old, middle = start.copy(), start.copy()
    slope, rest, sweep = np.empty_like(start[0]), np.empty_like(start[0]), np.empty((cells, 4), dtype=start.dtype)
    for n in range(len(history) * stride):
        for i in range(cells + 1):  # U ≈ rest + slope·(L_e + L_h), about the predicted midpoint
            known = own[n, i] if n < len(own) else 0 * middle[0, i]
            total = middle[0, i] + middle[1, i] + known
            if abs(total.real) + abs(total.imag) < _SMALL_L[0]:
                rest[i] = total * total * (1 / 2 - total * (1 / 3 - total * (1 / 8 - total * (1 / 30 - total / 144))))
                slope[i] = (1 - rest[i]) / (1 + total)
            else:
                slope[i] = np.exp(-total)
                rest[i] = 1 - slope[i] * (1 + total)
            rest[i] += slope[i] * known
        _solve(courant, alpha, beta, old, slope, rest, sweep, middle)
        if n % stride == 0:
            worst = 0.0
            for side in range(2):
                for i in range(cells + 1):
                    history[n // stride, side, i] = middle[side, i]
                    gap = middle[side, i] - steady[side, i]
                    if room[side, i] > 0:
                        worst = max(worst, (abs(gap.real) + abs(gap.imag)) / room[side, i])
            if worst < max(tolerance / (n * step + round_trip + 1) ** 2, _ROUNDING * cells / min(round_trip, 1.0)):
                return n // stride + 1
        for side in range(2):
            for i in range(cells + 1):
                change = middle[side, i] - old[side, i]
                old[side, i] += 2 * change
                middle[side, i] = old[side, i] + change
    return -len(history)


@leaf
def _solve(courant: Array, alpha: Array, beta: Array, old: Any, slope: Any, rest: Any, sweep: Any, middle: Any) -> None:
    """One linear midpoint step, by a sweep that carries L_h = ratio·L_e + offset from face to face."""
    ratio = offset = 0 * slope[0]
    for i in range(len(courant)):
        c, a, b = courant[i], alpha[i], beta[i]
        near, far = slope[i] * (1 + ratio), slope[i + 1]
        made = rest[i] + rest[i + 1] + slope[i] * offset
        m11, m12, m21, m22 = 1 + c - a * near, -a * far, (c - 1) * ratio - b * near, 1 + c - b * far
        r1 = c * (old[0, i] + old[0, i + 1]) + a * made
        r2 = c * (old[1, i] + old[1, i + 1]) + b * made + (1 - c) * offset
        k1, k2 = 1 - c + a * far, b * far
        inverse = 1 / (m11 * m22 - m12 * m21)
        sweep[i, _E_SLOPE], sweep[i, _E_OFFSET] = (k1 * m22 - m12 * k2) * inverse, (r1 * m22 - m12 * r2) * inverse
        ratio, offset = (m11 * k2 - m21 * k1) * inverse, (m11 * r2 - m21 * r1) * inverse
        sweep[i, _H_SLOPE], sweep[i, _H_OFFSET] = ratio, offset
    middle[0, len(courant)] = middle[1, 0] = 0
    for i in range(len(courant) - 1, -1, -1):
        middle[0, i] = sweep[i, _E_SLOPE] * middle[0, i + 1] + sweep[i, _E_OFFSET]
        middle[1, i + 1] = sweep[i, _H_SLOPE] * middle[0, i + 1] + sweep[i, _H_OFFSET]


@kernel
def cluster_sum(exponent: Any, pairs: Any, probability: Array) -> Any:
    """Σ p(m) (1 − exp(−m L)) for each L in a flat array: the U of one cluster."""
    result = np.empty_like(exponent)
    for j in range(len(exponent)):
        change = exponent[j] - exponent[max(j - 1, 0)]
        if j > 0 and abs(change.real) + abs(change.imag) < _SAME * exponent[j].real:  # as for pairs that only drift
            result[j] = result[j - 1]
            continue
        single = np.exp(-exponent[j])
        power, reached, total, left = 1 + 0 * single, 0, 0 * single, 1.0
        for k in range(len(pairs)):
            z = pairs[k] * exponent[j]
            if z.real > _CERTAIN:
                break
            if abs(z.real) + abs(z.imag) < _SMALL_L[2]:
                total += probability[k] * z * (1 - z * (1 / 2 - z / 6))
            else:
                power = power * single if pairs[k] == reached + 1 else np.exp(-z)
                total, reached = total + probability[k] * (1 - power), pairs[k]
            left = left - probability[k] if k < len(pairs) - 1 else 0.0
        result[j] = total + left
    return result


@kernel
def start_moments(history: Array, steady: Array, counts: Array, spacing: float) -> Array:
    """Mean and variance of U/P as a distribution in time, (sources, 2, nodes), for rows of electron and hole `counts`.

    A carrier about to leave fires only by making a pair there, so it gets the pair's.
    """
    sums = np.zeros((len(counts), 4, history.shape[2]))
    for n in range(len(history)):
        time = spacing * (n - 0.5)
        for source in range(len(counts)):
            for i in range(history.shape[2]):
                electrons, holes = counts[source, 0], counts[source, 1]
                if electrons * steady[0, i] + holes * steady[1, i] < UNABLE:
                    electrons = holes = 1.0
                z = electrons * history[n, 0, i] + holes * history[n, 1, i]
                fired = z * (1 - z * (1 / 2 - z * (1 / 6 - z / 24))) if z < _SMALL_L[1] else 1 - math.exp(-z)
                mass, sums[source, _LAST, i] = fired - sums[source, _LAST, i], fired
                sums[source, _MASS, i] += mass
                sums[source, _FIRST, i] += mass * time
                sums[source, _SECOND, i] += mass * time * time
    result = np.empty((len(counts), 2, history.shape[2]))
    for source in range(len(counts)):
        for i in range(history.shape[2]):
            mean = result[source, 0, i] = sums[source, _FIRST, i] / sums[source, _MASS, i]
            result[source, 1, i] = sums[source, _SECOND, i] / sums[source, _MASS, i] - mean**2 - spacing**2 / 12
    return result
