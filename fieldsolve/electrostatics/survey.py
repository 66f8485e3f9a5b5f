"""A doping profile's charge, and the n and p regions that it forms."""

from dataclasses import dataclass

import numpy as np

from fieldsolve.electrostatics.cells import add_faces, resolution, sample, split
from fieldsolve.profile import Pieces, Profile
from fieldsolve.support import limits
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.constants import CURVATURE

_ENDS_AND_MIDDLE = np.array([0.0, 0.5, 1.0])
_LINEAR = 2e-3  # the share by which the doping may depart from a straight line within a step
_WEAK = 0.1  # V; a region whose whole charge bends the potential by less holds no carriers of its own
_UNSEEN = 1e8  # cm⁻³: an error in the doping that no field shows
_JUMP, _LEAST_JUMP, _MOST_JUMPS = (
    0.2,
    1e11,
    12,
)  # a step that spills carriers: its share of the doping, cm⁻³, and how many


@dataclass(frozen=True)
class Survey:
    """The doping on steps within which it is nearly linear and keeps its sign."""

    x: Array
    doping: Array  # mean over each step
    rise: Array  # from one end of each step to the other
    dose: Array  # integral of the doping from the first x, cm⁻³ µm
    permittivity: Array  # of each step
    faces: Array  # a coarse mesh with a face at every jump and kink
    jumps: Array  # rows of the position and the higher doping of the largest steps
    borders: Indices  # the first x, each junction, and the last x

    def dose_at(self, x: Array) -> Array:
        step = np.clip(np.searchsorted(self.x, x) - 1, 0, len(self.rise) - 1)
        before, after = x - self.x[step], self.x[step + 1] - x
        return self.dose[step] + before * (self.doping[step] - 0.5 * self.rise[step] * after / (before + after))


def survey(doping: Profile, interfaces: Array, permittivities: Array) -> Survey:
    """`interfaces` runs from contact to contact, with one of the permittivities between each two."""
    x1, x2 = interfaces[0], interfaces[-1]
    tiny = resolution(x1, x2)
    knots = doping.knots(x1, x2)
    knots = add_faces(interfaces, knots[np.diff(knots, prepend=-np.inf) > tiny], tiny)
    straight = isinstance(doping, Pieces) and doping.coefficients.shape[1] <= 2
    x = knots if straight else split(knots, np.clip(np.diff(knots) / (100 * tiny), 1, 8 if len(knots) < 100 else 2))
    values = sample(doping, x, _ENDS_AND_MIDDLE)
    while not straight and len(x) < len(knots) + limits.REFINED_CELLS:
        bend = np.abs(values @ [-0.5, 1, -0.5]) / (_LINEAR * np.abs(values).max(axis=1) + _UNSEEN)
        parts = np.clip(np.minimum(np.ceil(np.sqrt(bend)), np.diff(x) / (1e4 * tiny)), 1, 16).astype(int)
        if parts.max() == 1:
            break
        x = split(x, parts)
        values = sample(doping, x, _ENDS_AND_MIDDLE)
    faces = knots if straight or len(knots) > 100 else add_faces(knots, x[::12], np.diff(x, append=x2)[::12] / 2 + tiny)
    crossed = np.flatnonzero(np.sign(values[:, 0]) * np.sign(values[:, 2]) < 0)
    if crossed.size:
        share = values[crossed, 0] / (values[crossed, 0] - values[crossed, 2])
        x = add_faces(x, x[crossed] + share * np.diff(x)[crossed], tiny)
        values = sample(doping, x, _ENDS_AND_MIDDLE)
    mean = values @ [1 / 6, 2 / 3, 1 / 6]
    dose = np.append(0, np.cumsum(mean * np.diff(x)))
    permittivity = permittivities[np.searchsorted(interfaces, x[:-1], side="right") - 1]
    higher = np.maximum(np.abs(values[1:, 0]), np.abs(values[:-1, 2]))
    steps = np.flatnonzero(np.abs(values[1:, 0] - values[:-1, 2]) > _JUMP * higher + _LEAST_JUMP)
    jumps = np.column_stack([x[steps + 1], higher[steps]])[np.argsort(-higher[steps])[:_MOST_JUMPS]]
    return Survey(
        x,
        mean,
        values[:, 2] - values[:, 0],
        dose,
        permittivity,
        faces,
        jumps,
        _borders(x, mean, dose, permittivities.min()),
    )


def _borders(x: Array, doping: Array, dose: Array, permittivity: float) -> Indices:
    """Where the doping changes sign, leaving out the specks that noise makes."""
    doped = np.flatnonzero(doping)
    turns = np.flatnonzero(np.diff(doping[doped] > 0))
    before, after = doped[turns], doped[turns + 1]  # with an undoped layer between, its more heavily doped end
    junctions = np.where(np.abs(doping[before]) >= np.abs(doping[after]), before + 1, after)
    borders = np.concatenate([[0], junctions, [len(doping)]])
    while len(borders) > 3:
        charge = np.abs(np.diff(dose[borders]))
        weak = CURVATURE * charge * np.diff(x[borders]) / (8 * permittivity) < _WEAK
        beside = np.pad(charge, 1, constant_values=np.inf)
        specks = np.flatnonzero(weak & (charge < beside[:-2]) & (charge <= beside[2:]))
        keep = np.ones(len(borders), dtype=bool)
        keep[specks] = keep[specks + 1] = False
        keep[[0, -1]] = True
        if not specks.size or keep.sum() < 3:
            break
        borders = borders[keep]
    return borders
