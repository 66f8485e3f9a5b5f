"""Cells that hold a polynomial each, known by its values at the Gauss-Lobatto nodes."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError


class Cell(NamedTuple):
    """The cell 0 ≤ t ≤ 1. Rows of nodal values multiply its matrices from the left."""

    nodes: Array
    volumes: Array  # of the control volume around each node
    outflow: Array  # the flux −du/dt out of each control volume, through its faces inside the cell
    powers: Array  # to ascending powers of t
    primitive: Array  # to the powers of t of the integral from 0 to t
    swing: Array  # likewise, less the integral's mean over the cell
    last_term: Array  # to the height of the highest Legendre term of the integral


@cache
def cell(degree: int) -> Cell:
    highest = legendre.Legendre.basis(degree)
    z = np.concatenate([[-1], np.sort(highest.deriv().roots().real), [1]])
    nodes, volumes = (z + 1) / 2, 1 / (degree * (degree + 1) * highest(z) ** 2)
    powers = np.linalg.inv(polynomial.polyvander(nodes, degree)).T
    slopes = polynomial.polyder(powers, axis=1) @ polynomial.polyvander(nodes, degree - 1).T
    primitive = polynomial.polyint(powers, axis=1).astype(float)
    swing = primitive.copy()
    swing[:, 0] -= primitive @ (1 / np.arange(1, degree + 3))
    last_term = np.linalg.inv(legendre.legvander(z, degree))[-1] / (4 * degree + 2)
    return Cell(nodes, volumes, (slopes * volumes) @ slopes.T, powers, primitive, swing, last_term)


def resolution(x1: float, x2: float) -> float:
    """The distance below which two positions count as one. Narrower cells would hold only rounding errors."""
    return max(1e-9, 1e-11 * max(abs(x1), abs(x2)))


def positions(faces: Array, nodes: Array) -> Array:
    return faces[:-1, None] + np.diff(faces)[:, None] * nodes


def sample(doping: Callable[[Array], Array], faces: Array, nodes: Array) -> Array:
    """The doping at the nodes of each cell. At a face it is the limit from inside that cell."""
    x = positions(faces, nodes)
    inward = np.minimum(2 * resolution(faces[0], faces[-1]), 0.01 * np.diff(faces))
    x[:, 0] += inward
    x[:, -1] -= inward
    values = np.asarray(doping(x.ravel()), dtype=float).reshape(x.shape)
    if not np.isfinite(values).all():
        where = np.argmin(np.isfinite(values))
        raise InputError(f"The doping is {values.flat[where]} at x = {x.flat[where]:.6g} µm. It must be finite.")
    return values


def split(faces: Array, parts: Array) -> Array:
    """Cut each cell into its number of equal parts."""
    counts = parts.astype(np.int64)
    parent = np.repeat(np.arange(len(counts)), counts)
    index = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    return np.append(faces[parent] + (np.diff(faces) / counts)[parent] * index, faces[-1])


def add_faces(faces: Array, points: Array, clearance: Array | float) -> Array:
    """`faces` with those of the points that lie inside and at least `clearance` from every face."""
    after = np.clip(np.searchsorted(faces, points), 1, len(faces) - 1)
    clear = np.minimum(points - faces[after - 1], faces[after] - points) > clearance
    return np.unique(np.concatenate([faces, points[clear]]))
