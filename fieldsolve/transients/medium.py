"""A solved device as the transient sees it: transit times, ionization and signal along each carrier's path."""

import math
from typing import Any

import numpy as np

from fieldsolve.profile import Profile
from fieldsolve.steady.solution import Solution
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.quantities import AMPERES
from fieldsolve.transients.injection import profile_of
from fieldsolve.transients.lattice import AT_REST, Medium, Path
from fieldsolve.transport.mesh import ALPHA, BETA, SLOW_E, SLOW_H, WEIGHTS


def weighting_of(solution: Solution, given: Any) -> Profile:
    """The weighting field in 1/µm; by default 1/thickness of the domain."""
    x1, x2 = solution.domain
    field = 1 / (x2 - x1) if given is None else given
    weighting = profile_of(field, "weighting_field", solution.domain, solution.device.parameters)
    values = weighting(solution._mesh.including(weighting.knots(x1, x2)).nodes)
    if not (np.isfinite(values) & (values >= -1e-9 / (x2 - x1))).all() or not values.any():
        raise InputError("weighting_field is a magnitude in 1/µm: finite, not negative and not zero everywhere.")
    return weighting


def medium_of(solution: Solution, rtol: float, weighting_field: Any, *, current: bool) -> Medium:
    """The paths on points enough for `rtol`. The signal is the induced `current` in A, or else the carrier count."""
    points = min(60 / math.sqrt(rtol), 50_000)
    mesh, weighting = solution._mesh, weighting_of(solution, weighting_field)
    if weighting_field is not None:
        mesh = mesh.including(weighting.knots(*solution.domain))

    def increments() -> tuple[Array, Array]:
        """Each cell's transit times, ionization and weighting potential; and how finely it must be cut."""
        slowness, weight = np.minimum(mesh.samples[:, SLOW_E : SLOW_H + 1], AT_REST), weighting(mesh.nodes)
        rows = np.array([*(slowness @ WEIGHTS).T, *(mesh.samples[:, ALPHA : BETA + 1] @ WEIGHTS).T, weight @ WEIGHTS])
        rows *= mesh.widths
        shares = mesh.widths, rows[2], rows[3], rows[4]
        change = np.abs(np.log(slowness[:, 1, 2] / slowness[:, 1, 0]))
        return rows, sum(share / max(share.sum(), 1e-300) for share in shares) + change / max(change.sum() / 2, 3)

    rows, measure = increments()
    for _ in range(8):  # more than once only where a velocity tends to zero
        if points * measure.max() < 1.5:
            break
        mesh = mesh.split(np.ceil(points * measure))
        rows, measure = increments()
    # A long table has far more cells than are needed.
    kept = np.flatnonzero(
        (np.diff(np.floor(2 * points * np.cumsum(measure)), prepend=-1) > 0) | (points * measure > 0.1)
    )
    kept = np.union1d(kept, np.minimum(kept + 1, len(measure) - 1)) if len(kept) < len(measure) else kept
    transit = np.add.reduceat(rows[:2], kept, axis=1)
    kept = np.union1d(0, kept[(transit > 1e-14 * transit.sum(axis=1, keepdims=True)).all(axis=0)])
    rows = np.add.reduceat(rows, kept, axis=1)
    depth = np.abs(np.append(mesh.faces[kept], mesh.faces[-1]) - mesh.faces[0])
    signal = [AMPERES * rows[4]] * 2 if current else rows[:2]
    electrons = _path(depth, rows[0], rows[2], signal[0])
    holes = _path(depth[-1] - depth[::-1], rows[1, ::-1], rows[3, ::-1], signal[1][::-1])
    return Medium((electrons, holes), _active(depth, rows, rtol))


def _path(depth: Array, transit: Array, ionization: Array, signal: Array) -> Path:
    remaining = np.append(np.cumsum(ionization[::-1])[::-1], 0)
    return Path(depth, np.append(0, np.cumsum(transit)), remaining, np.append(0, np.cumsum(signal)))


def _active(depth: Array, rows: Array, rtol: float) -> Array:
    """The stretch outside which ionization, even once multiplied, is far below the tolerance."""
    made = rows[2] + rows[3]
    if not made.any():  # any stretch will do: take one where carriers move
        made = np.exp(-(rows[0] + rows[1]) / np.diff(depth) / np.min((rows[0] + rows[1]) / np.diff(depth)))
    negligible = 1e-4 * rtol * min(made.sum(), 1) * math.exp(-min(rows[2:4].sum(axis=1).max(), 10))
    first, last = (np.searchsorted(np.cumsum(cells), negligible, "right") for cells in (made, made[::-1]))
    return depth[[first, len(made) - last]]
