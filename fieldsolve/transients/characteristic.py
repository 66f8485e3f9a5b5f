"""The function F(S) whose zeros are the eigenvalues of the mean avalanche, for complex S.

    dj_e/dx = (α − S/v_e) j_e + β j_h,    −dj_h/dx = α j_e + (β − S/v_h) j_h

F is the hole flux at the exit of the electrons, for fluxes ∝ exp(St) that start from (j_e, j_h) = (0, 1), divided by
its value without feedback. It is entire. Each cell passes the fluxes on by a fourth-order Magnus step.
"""

import cmath
import math

import numpy as np

from fieldsolve.support.arrays import Array, Complexes
from fieldsolve.support.constants import TINY
from fieldsolve.support.jit import kernel
from fieldsolve.transport.mesh import ALPHA, BETA, NODES, SLOW_E, SLOW_H, WEIGHTS, Mesh

MANY = 2000  # cells; a mesh with more comes from a long table, and is merged
_FEWEST = 200  # cells that merging leaves across the domain
_SERIES = 14  # the highest power in cosh and sinh: exact for a cell whose phase is below 1
_RESCALE = 1e20  # fluxes are kept within this factor of 1
MEAN, TILT = 0, 1  # the zeroth and the first moment over a cell
OF_ALPHA, OF_BETA, OF_SLOWNESS = 0, 1, 2


def feedback_part(mesh: Mesh) -> Mesh:
    """The mesh from the first cell where holes ionize to the last where electrons do. The rest has no say in S."""
    first, last = np.flatnonzero(mesh.integrals(BETA))[0], np.flatnonzero(mesh.integrals(ALPHA))[-1]
    return Mesh(mesh.program, mesh.faces[first : last + 2], mesh.samples[first : last + 1])


def loop_time(mesh: Mesh) -> float:
    return float((mesh.integrals(SLOW_E) + mesh.integrals(SLOW_H)).sum())


def moments(mesh: Mesh, reach: float, fineness: int) -> Array:
    """The zeroth and first moments of α, β and 1/v_e + 1/v_h, (cells, 2, 3), on cells that resolve |S| ≤ `reach`."""

    def phase(of: Mesh) -> Array:
        return of.integrals(ALPHA) + of.integrals(BETA) + reach * (of.integrals(SLOW_E) + of.integrals(SLOW_H))

    if len(mesh.widths) <= MANY:
        mesh = mesh.split(fineness * np.ceil(phase(mesh) + TINY))
        first = np.arange(len(mesh.widths))
    else:
        if fineness * (phases := phase(mesh)).max() > 1:
            mesh = mesh.split(np.ceil(fineness * phases + TINY))
            phases = phase(mesh)
        measure = np.cumsum(2 * phases + _FEWEST * mesh.widths / mesh.widths.sum())
        first = np.flatnonzero(np.diff(np.floor(fineness * measure), prepend=-1))
    faces = np.append(mesh.faces[first], mesh.faces[-1])
    group = np.repeat(np.arange(len(first)), np.diff(first, append=len(mesh.widths)))
    scale = np.diff(mesh.faces) / np.diff(faces)[group]
    offset = (mesh.faces[:-1] - faces[group]) / np.diff(faces)[group] - 0.5
    rows = mesh.samples[:, ALPHA], mesh.samples[:, BETA], mesh.samples[:, SLOW_E] + mesh.samples[:, SLOW_H]
    result = np.empty((len(first), 2, 3))
    for k, row in enumerate(rows):
        mean = mesh.widths * (row @ WEIGHTS)
        result[:, MEAN, k] = np.add.reduceat(mean, first)
        result[:, TILT, k] = np.add.reduceat(offset * mean + scale * mesh.widths * (row @ (WEIGHTS * NODES)), first)
    return result


@kernel
def log_characteristic(cells: Array, rates: Complexes, echo: bool) -> Complexes:
    """ln F at each rate. With `echo`, F is divided by its adiabatic part, which leaves 1 wherever no zeros are near."""
    result = np.empty(len(rates), dtype=np.complex128)
    for n in range(len(rates)):
        e, h, log = 0j, 1 + 0j, 0j
        for i in range(len(cells)):
            a0, b0 = cells[i, MEAN, OF_ALPHA], cells[i, MEAN, OF_BETA]
            a1, b1 = cells[i, TILT, OF_ALPHA], cells[i, TILT, OF_BETA]
            d0 = 0.5 * (a0 + b0 - rates[n] * cells[i, MEAN, OF_SLOWNESS])
            d1 = 0.5 * (a1 + b1 - rates[n] * cells[i, TILT, OF_SLOWNESS])
            d, p, q = d0 + (b0 * a1 - b1 * a0), b0 - 2 * (d0 * b1 - d1 * b0), 2 * (a0 * d1 - a1 * d0) - a0
            square = d * d + p * q
            cosh, sinh = 1 + 0j, 1 + 0j
            for k in range(_SERIES, 0, -2):
                cosh = 1 + cosh * square * (1 / (k * (k - 1)))
                sinh = 1 + sinh * square * (1 / (k * (k + 1)))
            e, h = cosh * e + sinh * (d * e + p * h), cosh * h + sinh * (q * e - d * h)
            log += d * cmath.sqrt(square / (d * d)) if echo else d
            size = abs(h.real) + abs(h.imag) + 1e-150 * (abs(e.real) + abs(e.imag))  # j_h, unless it is zero
            if not 1 / _RESCALE < size < _RESCALE and size > 0:
                e, h, log = e * (1 / size), h * (1 / size), log + math.log(size)
        result[n] = log + cmath.log(h + TINY)
    return result
