"""Where the operator's faces go: at kinks, and closer together wherever more happens to a carrier."""

import math
from typing import NamedTuple

import numpy as np

from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import TINY
from fieldsolve.transport.balance import Balance
from fieldsolve.transport.cells import Cells
from fieldsolve.transport.coefficient import knots_of
from fieldsolve.transport.line import Line
from fieldsolve.transport.mesh import SLOWEST, subdivide
from fieldsolve.transport.terms import in_order

_CLOSEST = 1e-7  # of the domain: nearer faces count as one. A narrower cell would only add rounding
_PROBES = 200  # cells on which the terms are first looked at
_ACROSS = 8.0  # cells for the length of the domain alone
_PER_EVENT = 3.0  # cells for each ionization, loss, e-folding or change of a coefficient by its own size
_MOST_EVENTS = 200.0  # of one kind, that get cells: where carriers stall there is no end of them
_MOST_KINKS = 2000  # that get a face in the solvers' meshes; the means over the cells account for a longer table


def balances(cells: Cells) -> tuple[Balance, Balance]:
    """Of electrons and of holes, with all the line's terms added."""
    electrons, holes = Balance(cells, "electron"), Balance(cells, "hole")
    for term in in_order(cells.line.terms):
        term.add_to(electrons, holes)
    for carrier in (electrons, holes):
        carrier.velocity = np.maximum(carrier.velocity, 1 / SLOWEST)
    return electrons, holes


class Grading(NamedTuple):
    """`wanted` counts the cells that a first mesh should have, from the domain's start up to each of `x`."""

    line: Line
    knots: Array
    x: Array
    wanted: Array

    @classmethod
    def of(cls, line: Line, rate: float = 0.0) -> "Grading":
        """For carriers that also grow or decay at this `rate`, in 1/ps."""
        knots = knots_of(0.0, line)
        faces = np.linspace(*line.domain, _PROBES + 1)
        balances(cells := Cells(line, faces, knots))
        knots = np.unique(np.concatenate([knots, *(knots_of(coefficient, line) for coefficient in cells.asked)]))
        faces = _apart(np.union1d(faces, knots[:: 1 + len(knots) // _MOST_KINKS]))
        for _ in range(8):  # each round cuts a cell in four, so they reach the closest spacing
            wanted = _wanted(*balances(Cells(line, faces, knots)), rate)
            crowded = (wanted > 1) & (np.diff(faces) > 100 * _CLOSEST * line.thickness)
            if not crowded.any():
                break
            faces, probed = subdivide(faces, np.where(crowded, 4, 1)), faces
        else:
            faces = probed
        return cls(line, knots, faces, np.append(0, np.cumsum(wanted)))

    def faces(self, count: int) -> Array:
        """For exactly `count` cells. Kinks get a face as long as they are few enough to leave the grading free."""
        kinks = self._kinks(count // 4)
        share = np.diff(np.interp(kinks, self.x, self.wanted)) / self.wanted[-1]
        spare = np.diff(np.rint(np.append(0, np.cumsum(share)) * (count - len(share))))
        return self._between(kinks, 1 + spare.astype(np.int64))

    def first_faces(self, including: Array) -> Array:
        """The coarsest mesh that begins to resolve everything, with faces at the kinks and at `including`."""
        kinks = _apart(np.union1d(self._kinks(_MOST_KINKS), including))
        return self._between(kinks, np.ceil(np.diff(np.interp(kinks, self.x, self.wanted))).astype(np.int64))

    def _kinks(self, most: int) -> Array:
        kinks = _apart(self.knots)
        return kinks if len(kinks) - 1 <= most else np.array(self.line.domain)

    def _between(self, kinks: Array, counts: np.ndarray) -> Array:
        faces = np.interp(subdivide(np.interp(kinks, self.x, self.wanted), counts), self.wanted, self.x)
        faces[np.append(0, np.cumsum(counts))] = kinks
        return faces


def _wanted(electrons: Balance, holes: Balance, rate: float) -> Array:
    widths, thickness = electrons.widths, math.fsum(electrons.widths)
    events = []
    for carrier in (electrons, holes):
        speed = carrier.velocity + carrier.diffusion / thickness
        for per_time in (
            carrier.pair_rate,
            carrier.loss_rate,
            abs(rate),
        ):  # over the way that a carrier goes in that time
            events.append(widths * per_time / (speed + np.sqrt(carrier.diffusion * per_time)))
        relative = [each / max(each.max(), TINY) for each in (carrier.pair_rate, carrier.loss_rate, carrier.diffusion)]
        events += [_change(values) / 2 for values in (np.log(speed), *relative)]
    capped = (each * min(1, _MOST_EVENTS / max(each.sum(), TINY)) for each in events)
    return _ACROSS * widths / thickness + _PER_EVENT * sum(capped)


def _change(values: Array) -> Array:
    """Across each cell, by the smaller of the steps to its neighbours, so that a jump at a face draws no cells."""
    steps = np.abs(np.diff(values))
    return np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1]))


def _apart(points: Array) -> Array:
    """Ascending points, less those that all but coincide with the one before, or with the last."""
    gap = _CLOSEST * (points[-1] - points[0])
    inner = points[1:-1]
    return np.concatenate([points[:1], inner[(np.diff(points)[:-1] > gap) & (inner < points[-1] - gap)], points[-1:]])
