"""The steady solve in compiled code: survey the line, then refine the mesh until every result meets the tolerance.

A cell with the error e that is cut into n pieces leaves e/n⁶. The fewest cells for a given total have n ∝ e^(1/7).
"""

import math
from typing import Any

import numpy as np

from fieldsolve.profile.machine import start
from fieldsolve.profile.program import Program
from fieldsolve.profile.survey import NARROWEST, margin, survey
from fieldsolve.steady.diagnosis import PEAK_PRECISION, diagnose, peak_field, usable
from fieldsolve.steady.estimates import Assessment, Estimate, assess
from fieldsolve.steady.numbers import SOLVED, UNRESOLVED, UNUSABLE, Findings, Scalars
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.jit import kernel, leaf
from fieldsolve.support.limits import REFINED_CELLS
from fieldsolve.transport.line import Lines
from fieldsolve.transport.mesh import sampled, subdivide

_ROUNDS = 40  # enough to halve a cell down to the resolution of x
_MOST_PIECES = 12.0  # of one cell in one round: a large error is too rough a guide for more
_LARGEST_EXCESS = 1e12  # so that one hopeless cell does not have all the others cut
_NO_SCALARS, _NO_FINDINGS = Scalars(), Findings()


@kernel
def solve_steady(
    program: Program, entry: float, exit: float, field_ranges: Array, rtol: float
) -> tuple[tuple[Any, ...], Array, Array]:
    """Solve with electrons drifting from `entry` to `exit`. Returns the numbers, and the last faces and samples.

    The members of `SteadyNumbers` come as plain tuples: numba would take a tenth of a solve to name them for Python.
    """
    registers = start(program)
    faces, complete = survey(program, registers, min(entry, exit), max(entry, exit))
    if entry > exit:
        for i in range(len(faces) // 2):
            faces[i], faces[-1 - i] = faces[-1 - i], faces[i]
    pieces = np.empty(len(faces) - 1, dtype=np.int64)
    for i in range(len(pieces)):
        pieces[i] = math.ceil(_first_cells(rtol) * abs((faces[i + 1] - faces[i]) / (exit - entry)))
    most_cells, gap = 3 * len(faces) + REFINED_CELLS, margin(entry, exit)
    unusable = (UNUSABLE, _NO_SCALARS[:], _NO_SCALARS[:], _NO_FINDINGS[:], math.nan, math.nan)
    rate = logit = math.nan
    for attempt in range(_ROUNDS):
        faces = subdivide(faces, pieces)
        pieces = np.empty(len(faces) - 1, dtype=np.int64)
        for i in range(len(pieces)):
            pieces[i] = 2
        halves = subdivide(faces, pieces)
        fine, coarse = sampled(program, registers, halves), sampled(program, registers, faces)
        if not usable(fine):
            return unusable, halves, fine
        if not usable(coarse):
            return unusable, faces, coarse
        widths = np.empty(len(fine))
        for i in range(len(widths)):
            widths[i] = abs(halves[i + 1] - halves[i])
        found = assess(widths, fine, coarse, rtol, rate, logit)
        rate, logit = found.rate.value, found.logit
        if not len(pieces) < _plan(found.excess, widths, gap, pieces) <= most_cells or attempt == _ROUNDS - 1:
            break
    highest = peak_field(program, registers, halves, fine)
    peak = Estimate(highest, min(rtol, PEAK_PRECISION) * highest)
    values, errors, findings = _scalars(found, peak, 0), _scalars(found, peak, 1), diagnose(halves, fine, field_ranges)
    status = SOLVED if complete else UNRESOLVED
    return (status, values[:], errors[:], findings[:], logit, found.loop_time), halves, fine


@leaf
def _first_cells(rtol: float) -> float:
    """About what a smooth gain layer needs, so that one round is often enough."""
    return max(1.5 * rtol ** (-1 / 6), 4.0)


@leaf
def _plan(excess: Array, widths: Array, gap: float, pieces: Indices) -> int:
    """Fill in `pieces`, so that the fewest cells bring the total error to half of the allowed. Returns their number."""
    spread = 0.0
    for value in excess:
        spread += min(value, _LARGEST_EXCESS) ** (1 / 7) if value > 0 else 0.0
    cells = 0
    for i in range(len(excess)):
        wanted = min(excess[i], _LARGEST_EXCESS) ** (1 / 7) * (2 * spread) ** (1 / 6) if excess[i] > 0 else 1.0
        pieces[i] = max(1, math.ceil(min(wanted, _MOST_PIECES))) if widths[2 * i] > NARROWEST * gap else 1
        cells += pieces[i]
    return cells


@leaf
def _scalars(found: Assessment, peak: Estimate, part: int) -> Scalars:
    """The values (part 0) or the errors (part 1)."""
    return Scalars(
        found.integral[part], found.rate[part], found.probabilities[0][part], found.probabilities[1][part],
        found.gains[0][part], found.gains[1][part], found.noises[0][part], found.noises[1][part],
        peak[part], found.voltage[part],
    )  # fmt: skip


@kernel
def solve_each(lines: Lines, rtol: float) -> tuple[Indices, Array, Array, Array, Array, Array]:
    """`solve_steady` for each line. Returns the members of `SteadyNumbers`, with a column for each line."""
    count, shared = len(lines.values), lines.shared
    status, logit, loop_time = np.empty(count, dtype=np.int64), np.empty(count), np.empty(count)
    values, errors = np.empty((len(_NO_SCALARS), count)), np.empty((len(_NO_SCALARS), count))
    findings = np.empty((len(_NO_FINDINGS), count))
    for i in range(count):
        first, end = lines.knots[i, 0], lines.knots[i, 1]
        knots, polynomials = shared.knots[first:end], shared.polynomials[first:end]
        program = Program(
            shared.code, shared.fixed, shared.outputs, lines.values[i], knots, polynomials, lines.offsets[i]
        )
        found = solve_steady(program, lines.entry[i], lines.exit[i], lines.field_ranges[i], rtol)[0]
        status[i], own_values, own_errors, own_findings, logit[i], loop_time[i] = found
        for k in range(len(values)):
            values[k, i], errors[k, i] = own_values[k], own_errors[k]
        for k in range(len(findings)):
            findings[k, i] = own_findings[k]
    return status, values, errors, findings, logit, loop_time
