"""The growth rate S and its mode.

For fluxes j = v n ∝ exp(St) the transport equations are

     dj_e/dx = (α − S/v_e) j_e + β j_h        j_e(entry) = 0
    −dj_h/dx = α j_e + (β − S/v_h) j_h        j_h(exit) = 0

Each cell passes the fluxes on by the exponential of a sixth-order Magnus matrix, which is exact in a uniform field.
Sweeping from the entry of the electrons gives r = j_e/j_h, the electrons that come back per hole sent; sweeping from
the other end gives q = j_h/j_e. The loop gain r·q falls with S, and only the dominant mode makes it 1 with both fluxes
positive throughout.
"""

import math

import numpy as np

from fieldsolve.support.arrays import Array
from fieldsolve.support.jit import kernel, leaf
from fieldsolve.support.roots import advance, begin
from fieldsolve.transport.mesh import ALPHA, BETA, SLOW_E, SLOW_H, WEIGHTS

Matrix = tuple[float, float, float]  # (d, p, q) stands for [[d, p], [q, −d]]
RATE_PRECISION = 1e-13  # relative, to which S is found: what the rounding of the loop gain leaves
_SMALL_KAPPA = 0.3  # below it, 1 − exp(−2κ) would lose digits
_FAINTEST = 1e-290  # ionizations: with fewer on either side of a face, the flux ratios there would underflow
_LEAST_RATIO = 1e-320  # about the smallest number there is, so that its logarithm is finite
_MOST_STEPS = 500  # far more than halving needs to reach that precision


@leaf
def _commutator(x: Matrix, y: Matrix) -> Matrix:
    return x[1] * y[2] - y[1] * x[2], 2 * (x[0] * y[1] - y[0] * x[1]), 2 * (x[2] * y[0] - y[2] * x[0])


@leaf
def _sum(a: float, x: Matrix, b: float, y: Matrix) -> Matrix:
    return a * x[0] + b * y[0], a * x[1] + b * y[1], a * x[2] + b * y[2]


@leaf
def _generator(samples: Array, i: int, k: int, rate: float) -> Matrix:
    """The traceless part of the ODE's matrix at one node."""
    alpha, beta = samples[i, ALPHA, k], samples[i, BETA, k]
    return 0.5 * (alpha + beta - rate * (samples[i, SLOW_E, k] + samples[i, SLOW_H, k])), beta, -alpha


@leaf
def _magnus(width: float, first: Matrix, middle: Matrix, last: Matrix) -> Matrix:
    """The logarithm of a cell's transfer matrix, from the ODE's matrix at three Gauss nodes (Blanes, Casas and Ros)."""
    a1 = width * middle[0], width * middle[1], width * middle[2]
    a2 = _sum(width * math.sqrt(15) / 3, last, -width * math.sqrt(15) / 3, first)
    a3 = _sum(width * 10 / 3, _sum(1.0, first, 1.0, last), -20 / 3, a1)
    mean = _sum(1.0, a1, 1 / 12, a3)
    c1 = _commutator(a1, a2)
    c2 = _commutator(a1, _sum(2.0, a3, 1.0, c1))
    correction = _commutator(_sum(-20.0, a1, 1.0, _sum(-1.0, a3, 1.0, c1)), _sum(1.0, a2, -1 / 60, c2))
    # The series diverges in a stiff cell. There it fades to the cell's mean, which always keeps the signs.
    stiffness = 0.25 * (mean[0] ** 2 - mean[1] * mean[2])
    full = _sum(1.0, mean, 1 / (240 * (1 + (stiffness * stiffness) ** 2)), correction)
    return full if full[1] >= 0 and full[2] <= 0 else mean


@leaf
def _cross(width: float, samples: Array, i: int, rate: float, ratio: float, side: int) -> tuple[float, float, float]:
    """The flux ratio beyond cell i, going with (side +1) or against (−1) the electrons; infinite past a sign change.

    The other two values give the growth of the ratio's denominator, as an exponent and a factor.
    """
    d, p, q = _magnus(
        width, _generator(samples, i, 0, rate), _generator(samples, i, 1, rate), _generator(samples, i, 2, rate)
    )
    if side < 0:
        p, q = -q, -p
    square = d * d + p * q
    kappa = math.sqrt(abs(square))
    if square > 0:
        decay = math.expm1(-2 * kappa) if kappa < _SMALL_KAPPA else math.exp(-2 * kappa)
        sine = (-decay if kappa < _SMALL_KAPPA else 1 - decay) / (2 * kappa)
        large = 1 + (abs(d) - kappa) * sine
        small = (1 + decay if kappa < _SMALL_KAPPA else decay) + p * q / (kappa + abs(d)) * sine
        upper, lower = (large, small) if d > 0 else (small, large)
        exponent = kappa
    elif kappa < math.pi:
        sine, cosine = (math.sin(kappa) / kappa if kappa > 0 else 1.0), math.cos(kappa)
        upper, lower, exponent = cosine + d * sine, cosine - d * sine, 0.0
    else:
        return math.inf, 0.0, 1.0
    returned, sent = upper * ratio + p * sine, lower + q * sine * ratio
    if returned == 0 and p == 0 and ratio == 0:
        return 0.0, -d, 1.0
    return (returned / sent, exponent, sent) if sent > 0 else (math.inf, 0.0, 1.0)


@leaf
def _log_loop_gain(widths: Array, samples: Array, match: int, rate: float) -> float:
    total = 0.0
    for side in range(-1, 2, 2):
        ratio = 0.0
        for step in range(match if side > 0 else len(widths) - match):
            i = step if side > 0 else len(widths) - 1 - step
            ratio = _cross(widths[i], samples, i, rate, ratio, side)[0]
            if not ratio < math.inf:
                return math.inf
        total += math.log(max(ratio, _LEAST_RATIO))
    return total


@kernel
def growth_rate(widths: Array, samples: Array, guess: float) -> float:
    """S in 1/ps, or NaN if no hole that is made can ever give rise to another.

    `guess` is an earlier result; or infinity if S is only known to be positive; or NaN.
    """
    highest = 0.0  # no avalanche grows faster
    for i in range(len(widths)):
        for k in range(3):
            slowness = samples[i, SLOW_E, k] + samples[i, SLOW_H, k]
            highest = max(highest, 2 * (samples[i, ALPHA, k] + samples[i, BETA, k]) / slowness)
    match = _meeting_face(widths, samples)
    if match == 0:
        return math.nan
    scale = 1 / _round_trip(widths, samples)
    # An earlier result is good to about 1e-4. Otherwise start from what is usual above breakdown, or else from zero.
    first = guess if guess < highest else 0.6 * highest if guess > 0 else 0.0
    step = 1e-4 * (abs(first) + scale) if guess < highest else min(highest / 4, 4 * scale)
    value = _log_loop_gain(widths, samples, match, first)
    search = begin(first, 2 * highest, first, value) if value > 0 else begin(-math.inf, first, first, value)
    if not guess < highest and math.isfinite(value):  # about Newton's step, as a loop takes about half a round trip
        step = min(1.5 * abs(value) * scale + 1e-4 * scale, 4 * scale, highest / 4 if value > 0 else math.inf)
    rate = first + (step if value > 0 else -step)
    for _ in range(_MOST_STEPS):
        value = _log_loop_gain(widths, samples, match, rate)
        search, rate, found = advance(search, rate, value, RATE_PRECISION * abs(rate) + 2e-15 * scale)
        if found:
            return rate
    return math.nan


@kernel
def _meeting_face(widths: Array, samples: Array) -> int:
    """The face with the largest product of ∫β before it and ∫α after it; 0 if no face has both."""
    cells = len(widths)
    made_by_holes = np.zeros(cells + 1)
    for i in range(cells):
        beta = max(samples[i, BETA, 0], samples[i, BETA, 1], samples[i, BETA, 2])
        made_by_holes[i + 1] = made_by_holes[i] + widths[i] * beta
    match, best, made_by_electrons = 0, 0.0, 0.0
    for i in range(cells - 1, 0, -1):
        made_by_electrons += widths[i] * max(samples[i, ALPHA, 0], samples[i, ALPHA, 1], samples[i, ALPHA, 2])
        if min(made_by_holes[i], made_by_electrons) > _FAINTEST:
            strength = math.sqrt(made_by_holes[i]) * math.sqrt(made_by_electrons)  # which cannot underflow
            if strength > best:
                match, best = i, strength
    return match


@leaf
def _round_trip(widths: Array, samples: Array) -> float:
    """A rough time for a loop through the cells that ionize, in ps."""
    time = peak = 0.0
    for i in range(len(widths)):
        for k in range(3):
            strength = samples[i, ALPHA, k] + samples[i, BETA, k]
            time += widths[i] * WEIGHTS[k] * strength * (samples[i, SLOW_E, k] + samples[i, SLOW_H, k])
            peak = max(peak, strength)
    return time / peak


@kernel
def _sweeps(widths: Array, samples: Array, rate: float) -> tuple[Array, Array, int]:
    """Both sweeps joined where the mode is largest, so that each is used only where it is stable.

    Returns r up to that face and q from it on (rows 0 and 1), the logarithm of each sweep's denominator relative to
    its value there, and the face.
    """
    cells = len(widths)
    ratios, growth = np.zeros((2, cells + 1)), np.zeros((2, cells))
    density = np.zeros(cells + 1)
    for row in range(2):
        side, level = 1 - 2 * row, 0.0
        for step in range(cells):
            i = step if side > 0 else cells - 1 - step
            ratio, exponent, factor = _cross(widths[i], samples, i, rate, ratios[row, i + row], side)
            ratios[row, i + 1 - row] = ratio if ratios[row, i + row] < math.inf else math.inf
            growth[row, i] = exponent + math.log(factor)
            level += growth[row, i]
            density[i + 1 - row] += level
    match, best = cells // 2, -math.inf
    for i in range(1, cells):
        if 0 < ratios[0, i] < math.inf and 0 < ratios[1, i] < math.inf and density[i] > best:
            match, best = i, density[i]
    logs = np.zeros((2, cells + 1))
    for i in range(match - 1, -1, -1):
        logs[0, i] = logs[0, i + 1] - growth[0, i]
    for i in range(match, cells):
        logs[1, i + 1] = logs[1, i] - growth[1, i]
    return ratios, logs, match


@kernel
def growth_defects(widths: Array, samples: Array, coarse: Array, rate: float, rtol: float) -> tuple[Array, float]:
    """How much S would move if each pair of cells were the one `coarse` cell; and the mean time of a loop, in ps.

    A change in r weighs q/(1 − rq), taken a tolerance above S. That counts every mode by its nearness, so a second gain
    layer is refined too if its error could make it the dominant one.
    """
    scale = abs(rate) + 1 / _round_trip(widths, samples)
    # The offset must clear the precision of S. The step is about the root of that, as a difference quotient wants.
    offset, step = max(rtol * abs(rate), 1e-10 * scale), 1e-7 * scale
    ratios, _, match = _sweeps(widths, samples, rate + offset)
    above = _log_loop_gain(widths, samples, match, rate + step)
    loop_time = (above - _log_loop_gain(widths, samples, match, rate + 2 * step)) / step
    defects = np.empty(len(coarse))
    for i in range(len(coarse)):
        row = 0 if 2 * i < match else 1
        before, after = 2 * (i + row), 2 * (i + 1 - row)
        width = widths[2 * i] + widths[2 * i + 1]
        rough = _cross(width, coarse, i, rate + offset, ratios[row, before], 1 - 2 * row)[0]
        if max(rough, ratios[row, after]) == 0 or ratios[1 - row, after] == 0:  # no loop passes through here
            defects[i] = 0.0
            continue
        loop = ratios[0, after] * ratios[1, after]
        change = abs(rough * ratios[1 - row, after] - loop) - 1e-15 * loop
        defects[i] = min(max(change, 0.0) * offset / (1 - loop), scale) if loop < 1 and change < math.inf else scale
    return defects, loop_time


@kernel
def log_modes(widths: Array, samples: Array, rate: float) -> Array:
    """The logarithms of j_e, j_h and of the adjoint u_e, u_h at the faces, each pair up to a common factor."""
    ratios, logs, match = _sweeps(widths, samples, rate)
    cells = len(widths)
    half_trace = np.zeros(cells + 1)
    for step in range(cells):
        i = match + step if match + step < cells else cells - 1 - step
        change = 0.0
        for k in range(3):
            lag = samples[i, SLOW_E, k] - samples[i, SLOW_H, k]
            change += 0.5 * widths[i] * WEIGHTS[k] * (samples[i, ALPHA, k] - samples[i, BETA, k] - rate * lag)
        if i >= match:
            half_trace[i + 1] = half_trace[i] + change
        else:
            half_trace[i] = half_trace[i + 1] - change
    modes = np.empty((4, cells + 1))
    for i in range(cells + 1):
        if i <= match:
            electrons, holes = logs[0, i] + math.log(ratios[0, i]), logs[0, i]
        else:
            electrons = logs[1, i] + math.log(ratios[0, match])
            holes = electrons + math.log(ratios[1, i])
        modes[0, i], modes[1, i] = electrons + half_trace[i], holes + half_trace[i]
        modes[2, i], modes[3, i] = holes - half_trace[i], electrons - half_trace[i]
    return modes
