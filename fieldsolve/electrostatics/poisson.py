"""Poisson's equation with Boltzmann carriers, −(ε u′)′ = N + p − n, by high-order finite volumes.

Each Gauss-Lobatto node of a cell owns a control volume, and the displacement through its faces balances the charge
in it. Here u is the potential in units of kT/q, and densities are scaled to 1/µm². With the quasi-Fermi levels
given, n = exp(u − fn) and p = exp(fp − u), and the equations are the gradient of a convex energy: they have one
solution, and their Jacobian is positive definite. Arrays have a row for each cell and a column for each node.
"""

import math

import numpy as np

from fieldsolve.support.arrays import Array
from fieldsolve.support.jit import kernel

_ITERATIONS = 400  # a depletion edge moves by about one cell in each, and starts within far fewer of its place
_CONVERGED = 1e-6  # a step in u; the error after it is its square
_LINEAR = 0.1  # a step in u over which the densities are as good as linear
_RIGID = 1e100  # a conductance that pins u to its value at a contact
_NOTHING = -60.0  # the logarithm of a density that no longer counts


@kernel
def newton(
    outflow: Array, volumes: Array, width: Array, permittivity: Array, doping: Array, fn: Array, fp: Array, u: Array
) -> tuple[Array, Array, bool]:
    """Solve for `u` in place, keeping its two end values. Returns n, p and whether the iteration converged."""
    cells, nodes = u.shape
    n, p, excess = np.empty_like(u), np.empty_like(u), np.empty_like(u)
    size = 1.0
    for _ in range(_ITERATIONS):
        for c in range(cells):
            for i in range(nodes):
                n[c, i] = math.exp(u[c, i] - fn[c]) if u[c, i] - fn[c] > _NOTHING else 0.0
                p[c, i] = math.exp(fp[c] - u[c, i]) if fp[c] - u[c, i] > _NOTHING else 0.0
        if size < _CONVERGED:
            return n, p, True
        for c in range(cells):
            for i in range(nodes):
                flux = 0.0
                for j in range(1, nodes):
                    flux += outflow[i, j] * (u[c, j] - u[c, 0])
                charge = width[c] * volumes[i] * (doping[c, i] + p[c, i] - n[c, i])
                excess[c, i] = charge - permittivity[c] / width[c] * flux
        step = linear(outflow, volumes, width, permittivity, n, p, excess, 0.0, 0.0)
        size = 0.0
        for c in range(cells):
            stiffness = permittivity[c] / width[c] ** 2
            for i in range(nodes):
                if math.isnan(step[c, i]):
                    return n, p, False
                size = max(size, abs(step[c, i]) / (1 + _CONVERGED * abs(u[c, i])))  # a large u has fewer digits left
                if step[c, i] > _LINEAR:
                    step[c, i] = _limited(step[c, i], u[c, i] - fn[c], stiffness + max(doping[c, i], 0.0))
                elif step[c, i] < -_LINEAR:
                    step[c, i] = -_limited(-step[c, i], fp[c] - u[c, i], stiffness + max(-doping[c, i], 0.0))
        for c in range(cells):
            if c + 1 < cells:
                ours, theirs = step[c, nodes - 1], step[c + 1, 0]
                step[c, nodes - 1] = step[c + 1, 0] = ours if abs(ours) < abs(theirs) else theirs
            for i in range(nodes):
                u[c, i] += step[c, i]
    return n, p, False


@kernel
def _limited(step: float, level: float, felt: float) -> float:
    """Shorten a step that raises the density exp(level): past the density that is `felt`, it grows only linearly."""
    room = math.log(felt) - level
    if room <= 0:
        return math.log(1 + step)
    return min(step, room + 1)


@kernel
def linear(
    outflow: Array,
    volumes: Array,
    width: Array,
    permittivity: Array,
    n: Array,
    p: Array,
    charge: Array,
    first: float,
    last: float,
) -> Array:
    """The change of u that balances a small `charge` in each control volume, given its change at the two ends."""
    cells, nodes = n.shape
    end = nodes - 1
    rows, change = np.empty((cells, nodes, nodes)), charge.copy()
    for c in range(cells):
        block = rows[c]
        conductance = permittivity[c] / width[c]
        for i in range(nodes):
            for j in range(i, nodes):
                block[i, j] = conductance * outflow[i, j]
            block[i, i] += width[c] * volumes[i] * (n[c, i] + p[c, i])
        if c == 0:
            block[0, 0], change[0, 0] = _RIGID, _RIGID * first
        else:
            block[0, 0] += rows[c - 1, end, end]
            change[c, 0] += change[c - 1, end]
        for i in range(end):
            block[i, i] = 1 / block[i, i]
            for k in range(i + 1, nodes):
                factor = block[i, k] * block[i, i]
                change[c, k] -= factor * change[c, i]
                for j in range(k, nodes):
                    block[k, j] -= factor * block[i, j]
    for c in range(cells - 1, -1, -1):
        change[c, end] = last if c == cells - 1 else change[c + 1, 0]
        for i in range(end - 1, -1, -1):
            for j in range(i + 1, nodes):
                change[c, i] -= rows[c, i, j] * change[c, j]
            change[c, i] *= rows[c, i, i]
    return change
