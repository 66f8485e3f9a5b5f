"""The mean avalanche in time on the sparse operator, for terms that the drifting cells of `lattice` cannot hold.

Over a step Δt with a steady source s, dn/dt = A n + s is solved with Padé's approximation of third order,

    exp(z) ≈ (1 + z/3)/(1 − 2z/3 + z²/6) = 2 Re[c/(z − p)].

It damps all that the step does not resolve, so diffusion sets no limit on Δt. One complex solve gives both the new n
and ∫ n dt, from which the pairs made and the carriers lost and collected follow. They balance to rounding.
"""

import math

import numpy as np
from scipy import sparse

from fieldsolve.profile import Profile
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import AMPERES
from fieldsolve.transients.forward import Frames, Spread, Start
from fieldsolve.transients.injection import integrals
from fieldsolve.transport.linear import Factors
from fieldsolve.transport.operator import Transport

_POLE = 2 + 1j * math.sqrt(2)
_RESIDUE = (1 + _POLE / 3) / (_POLE / 3 - 2 / 3)


def step_operator(
    problem: Transport, weighting: Profile, start: Start, times: Array, stride: int, faces: Array
) -> Frames:
    """Take `stride` steps between each two `times`, and record the carriers between `faces` (electron depths)."""
    step, way, size = (times[1] - times[0]) / stride, problem.electrons.heading, len(problem.x)
    depths, widths = np.abs(problem.faces[::way] - problem.faces[::way][0]), problem.widths
    factors = Factors(step * problem.matrix - _POLE * sparse.eye_array(2 * size))
    potential = integrals(weighting, problem.faces, weighting.knots(*problem.faces[[0, -1]]), "weighting_field")
    at_faces = AMPERES * (np.append(potential, 0) + np.append(0, potential)) / 2  # I = q ∫ j E_w dx
    induced = np.array(
        [c.heading * at_faces @ j.second_order for c, j in zip(problem.carriers, problem.fluxes, strict=True)]
    )
    making = np.tile(widths, 2) @ problem.pair_making / 2
    losing, leaving = np.array([-widths @ carrier.others for carrier in problem.carriers]), problem.outflow

    def placed(spread: Spread) -> Array:
        """Carriers by kind, [step,] and cell in ascending x; last those that count as gone."""
        if spread.faces[0] < spread.faces[-1]:
            return np.insert(_rebinned(spread.amounts, spread.faces, depths)[..., ::way], size, 0, axis=-1)
        face = np.arange(size + 1)[::way][np.abs(depths - spread.faces[0]).argmin()]
        columns = [each.deposits[:, [face]].toarray()[:, 0] for each in problem.fluxes]
        return np.array([amounts * column for amounts, column in zip(spread.amounts, columns, strict=True)])

    point = Spread(np.full(2, start.depth), np.array(start.counts, dtype=float)[:, None])
    counts = placed(point) + (placed(start.spread) if start.spread else 0.0)
    n, collected, injected = counts[:, :-1] / widths, counts[:, -1].copy(), counts.sum(axis=1)
    history, lost, pairs = Frames.empty(len(times), len(faces) - 1), np.zeros(2), 0.0
    for frame in range(1, len(times)):
        for t in times[frame - 1] + step * np.arange(stride):
            fed = sum((placed(feed(np.array([t, t + step])))[:, 0] for feed in start.feeds), np.zeros((2, size + 1)))
            solved = _RESIDUE * factors.solve((n + fed[:, :-1] / (_POLE * widths)).ravel()).reshape(2, size)
            n, integral = 2 * solved.real, 2 * step * (solved / _POLE).real
            injected, pairs = injected + fed.sum(axis=1), pairs + making @ integral.ravel()
            collected, lost = (
                collected + fed[:, -1] + (leaving * integral).sum(axis=1),
                lost + (losing * integral).sum(axis=1),
            )
        history.cells[:, frame] = _rebinned((n * widths)[:, ::way], depths, faces)
        history.signal[:, frame], history.pairs[frame] = (induced * n).sum(axis=1), pairs
        history.injected[:, frame], history.collected[:, frame], history.lost[:, frame] = injected, collected, lost
    _first_frame(history, problem, potential, start, faces)
    return history


def _first_frame(history: Frames, problem: Transport, potential: Array, start: Start, faces: Array) -> None:
    """The deposit as it was given, and the current of its spread part by drift. A point's is left to the caller."""
    history.cells[:, 0, np.searchsorted(faces[1:-1], start.depth, "right")] = start.counts
    if start.spread:
        way = problem.electrons.heading
        depths = np.abs(problem.faces[::way] - problem.faces[::way][0])
        counts = _rebinned(start.spread.amounts, start.spread.faces, depths)[:, ::way]
        velocities = np.array([carrier.velocity for carrier in problem.carriers])
        history.signal[:, 0] = AMPERES * (counts * velocities) @ (potential / problem.widths)
        history.cells[:, 0] += _rebinned(start.spread.amounts, start.spread.faces, faces)
    history.injected[:, 0] = history.cells[:, 0].sum(axis=1)


def _rebinned(amounts: Array, faces: Array, new_faces: Array) -> Array:
    """Amounts between `faces`, along the last axis, shared out to the cells between `new_faces`."""
    totals = np.insert(np.cumsum(amounts, axis=-1), 0, 0, axis=-1)
    place = np.interp(new_faces, faces, np.arange(len(faces)))
    cell = np.minimum(place.astype(np.int64), len(faces) - 2)
    return np.diff(totals[..., cell] + (place - cell) * amounts[..., cell], axis=-1)
