"""What a mesh shows about the input itself: unusable values, the peak field, and fields outside a model's range."""

import math

import numpy as np

from fieldsolve.profile.machine import value_at
from fieldsolve.profile.program import Program
from fieldsolve.profile.survey import margin
from fieldsolve.support.arrays import Array
from fieldsolve.support.jit import kernel, leaf
from fieldsolve.transport.mesh import ALPHA, BETA, FIELD, SLOW_E, SLOW_H, SLOWEST, WEIGHTS

HIGHEST_FIELD = 2e7  # V/cm: no semiconductor holds more
LOWEST_PEAK = 100.0  # V/cm
# Columns of `diagnose`: each of the first three is the share of something. IDLE_TIME is the round trip, in ps, through
# where α or β is zero, as it may be by underflow.
OUT_OF_RANGE, REVERSED, STALLED, WORST_LAYER, IONIZATIONS, TOP_SPEED, GAIN_WIDTH, IDLE_TIME, FINDINGS = range(9)


@leaf
def usable(samples: Array) -> bool:
    for i in range(len(samples)):
        for k in range(3):
            if not abs(samples[i, FIELD, k]) <= HIGHEST_FIELD:
                return False
            for row in range(ALPHA, SLOW_H + 1):
                if not 0 <= samples[i, row, k] < math.inf or (row >= SLOW_E and samples[i, row, k] == 0):
                    return False
    return True


@leaf
def peak_field(program: Program, registers: Array, faces: Array, samples: Array) -> float:
    """The largest magnitude: on either side of a face, or at a maximum inside a cell.

    Cells at the resolution of x are passed over: there the polynomial fitted to a function's jump can overshoot.
    """
    output, gap, sampled = program.outputs[FIELD], margin(faces[0], faces[-1]), 0.0
    for i in range(len(samples)):
        if abs(faces[i + 1] - faces[i]) > 50 * gap:
            for k in range(3):
                sampled = max(sampled, abs(samples[i, FIELD, k]))
    peak = sampled
    for i in range(len(samples)):
        first, middle, last = abs(samples[i, FIELD, 0]), abs(samples[i, FIELD, 1]), abs(samples[i, FIELD, 2])
        width, bend = faces[i + 1] - faces[i], abs(2 * middle - first - last)
        if max(first, middle, last) + abs(last - first) + bend < sampled or abs(width) <= 50 * gap:
            continue
        a, b = faces[i] + math.copysign(gap, width), faces[i + 1] - math.copysign(gap, width)
        at_a, at_b = abs(value_at(program, registers, output, a)), abs(value_at(program, registers, output, b))
        end, inward, top = (a, width, at_a) if at_a > at_b else (b, -width, at_b)
        peak = max(peak, top)
        if max(bend, abs(2 * middle - at_a - at_b) - 4 * gap * abs((at_b - at_a) / width)) < 1e-11 * middle:
            continue
        if max(first, middle, last) > top or abs(value_at(program, registers, output, end + 1e-5 * inward)) > top:
            peak = max(peak, _summit(program, registers, a, b))
    return peak


@leaf
def _summit(program: Program, registers: Array, a: float, b: float) -> float:
    """The field's largest magnitude between a and b, by golden section."""
    x, best = a, 0.0
    for step in range(26):
        trial = x + (0.382 if step else 0.618) * (b - x)
        value = abs(value_at(program, registers, program.outputs[FIELD], trial))
        if value > best:
            a, x, best = x, trial, value
        else:
            b = trial
        if abs(a - x) > abs(b - x):
            a, b = b, a
    return best


@kernel
def diagnose(faces: Array, samples: Array, ranges: Array) -> Array:
    """`ranges` has a row per layer: where it ends, and the lowest and highest field that its model was measured at."""
    outside, findings = np.zeros(len(ranges)), np.zeros(FINDINGS)
    forward = backward = strongest = 0.0
    for i in range(len(samples)):
        layer = 0
        while layer < len(ranges) - 1 and 0.5 * (faces[i] + faces[i + 1]) > ranges[layer, 0]:
            layer += 1
        for k in range(3):
            length, field = abs(faces[i + 1] - faces[i]) * WEIGHTS[k], samples[i, FIELD, k]
            strength = samples[i, ALPHA, k] + samples[i, BETA, k]
            strongest = max(strongest, strength)
            findings[IONIZATIONS] += length * strength
            if not ranges[layer, 1] * (1 - 1e-12) <= abs(field) <= ranges[layer, 2] * (1 + 1e-12):
                outside[layer] += length * strength
            forward, backward = forward + length * max(field, 0.0), backward + length * max(-field, 0.0)
            slower = max(samples[i, SLOW_E, k], samples[i, SLOW_H, k])
            findings[TOP_SPEED] = max(findings[TOP_SPEED], 1 / slower)
            if slower == SLOWEST:
                findings[STALLED] += length / abs(faces[-1] - faces[0])
            elif min(samples[i, ALPHA, k], samples[i, BETA, k]) == 0:
                findings[IDLE_TIME] += length * (samples[i, SLOW_E, k] + samples[i, SLOW_H, k])
    for layer in range(len(ranges)):
        if outside[layer] > findings[OUT_OF_RANGE] * findings[IONIZATIONS]:
            findings[OUT_OF_RANGE], findings[WORST_LAYER] = outside[layer] / findings[IONIZATIONS], layer
    findings[REVERSED] = min(forward, backward) / (forward + backward)
    findings[GAIN_WIDTH] = findings[IONIZATIONS] / strongest
    return findings
