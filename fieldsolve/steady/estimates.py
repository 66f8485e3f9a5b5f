"""Every steady result on one mesh, with an error estimate and each cell's share in it.

The mesh is a coarse one with every cell halved. Each coarse cell is compared with its two halves, and the difference is
weighted by its effect on each result. The magnitudes are summed, so no cancellation can hide an error.
"""

import math

import numpy as np

from fieldsolve.steady.growth import growth_defects, growth_rate
from fieldsolve.steady.multiplication import (
    LARGEST_EXPONENT,
    exponents,
    total,
    triggered,
    triggering_logit,
    weaker_carrier,
    weighted,
)
from fieldsolve.support.arrays import Array
from fieldsolve.support.jit import kernel, leaf
from fieldsolve.transport.mesh import ALPHA, BETA, FIELD, WEIGHTS

# Columns of the results. The first ten are the public scalars.
INTEGRAL, RATE, P_E, P_H, GAIN_E, GAIN_H, NOISE_E, NOISE_H, PEAK, VOLTAGE = range(10)
LOGIT, LOOP_TIME, COLUMNS = 10, 11, 12
_EPSILON = 2.2e-16


@kernel
def assess(widths: Array, fine: Array, coarse: Array, rtol: float, values: Array, errors: Array) -> Array:
    """Fill `values` and `errors`, using the old values as guesses. Return each coarse cell's error over the allowed."""
    cells = len(coarse)
    wide, excess = np.empty(cells), np.zeros(cells)
    for i in range(cells):
        wide[i] = widths[2 * i] + widths[2 * i + 1]
    psi_faces, psi = exponents(widths, fine)
    rough_faces, rough_psi = exponents(wide, coarse)
    slips, rounding = np.empty(cells), _EPSILON * (100 + 2 * cells)  # slips are errors in φ
    for i in range(cells):
        for k in range(3):
            rough_psi[i, k] += psi_faces[2 * i] - rough_faces[i]
        slip = rough_faces[i + 1] - rough_faces[i] - psi_faces[2 * i + 2] + psi_faces[2 * i]
        slips[i] = max(abs(slip) - 8 * _EPSILON * (abs(psi_faces[2 * i]) + abs(psi_faces[2 * i + 2])), 0.0)
        rounding += 20 * _EPSILON * abs(psi_faces[2 * i + 2] - psi_faces[2 * i])
    row, lead = weaker_carrier(psi_faces), psi_faces[0]
    rate_guess, logit_guess = values[RATE], values[LOGIT]
    for column in range(COLUMNS):
        values[column] = errors[column] = math.nan

    parts = weighted(widths, fine, row, psi, 1.0, 0.0)
    feedback = total(parts)
    feedback_defects = _defects(weighted(wide, coarse, row, rough_psi, 1.0, 0.0), parts, feedback, slips)
    parts = weighted(widths, fine, row, psi, 1.0, -lead)
    rest = total(parts)
    integral = rest - math.expm1(-lead)
    integral = max(integral, 1 + _EPSILON) if feedback > 1 else min(integral, 1 - _EPSILON)
    sensitivity = rest + math.exp(-lead) if row == BETA else rest  # else the lead is zero on any mesh
    defects = _defects(weighted(wide, coarse, row, rough_psi, 1.0, -lead), parts, sensitivity, slips)
    _record(INTEGRAL, integral, 1.0, defects, 0.0, slips, rounding * integral, rtol, values, errors, excess)

    if feedback > 1:
        logit = values[LOGIT] = triggering_logit(widths, fine, row, psi, feedback, logit_guess)
        fired, rough = triggered(widths, fine, psi, logit), triggered(wide, coarse, rough_psi, logit)
        spread = total(fired[2 + row - ALPHA])
        stiffness = abs(1 / (1 + math.exp(-logit)) - spread)
        defects = _defects(rough[row - ALPHA], fired[row - ALPHA], spread, slips)
        noise = rounding * (total(fired[row - ALPHA]) / stiffness + 1)
        for side in range(2):
            z = logit + psi_faces[-side]
            p, slope = 1 / (1 + math.exp(-z)), 0.25 / math.cosh(0.5 * z) ** 2
            floor = slope * noise + 4 * _EPSILON * p
            _record(P_E + side, p, slope / stiffness, defects, slope, slips, floor, rtol, values, errors, excess)
            whole = total(fired[side])  # holds the probabilities inside the layer to the tolerance too
            _share(_defects(rough[side], fired[side], 0.0, slips), 1.0, 0.0, slips, max(rtol, rounding) * whole, excess)
    else:
        margin = max(1 - feedback, _EPSILON)
        parts = weighted(widths, fine, row, psi, 2.0, 0.0)
        second = total(parts)
        defects = _defects(weighted(wide, coarse, row, rough_psi, 2.0, 0.0), parts, 2 * second, slips)
        for i in range(cells):
            defects[i] = 2 * defects[i] + abs(2 * second - 1) * feedback_defects[i] / margin
        for side in range(2):
            lift = math.exp(min(psi_faces[-side], LARGEST_EXPONENT))
            gain, scale = lift / margin, 1 / (margin * lift)
            floor = rounding * gain / margin
            _record(
                GAIN_E + side, gain, gain / margin, feedback_defects, gain, slips, floor, rtol, values, errors, excess
            )
            noise, floor = (2 * second - 1) * scale, rounding * (2 * second + 1) * scale / margin
            _record(NOISE_E + side, 2 + noise, scale, defects, abs(noise), slips, floor, rtol, values, errors, excess)

    rate = growth_rate(widths, fine, math.inf if feedback > 1 and math.isnan(rate_guess) else rate_guess)
    if not math.isnan(rate):
        defects, values[LOOP_TIME] = growth_defects(widths, fine, coarse, rate, rtol)
        floor = rounding * (1 / values[LOOP_TIME] + abs(rate)) + 1e-13 * abs(rate)
        if (rate > 0) != (feedback > 1):  # at breakdown, within the error: the sign follows the integral
            floor, rate = floor + 2 * abs(rate), math.copysign(max(abs(rate), 1e-300), 1.0 if feedback > 1 else -1.0)
        _record(RATE, rate, 1.0, defects, 0.0, slips, floor, rtol, values, errors, excess)

    parts = _voltages(widths, fine)
    defects = _defects(_voltages(wide, coarse), parts, 0.0, slips)
    _record(VOLTAGE, total(parts), 1.0, defects, 0.0, slips, rounding * total(parts), rtol, values, errors, excess)
    for i in range(cells):  # the comparison is only trusted once a cell holds few ionizations
        events = wide[i] * (coarse[i, ALPHA, 1] + coarse[i, BETA, 1])
        if events > 2:
            excess[i] = max(excess[i], 1.0, (events / 2) ** 6 / cells)
    return excess


@kernel
def _defects(rough: Array, parts: Array, sensitivity: float, slips: Array) -> Array:
    """Each coarse cell's error in an integral: its own, and the effect of its slip in φ on the whole."""
    defects = np.empty(len(rough))
    for i in range(len(rough)):
        own = abs(rough[i] - parts[2 * i] - parts[2 * i + 1]) - 8 * _EPSILON * rough[i]
        defects[i] = max(own, 0.0) + sensitivity * slips[i]
    return defects


@leaf
def _record(
    column: int, value: float, a: float, defects: Array, b: float, slips: Array, floor: float, rtol: float,
    values: Array, errors: Array, excess: Array,
) -> None:  # fmt: skip
    """Store a result whose error is a·defects + b·slips, on top of a `floor` of rounding error."""
    values[column] = value
    errors[column] = floor + _share(defects, a, b, slips, max(rtol * abs(value) - floor, floor), excess)


@leaf
def _share(defects: Array, a: float, b: float, slips: Array, allowed: float, excess: Array) -> float:
    error = 0.0
    for i in range(len(defects)):
        error += a * defects[i] + b * slips[i]
    if error > allowed:
        for i in range(len(defects)):
            excess[i] = max(excess[i], (a * defects[i] + b * slips[i]) / allowed)
    return error


@kernel
def _voltages(widths: Array, samples: Array) -> Array:
    result = np.zeros(len(widths))
    for i in range(len(widths)):
        for k in range(3):
            result[i] += 1e-4 * widths[i] * WEIGHTS[k] * abs(samples[i, FIELD, k])
    return result
