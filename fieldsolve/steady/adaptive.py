"""The steady solve: survey the program, then refine the mesh until every result meets the tolerance."""

import math

import numpy as np

from fieldsolve.profile.machine import start
from fieldsolve.profile.program import Program
from fieldsolve.profile.survey import margin, survey
from fieldsolve.steady.diagnosis import FINDINGS, diagnose, peak_field, usable
from fieldsolve.steady.estimates import COLUMNS, PEAK, assess
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.jit import kernel, leaf
from fieldsolve.support.limits import REFINED_CELLS
from fieldsolve.transport.mesh import sampled, subdivide

SOLVED, UNRESOLVED, UNUSABLE = 0, 1, 2
VALUES, ERRORS, DIAGNOSIS = 0, 1, 2  # rows of the table of results
_ROUNDS = 40


@kernel
def solve_steady(
    program: Program, entry: float, exit: float, ranges: Array, rtol: float, table: Array
) -> tuple[int, Array, Array]:
    """Solve with electrons drifting from `entry` to `exit`. Fill `table`; return a status, the faces and samples."""
    registers = start(program)
    faces, complete = survey(program, registers, min(entry, exit), max(entry, exit))
    if entry > exit:
        for i in range(len(faces) // 2):
            faces[i], faces[-1 - i] = faces[-1 - i], faces[i]
    pieces = np.empty(len(faces) - 1, dtype=np.int64)
    for i in range(len(pieces)):
        pieces[i] = math.ceil(_first_cells(rtol) * abs((faces[i + 1] - faces[i]) / (exit - entry)))
    most_cells, gap = 3 * len(faces) + REFINED_CELLS, margin(entry, exit)
    for row in range(3):
        for column in range(COLUMNS):
            table[row, column] = math.nan
    for attempt in range(_ROUNDS):
        faces = subdivide(faces, pieces)
        pieces = np.empty(len(faces) - 1, dtype=np.int64)
        for i in range(len(pieces)):
            pieces[i] = 2
        halves = subdivide(faces, pieces)
        fine, coarse = sampled(program, registers, halves), sampled(program, registers, faces)
        if not usable(fine):
            return UNUSABLE, halves, fine
        if not usable(coarse):
            return UNUSABLE, faces, coarse
        widths = np.empty(len(fine))
        for i in range(len(widths)):
            widths[i] = abs(halves[i + 1] - halves[i])
        excess = assess(widths, fine, coarse, rtol, table[VALUES], table[ERRORS])
        if not len(pieces) < _plan(excess, widths, gap, pieces) <= most_cells or attempt == _ROUNDS - 1:
            break
    table[VALUES, PEAK] = peak_field(program, registers, halves, fine)
    table[ERRORS, PEAK] = min(rtol, 1e-9) * table[VALUES, PEAK]
    findings = diagnose(halves, fine, ranges)
    for column in range(FINDINGS):
        table[DIAGNOSIS, column] = findings[column]
    return (SOLVED if complete else UNRESOLVED), halves, fine


@leaf
def _first_cells(rtol: float) -> float:
    """About what a smooth gain layer needs, so that one round is often enough."""
    return max(1.5 * rtol ** (-1 / 6), 4.0)


@leaf
def _plan(excess: Array, widths: Array, gap: float, pieces: Indices) -> int:
    """Cut each cell so that, at sixth order, the fewest cells bring the total error to half of the allowed."""
    spread = 0.0
    for value in excess:
        spread += min(value, 1e12) ** (1 / 7) if value > 0 else 0.0
    cells = 0
    for i in range(len(excess)):
        wanted = min(excess[i], 1e12) ** (1 / 7) * (2 * spread) ** (1 / 6) if excess[i] > 0 else 1.0
        pieces[i] = max(1, math.ceil(min(wanted, 12.0))) if widths[2 * i] > 50 * gap else 1
        cells += pieces[i]
    return cells


@kernel
def solve_rows(program: Program, inputs: Array, spans: Array, ranges: Array, rtol: float) -> tuple[Array, Indices]:
    """`solve_steady` for each row of input values and of (entry, exit). The program's values are overwritten."""
    tables, status = np.empty((len(inputs), 3, COLUMNS)), np.empty(len(inputs), dtype=np.int64)
    for i in range(len(inputs)):
        for j in range(inputs.shape[1]):
            program.values[j] = inputs[i, j]
        status[i] = solve_steady(program, spans[i, 0], spans[i, 1], ranges, rtol, tables[i])[0]
    return tables, status
