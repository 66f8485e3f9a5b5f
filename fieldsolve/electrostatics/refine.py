"""The adaptive Poisson solve: from the depletion approximation to two solutions that agree."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fieldsolve.electrostatics import depletion
from fieldsolve.electrostatics.biasing import Levels
from fieldsolve.electrostatics.cells import add_faces, cell, positions, resolution, sample, split
from fieldsolve.electrostatics.poisson import newton
from fieldsolve.electrostatics.state import State
from fieldsolve.electrostatics.survey import Survey
from fieldsolve.profile import Profile
from fieldsolve.support import limits
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import CURVATURE, TINY
from fieldsolve.support.errors import InputError

_PASSES = 30  # of refinement; a few are usual
_UNDOPED = 1e10  # cm⁻³: added to a doping, so that its Debye length stays finite
# Debye lengths from a depletion edge: even while the carriers fall away, and then ever wider.
_AROUND_AN_EDGE = np.array([0.25, 0.75, 1.25, 1.75, 2.3, 2.9, 3.6, 4.4, 5.4, 7, 10, 15, 25, 60, 200, 1000])
_NEUTRAL = 2e-3  # of the peak field: the tolerance deep in the neutral regions, which nothing else depends on
_DENSE = 400  # cells; with more, the doping's own points resolve it at a lower degree


@dataclass(frozen=True)
class Problem:
    doping: Profile
    survey: Survey
    junction: int  # index into the survey
    interfaces: Array
    intrinsic: Array  # cm⁻³, between each two interfaces
    thermal: float  # kT/q, V
    levels: Levels
    region: depletion.Depletion


def refine(problem: Problem, rtol: float) -> tuple[State, State, float]:
    """A fine and a rough solution on one mesh, and how far their fields differ relative to the peak."""
    faces = _first_mesh(problem)
    degree = 3 if len(faces) > _DENSE and rtol > 1e-8 else 4
    most, tiny = len(faces) + limits.REFINED_CELLS, 100 * resolution(faces[0], faces[-1])
    rough = _solve(problem, faces, degree, None)
    for attempt in range(_PASSES + 1):
        allowed = abs(rough.peak) * np.minimum(rtol * np.exp(np.minimum(rough.screening, 50)), max(_NEUTRAL, rtol))
        room = np.clip(rough.width / tiny, 1, 8 if attempt < _PASSES and len(faces) < most else 1)
        parts = _parts(np.abs(rough.rise @ rough.cell.last_term) / (10 * allowed), degree + 1, room)
        if parts.max() == 1:
            fine = _solve(problem, faces, degree + 2, rough)
            error = fine.sign * fine.strength.reshape(fine.u.shape) - rough.field_at(fine.cell.nodes)
            local = np.ptp(error, axis=1) / 2
            parts = _parts(local / (2 * allowed), degree + 2, room)
            if parts.max() == 1:
                break
        faces = split(faces, parts)
        rough = _solve(problem, faces, degree, rough)
    return fine, rough, rtol * float((np.abs(error).max(axis=1) / allowed)[fine.screening == 0].max())


def again(problem: Problem, state: State, ratio: float) -> State:
    """Solve a problem that is close to that of `state`, at `ratio` times its bias, on the same mesh."""
    guess = replace(state, u=state.u * (ratio * state.thermal / problem.thermal))
    return _solve(problem, state.faces, state.u.shape[1] - 1, guess)


def _parts(excess: Array, order: int, room: Array) -> Array:
    """The pieces that bring each cell within the allowed error, with a margin that saves a further pass."""
    return np.where(excess > 1, np.minimum(np.ceil(1.4 * excess ** (1 / order)), np.floor(room)), 1)


def _first_mesh(problem: Problem) -> Array:
    """The survey's mesh, graded down to the carriers' decay length at each depletion edge and doping step."""
    survey = problem.survey
    tiny = 100 * resolution(survey.x[0], survey.x[-1])
    steps = problem.levels.steps
    faces = add_faces(survey.faces, steps[np.isfinite(steps)], tiny)
    for edge in problem.region.edges:
        step = min(int(np.searchsorted(survey.x, edge, side="right")) - 1, len(survey.doping) - 1)
        share = (edge - survey.x[step]) / (survey.x[step + 1] - survey.x[step]) - 0.5
        curvature = (
            CURVATURE * (abs(survey.doping[step] + share * survey.rise[step]) + _UNDOPED) / survey.permittivity[step]
        )
        debye = max(math.sqrt(problem.thermal / curvature), 10 * tiny)
        near = debye * _AROUND_AN_EDGE
        offsets = np.concatenate([-near, near])
        faces = add_faces(faces, edge + offsets, 0.2 * np.maximum(np.abs(offsets), 2 * debye))
    for jump, doping in survey.jumps:
        debye = max(math.sqrt(problem.thermal * survey.permittivity.min() / (CURVATURE * doping)), 10 * tiny)
        offsets = debye * np.outer([-1, 1], 2.5 ** np.arange(12)).ravel()  # spilled carriers fall off as 1/x²
        faces = add_faces(faces, jump + offsets, 0.4 * np.abs(offsets))
    return faces


def _solve(problem: Problem, faces: Array, degree: int, before: State | None) -> State:
    shape, survey, levels = cell(degree), problem.survey, problem.levels
    scale = CURVATURE / problem.thermal
    width = np.diff(faces)
    middles = faces[:-1] + width / 2
    permittivity = survey.permittivity[np.searchsorted(survey.x, middles) - 1]
    intrinsic = np.log(scale * problem.intrinsic)[np.searchsorted(problem.interfaces, middles) - 1]
    zone = np.searchsorted(levels.steps, middles)
    fn, fp = levels.electrons[zone] / problem.thermal - intrinsic, levels.holes[zone] / problem.thermal + intrinsic
    doping = scale * sample(problem.doping, faces, shape.nodes)
    sign = depletion.polarity(survey, problem.junction)
    x = positions(faces, shape.nodes)
    x[:, -1] = faces[1:]
    if before is None:
        u = _first_guess(problem, x, doping, fn, fp, intrinsic)
    elif before.faces is faces:
        u = (
            before.u[:, :1]
            + (before.u - before.u[:, :1]) @ before.cell.powers @ shape.nodes ** np.arange(before.u.shape[1])[:, None]
        )
        u = np.clip(u, before.u.min(axis=1, keepdims=True), before.u.max(axis=1, keepdims=True))
    else:
        u = np.interp(x, before.x, before.u.ravel())
    u[:-1, -1] = u[1:, 0]
    bias = levels.electrons.max() / problem.thermal
    for end, side in ((0, sign), (-1, -sign)):  # ohmic contacts
        u[end, end] = bias * (side > 0) + math.asinh(0.5 * doping[end, end] * math.exp(-intrinsic[end]))
    n, p, converged = newton(shape.outflow, shape.volumes, width, permittivity, doping, fn, fp, u)
    if not converged:
        raise InputError("Poisson's equation did not converge. Check the doping for spikes, and its units.")
    follow = levels.electrons_follow[zone], levels.holes_follow[zone]
    middles = levels.middles / problem.thermal
    return State(shape, faces, permittivity, problem.thermal, doping, u, n, p, follow, sign, middles)


def _first_guess(problem: Problem, x: Array, doping: Array, fn: Array, fp: Array, intrinsic: Array) -> Array:
    """Neutrality outside the depleted region, and inside it the depletion approximation's potential."""
    survey, (left, right) = problem.survey, problem.region.edges
    sign = depletion.polarity(survey, problem.junction)
    density = np.log(np.abs(doping) + np.exp(intrinsic)[:, None])
    highest, lowest = fn[:, None] + density, fp[:, None] - density  # where a carrier's density equals the dopants'
    borders = survey.x[survey.borders]
    n_type = (np.diff(survey.dose[survey.borders]) > 0)[np.searchsorted(borders, x.mean(axis=1)) - 1]
    neutral = np.where(n_type[:, None], highest, lowest)
    flat = x.ravel()
    charge = problem.region.dose + sign * (survey.dose_at(flat) - survey.dose[problem.junction])
    inside = (flat >= left) & (flat <= right)
    slope = np.where(inside, np.maximum(charge, 0), 0)
    share = np.append(0, np.cumsum((slope[1:] + slope[:-1]) * np.diff(flat)))
    first = neutral.flat[max(np.searchsorted(flat, left) - 1, 0)]
    last = neutral.flat[min(np.searchsorted(flat, right, side="right"), flat.size - 1)]
    depleted = first + (last - first) * share / max(share[-1], TINY)
    return np.clip(np.where(inside, depleted, neutral.ravel()).reshape(x.shape), lowest, highest)
