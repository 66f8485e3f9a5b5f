"""The depletion approximation: no carriers between two sharp edges, and no field beyond them.

ε dE/dx = q N,    with ∫ N dx = 0 and ∫ E dx = the drop, from edge to edge.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldsolve.electrostatics.cells import split
from fieldsolve.electrostatics.survey import Survey
from fieldsolve.profile import Table
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import CURVATURE, PER_CM
from fieldsolve.support.jit import kernel

_POINTS = 100  # at least, in a table of the field
_DOSES = 1.0, 1e24  # cm⁻³ µm: less and more than any junction holds
_HALVINGS = 46  # of that range in the logarithm, which leave 1e-12 of the dose


class Depletion(NamedTuple):
    """A depleted region. `dose` (cm⁻³ µm) is the charge on either side of the junction.

    `drop` (V) falls short of the one asked for while a floating layer beyond an edge takes up the rest.
    """

    dose: float
    edges: tuple[float, float]
    drop: float


def deplete(survey: Survey, junction: int, drop: float, most: float = math.inf) -> Depletion:
    """The region about point `junction` over which the potential falls by `drop`, with a dose up to `most`."""
    dose, left, right, reached = _search(
        survey.x, survey.dose, survey.rise, survey.permittivity, junction, polarity(survey, junction), drop, most
    )
    return Depletion(dose, (left, right), reached)


def polarity(survey: Survey, junction: int) -> float:
    """+1 if the n side is at lower x, so that the field points along +x; otherwise −1."""
    before = survey.borders[np.searchsorted(survey.borders, junction) - 1]
    return 1.0 if survey.dose[junction] > survey.dose[before] else -1.0


def field(survey: Survey, junction: int, region: Depletion) -> Table:
    """The field along +x between the edges, in V/cm."""
    left, right = region.edges
    points = np.concatenate([[left], survey.x[(survey.x > left) & (survey.x < right)], [right]])
    points = split(points, np.ceil(_POINTS * np.diff(points) / (right - left)))
    x = np.repeat(points, 2)[1:-1]  # each step has its own ends, as the field jumps with the permittivity
    step = np.repeat(np.searchsorted(survey.x, points[:-1], side="right") - 1, 2)
    charge = polarity(survey, junction) * region.dose + survey.dose_at(x) - survey.dose[junction]
    return Table(x, PER_CM * CURVATURE * charge / survey.permittivity[step], signed=True)


@kernel
def _search(
    x: Array, doses: Array, rise: Array, permittivity: Array, junction: int, sign: float, drop: float, most: float
) -> tuple[float, float, float, float]:
    low, high = _DOSES[0], min(most, _DOSES[1])
    for _ in range(_HALVINGS):
        dose = math.sqrt(low * high)
        _, first = _reach(x, doses, rise, permittivity, junction, sign, dose, -1)
        _, second = _reach(x, doses, rise, permittivity, junction, sign, dose, 1)
        if first + second < drop:
            low = dose
        else:
            high = dose
    left, first = _reach(x, doses, rise, permittivity, junction, sign, low, -1)
    right, second = _reach(x, doses, rise, permittivity, junction, sign, low, 1)
    return low, left, right, first + second


@kernel
def _reach(
    x: Array, doses: Array, rise: Array, permittivity: Array, junction: int, sign: float, dose: float, way: int
) -> tuple[float, float]:
    """Walk from the junction until the charge passed has cancelled `dose`. Returns that place and the voltage."""
    i, here, volts = junction, dose, 0.0
    while 0 <= i + way < len(x):
        there = dose + sign * (doses[i + way] - doses[junction])
        step, width = min(i, i + way), abs(x[i + way] - x[i])
        bend = 0.5 * sign * rise[step] * width  # over the step, the dose left is here + slope·t + bend·t²
        slope, t = there - here - bend, 1.0
        if there <= 0:
            t = min(2 * here / (math.sqrt(max(slope**2 - 4 * bend * here, 0.0)) - slope), 1.0)
        volts += CURVATURE / permittivity[step] * width * t * (here + t * (slope / 2 + t * bend / 3))
        if there <= 0:
            return x[i] + way * width * t, volts
        i, here = i + way, there
    return x[i], volts
