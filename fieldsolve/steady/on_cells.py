"""Triggering, gain, noise and the modes on one mesh of the operator, for a start at each face.

With A the operator, A₀ its part without pair making, † the transpose that acts on values for one carrier, and b†
taking such values to their mean over the pairs that a carrier makes in unit time:

    triggering    A₀† P + (1 − P) b†(P_e + P_h − P_e P_h) = 0
    gain          A† M + w·exit = 0
    mean square   A† Q + w²·exit + 2 M b†(M_e + M_h) + 2 b†(M_e M_h) = 0

A carrier that leaves at its exit counts as w. An electron's gain counts the electrons that are collected, a hole's the
holes, and a pair's half of each. Without losses all three are the pairs made plus one.
"""

from typing import Any

import numpy as np
from scipy import sparse

from fieldsolve.support.arrays import Array
from fieldsolve.transport.linear import Factors, inverse_iteration
from fieldsolve.transport.operator import Transport

_NEWTON_STEPS = 100  # from P = 1 each step at least halves the distance, even at breakdown
_CONVERGED = 1e-8  # a relative step after which the next would be rounding
_COUNTED = np.array([[1.0, 0.0, 0.5], [0.0, 1.0, 0.5]])  # w of an electron and of a hole, for each of the three gains


def triggering(problem: Transport, guess: Array | None) -> tuple[dict[str, Array], Array]:
    """Above breakdown: the curves, and P in the cells. From P = 1, Newton's method falls to the root that is not 0."""
    backward, size = _backward(problem, problem.without_pairs), len(problem.x)
    births = sparse.vstack([carrier.births.T for carrier in problem.carriers], format="csr")
    p = np.ones(2 * size) if guess is None else guess
    for _ in range(_NEWTON_STEPS):
        electron, hole = p.reshape(2, size)
        fired = births @ (electron + hole - electron * hole)
        per_p = sparse.hstack([sparse.diags_array(1 - hole), sparse.diags_array(1 - electron)])
        slope = backward - sparse.diags_array(fired) + sparse.diags_array(1 - p) @ births @ per_p
        step = Factors(slope).solve(backward @ p + (1 - p) * fired)
        p = p - step
        if not np.abs(step).max() > _CONVERGED * p.max():
            break
    else:
        p = np.full(2 * size, np.nan)
    electron, hole = _at_faces(problem, p, (0.0, 0.0))
    return {"p_electron": electron, "p_hole": hole, "p_pair": electron + hole - electron * hole}, p


def gains(problem: Transport) -> dict[str, Array]:
    """Below breakdown: the mean gain M and the excess noise factor Q/M²."""
    factors, size, curves = Factors(-_backward(problem, problem.matrix)), len(problem.x), dict[str, Array]()
    exits = problem.outflow / problem.widths  # the rate at which one carrier in each cell leaves
    for name, counted in zip(("electron", "hole", "pair"), _COUNTED.T, strict=True):
        mean = factors.solve((counted[:, None] * exits).ravel())
        both = mean.reshape(2, size)
        made = [
            own * (carrier.births.T @ both.sum(axis=0)) + carrier.births.T @ both.prod(axis=0)
            for own, carrier in zip(both, problem.carriers, strict=True)
        ]
        square = factors.solve((counted[:, None] ** 2 * exits + 2 * np.array(made)).ravel())
        means, squares = _at_faces(problem, mean, counted), _at_faces(problem, square, counted**2)
        if name == "pair":
            gain, second = means.sum(axis=0), squares.sum(axis=0) + 2 * means.prod(axis=0)
        else:
            gain, second = means[int(name == "hole")], squares[int(name == "hole")]
        curves |= {f"gain_{name}": gain, f"excess_noise_{name}": second / gain / gain}
    return curves


def modes(problem: Transport, rate: float) -> dict[str, Array]:
    """The mode of this mesh's own `rate`, which holds one carrier in all, and its adjoint, for which Σ u n h = 1."""
    size, widths = 2 * len(problem.x), np.tile(problem.widths, 2)
    factors = Factors((rate + 1e-10 * abs(rate)) * sparse.eye_array(size) - problem.matrix)  # all but singular
    n = inverse_iteration(factors.solve, size)
    n /= widths @ n
    u = inverse_iteration(lambda vector: factors.solve(vector, True), size)
    u /= widths * (u @ n)
    curves = dict(zip(("u_electron", "u_hole"), _at_faces(problem, u, (0.0, 0.0)), strict=True))
    for carrier, density in zip(problem.carriers, n.reshape(2, -1), strict=True):
        way = carrier.heading
        curves[f"n_{carrier.name}"] = _density_at_faces(
            density[::way], problem.widths[::way], carrier.diffusion[::way]
        )[::way]
    return curves


def _backward(problem: Transport, matrix: Any) -> Any:
    """The transpose that acts on values for one carrier: the matrix itself acts on densities."""
    widths = np.tile(problem.widths, 2)
    return sparse.diags_array(1 / widths) @ matrix.T @ sparse.diags_array(widths)


def _at_faces(problem: Transport, values: Array, gone: Any) -> Array:
    """For a start at each face, from the values in the cells and that of a carrier that has `gone`."""
    parts = zip(problem.fluxes, values.reshape(2, -1), gone, strict=True)
    return np.array([each.deposits.T @ np.append(own, last) for each, own, last in parts])


def _density_at_faces(n: Array, widths: Array, diffusion: Array) -> Array:
    """In the order of travel, from the two cells downstream of each face, which lie on one side of any jump."""
    slope = np.diff(n) / (widths[1:] + widths[:-1])
    last = 0.0 if diffusion[-1] else n[-1] + slope[-1] * widths[-1]
    return np.append(n - np.append(slope, slope[-1]) * widths, last)
