"""Interval arithmetic: bounds on every register of a program over a stretch of x."""

import math

from fieldsolve.profile import operations as op
from fieldsolve.profile.machine import apply, locate
from fieldsolve.profile.program import Program
from fieldsolve.support.arrays import Array
from fieldsolve.support.jit import leaf


@leaf
def enclose(program: Program, bounds: Array, last: int, x1: float, x2: float) -> None:
    """Fill bounds[i] = (low, high) up to register `last`. No table may have a knot inside the stretch."""
    code = program.code
    for i in range(program.fixed, last + 1):
        operation, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if operation == op.POSITION:
            low, high = x1, x2
        elif operation == op.PIECES:
            piece = locate(program.knots, program.offsets[a], program.offsets[a + 1], 0.5 * (x1 + x2))
            left, width = program.knots[piece], program.knots[piece + 1] - program.knots[piece]
            low, high = _polynomial(program.polynomials[piece], (x1 - left) / width, (x2 - left) / width)
        elif operation != op.SELECT:
            low, high = _function(operation, bounds[a, 0], bounds[a, 1], bounds[b, 0], bounds[b, 1])
        elif bounds[a, 0] > 0 or bounds[a, 1] < 0:
            low, high = bounds[b, 0], bounds[b, 1]
        elif bounds[a, 0] == 0 and bounds[a, 1] == 0:
            low, high = bounds[c, 0], bounds[c, 1]
        else:
            low, high = min(bounds[b, 0], bounds[c, 0]), max(bounds[b, 1], bounds[c, 1])
        bounds[i, 0], bounds[i, 1] = low, high


@leaf
def _polynomial(coefficients: Array, t1: float, t2: float) -> tuple[float, float]:
    """The chord, widened by a bound on the curvature."""
    first = second = curvature = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        first, second = first * t1 + coefficients[power], second * t2 + coefficients[power]
        curvature += power * (power - 1) * abs(coefficients[power])
    sag = curvature * (t2 - t1) ** 2 / 8
    return min(first, second) - sag, max(first, second) + sag


@leaf
def _function(operation: int, a0: float, a1: float, b0: float, b1: float) -> tuple[float, float]:
    if operation == op.ADD:
        return a0 + b0, a1 + b1
    if operation == op.SUBTRACT:
        return a0 - b1, a1 - b0
    if operation == op.MULTIPLY:
        return _span(a0 * b0, a0 * b1, a1 * b0, a1 * b1)
    if operation == op.DIVIDE:
        return (-math.inf, math.inf) if b0 < 0 < b1 else _span(a0 / b0, a0 / b1, a1 / b0, a1 / b1)
    if operation == op.POWER:
        if not (b0 == b1 and b0 == math.floor(b0)):
            a0 = max(a0, 0.0)
        first, second = a0**b0, a1**b0
        low, high = _span(first, second, a0**b1, a1**b1) if b0 < b1 else _span(first, second, first, second)
        if a0 < 0 < a1:
            return (min(low, 0.0), high) if b0 > 0 else (-math.inf if low < 0 else low, math.inf)
        return low, high
    if operation == op.LESS or operation == op.LESS_EQUAL:
        return apply(operation, a1, b0), apply(operation, a0, b1)
    if operation == op.SIN or operation == op.COS:
        middle = apply(operation, 0.5 * (a0 + a1), 0.0)
        return max(middle - 0.5 * (a1 - a0), -1.0), min(middle + 0.5 * (a1 - a0), 1.0)
    if operation == op.LOG or operation == op.SQRT:
        a0 = max(a0, 0.0)
    first, second = apply(operation, a0, b0), apply(operation, a1, b1)
    if a0 < 0 < a1 and (operation == op.SQUARE or operation == op.ABS or operation == op.COSH):
        return apply(operation, 0.0, 0.0), max(first, second)
    return min(first, second), max(first, second)


@leaf
def _span(p: float, q: float, r: float, s: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for value in (p, q, r, s):  # comparisons pass over the NaN of 0 × ∞
        if value < low:
            low = value
        if value > high:
            high = value
    return (low, high) if low <= high else (math.nan, math.nan)
