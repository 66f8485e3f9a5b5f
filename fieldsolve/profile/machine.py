"""Runs a program on a row of positions at a time, so that decoding a step costs little per point."""

import math

import numpy as np

from fieldsolve.profile import operations as op
from fieldsolve.profile.program import Program
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.jit import kernel, leaf

WIDTH = 36  # positions per row: twelve cells of three nodes, few enough for the registers to stay in the CPU's cache


@kernel
def start(program: Program) -> Array:
    """Registers with all that does not depend on x filled in. The extra last row takes the positions."""
    registers = np.empty((len(program.code) + 1, WIDTH))
    for i in range(program.fixed):
        if program.code[i, 0] == op.VALUE:
            registers[i, 0] = program.values[program.code[i, 1]]
        else:
            _arithmetic(program.code, registers, i, i + 1, 1)
    for i in range(program.fixed, len(program.code)):  # only what is read at every position is spread over the row
        for operand in range(1, 4):
            if program.code[i, operand]:  # most that are 0 are not in use
                _spread(registers, program.code[i, operand], program.fixed)
    _spread(registers, 0, program.fixed)
    for output in program.outputs:
        _spread(registers, output, program.fixed)
    return registers


@leaf
def _spread(registers: Array, i: int, fixed: int) -> None:
    if i < fixed:
        row = registers[i]
        value = row[0]
        for j in range(WIDTH):
            row[j] = value


@leaf
def run(program: Program, registers: Array, last: int, count: int) -> None:
    """Fill the registers up to `last` for the first `count` positions."""
    for table in range(len(program.offsets) - 1):
        i = _register_of(program.code, table)
        piece = program.offsets[table]
        for j in range(count):
            x = registers[-1, j]
            if not program.knots[piece] <= x < program.knots[piece + 1]:
                piece = locate(program.knots, program.offsets[table], program.offsets[table + 1], x)
            t = (x - program.knots[piece]) / (program.knots[piece + 1] - program.knots[piece])
            total = 0.0
            for power in range(program.polynomials.shape[1] - 1, -1, -1):
                total = total * t + program.polynomials[piece, power]
            registers[i, j] = total
    _arithmetic(program.code, registers, program.fixed, last + 1, count)


@leaf
def value_at(program: Program, registers: Array, register: int, x: float) -> float:
    registers[-1, 0] = x
    run(program, registers, register, 1)
    return registers[register, 0]


@leaf
def locate(knots: Array, low: int, end: int, x: float) -> int:
    """The piece of the table in knots[low:end] that holds x."""
    high = end - 1
    while high - low > 1:
        middle = (low + high) // 2
        if knots[middle] <= x:
            low = middle
        else:
            high = middle
    return low


@leaf
def _register_of(code: Indices, table: int) -> int:
    i = 0
    while code[i, 0] != op.PIECES or code[i, 1] != table:
        i += 1
    return i


@leaf
def _arithmetic(code: Indices, r: Array, first: int, end: int, count: int) -> None:
    """The common operations have a loop each, so that no choice is made for every position."""
    for i in range(first, end):
        operation, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if operation == op.MULTIPLY:
            for j in range(count):
                r[i, j] = r[a, j] * r[b, j]
        elif operation == op.DIVIDE:
            for j in range(count):
                r[i, j] = r[a, j] / r[b, j]
        elif operation == op.ADD:
            for j in range(count):
                r[i, j] = r[a, j] + r[b, j]
        elif operation == op.SUBTRACT:
            for j in range(count):
                r[i, j] = r[a, j] - r[b, j]
        elif operation == op.EXP:
            for j in range(count):
                r[i, j] = math.exp(r[a, j])
        elif operation == op.POWER:
            for j in range(count):
                r[i, j] = r[a, j] ** r[b, j]
        elif operation == op.ABS:
            for j in range(count):
                r[i, j] = abs(r[a, j])
        elif operation == op.SQUARE:
            for j in range(count):
                r[i, j] = r[a, j] * r[a, j]
        elif operation == op.NEGATE:
            for j in range(count):
                r[i, j] = -r[a, j]
        elif operation == op.POSITION:
            for j in range(count):
                r[i, j] = r[-1, j]
        elif operation == op.SELECT:
            for j in range(count):
                r[i, j] = r[b, j] if abs(r[a, j]) > 0 else r[c, j] if r[a, j] == 0 else math.nan
        elif operation != op.PIECES:
            for j in range(count):
                r[i, j] = apply(operation, r[a, j], r[b, j])


@leaf
def apply(operation: int, a: float, b: float) -> float:
    """One function of one or two numbers. NaN passes through all of them."""
    if operation == op.EXP:
        return math.exp(a)
    if operation == op.POWER:
        return a**b
    if operation == op.NEGATE:
        return -a
    if operation == op.SQUARE:
        return a * a
    if operation == op.ABS:
        return abs(a)
    if operation >= op.LESS:
        if math.isnan(a) or math.isnan(b):
            return math.nan
        if operation == op.LESS:
            return 1.0 if a < b else 0.0
        if operation == op.LESS_EQUAL:
            return 1.0 if a <= b else 0.0
        return min(a, b) if operation == op.MINIMUM else max(a, b)
    if operation == op.LOG:
        return math.log(a)
    if operation == op.SQRT:
        return math.sqrt(a)
    if operation == op.SIN:
        return math.sin(a)
    if operation == op.COS:
        return math.cos(a)
    if operation == op.SINH:
        return math.sinh(a)
    if operation == op.COSH:
        return math.cosh(a)
    if operation == op.TANH:
        return math.tanh(a)
    if operation == op.ATAN:
        return math.atan(a)
    return math.erf(a) if operation == op.ERF else math.erfc(a)


@kernel
def evaluate(program: Program, x: Array) -> Array:
    """Every output at every position, a row per output."""
    registers = start(program)
    result = np.empty((len(program.outputs), len(x)))
    for first in range(0, len(x), WIDTH):
        count = min(WIDTH, len(x) - first)
        for j in range(count):
            registers[-1, j] = x[first + j]
        run(program, registers, len(program.code) - 1, count)
        for k in range(len(program.outputs)):
            for j in range(count):
                result[k, first + j] = registers[program.outputs[k], j]
    return result
