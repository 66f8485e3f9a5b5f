"""One solution of Poisson's equation on one mesh, and what follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from fieldsolve.electrostatics.cells import Cell, positions
from fieldsolve.electrostatics.poisson import linear
from fieldsolve.profile import Pieces
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import PER_CM, VACUUM_PERMITTIVITY

_IONIZING = 0.1  # of the peak field: above it the domain continues past a depletion edge
_REACH = 4.0  # Debye lengths into the neutral regions, where the domain ends at the latest
_DRIFTING = 1e-4  # of the peak field: below it the domain ends


@dataclass(frozen=True)
class State:
    """Arrays have a row for each cell. The potential u is in units of `thermal`, and densities are in 1/µm²."""

    cell: Cell
    faces: Array
    permittivity: Array
    thermal: float  # kT/q, V
    doping: Array
    u: Array
    n: Array
    p: Array
    follow: tuple[Array, Array]  # the change of the electrons' and the holes' level with the bias
    sign: float  # of the field at the junction
    middles: Array  # values of u halfway between the quasi-Fermi levels, where carriers are fewest

    @cached_property
    def width(self) -> Array:
        return np.diff(self.faces)

    @cached_property
    def x(self) -> Array:
        return positions(self.faces, self.cell.nodes).ravel()

    @cached_property
    def rise(self) -> Array:
        """dE/dt at the nodes, in V/cm, for t from 0 to 1 over the cell."""
        return (self.doping + self.p - self.n) * (PER_CM * self.thermal * self.width / self.permittivity)[:, None]

    @cached_property
    def field(self) -> Pieces:
        """Within a cell, Gauss's law gives the field's shape, and the potential difference gives its mean."""
        coefficients = self.rise @ self.cell.swing
        coefficients[:, 0] -= PER_CM * self.thermal * (self.u[:, -1] - self.u[:, 0]) / self.width
        return Pieces(self.faces, coefficients)

    def field_at(self, nodes: Array) -> Array:
        return self.field.coefficients @ nodes ** np.arange(len(self.cell.nodes) + 1)[:, None]

    @cached_property
    def strength(self) -> Array:
        """The field at every node, positive in the junction's direction."""
        return self.sign * self.field_at(self.cell.nodes).ravel()

    @cached_property
    def centre(self) -> int:
        """The node in the heart of the depleted region; of the stronger part, if a floating layer divides it."""
        u = self.u.ravel()
        nodes = [
            i + (abs(u[i + 1] - middle) < abs(u[i] - middle))
            for middle in self.middles
            for i in np.flatnonzero(np.diff(u > middle))
        ]
        return int(nodes[self.strength[nodes].argmax()] if nodes else self.strength.argmax())

    @cached_property
    def depth(self) -> Array:
        """The number of Debye lengths from the centre's cell to each face, negative before it."""
        lengths = self.width * (np.sqrt(self.n + self.p) @ self.cell.volumes) / np.sqrt(self.permittivity)
        own = self.centre // len(self.cell.nodes)
        lengths[own] = 0
        total = np.append(0, np.cumsum(lengths))
        return total - total[own]

    @cached_property
    def screening(self) -> Array:
        """For each cell, the Debye lengths by which it lies beyond the reach of the junction's field."""
        return np.maximum(np.maximum(self.depth[:-1], -self.depth[1:]) - _REACH, 0)

    @cached_property
    def peak(self) -> float:
        """The junction's highest field at a node."""
        return float(self.strength.reshape(self.u.shape)[self.screening == 0].max())

    @cached_property
    def edges(self) -> tuple[float, float]:
        """Where the dopants alone would cancel the displacement at the centre: the equivalent sharp edges."""
        count = len(self.cell.nodes)
        own = self.centre // count
        charge = self.doping * (self.sign * PER_CM * self.thermal * self.width)[:, None]
        curves = charge @ self.cell.primitive
        totals = charge @ self.cell.volumes
        curves[own + 1 :, 0] = np.cumsum(totals[own:-1])
        curves[:own, 0] = -np.cumsum(totals[:own][::-1])[::-1]
        powers = self.cell.nodes ** np.arange(count + 1)[:, None]
        curves[:, 0] += (
            self.strength[self.centre] * self.permittivity[own] - curves[own] @ powers[:, self.centre % count]
        )
        found = []
        for inside, outside in self._crossings((curves @ powers).ravel() > 0, self.centre):
            c = inside // count
            if c != outside // count or inside == outside:
                found.append(float(self.x[inside]))
                continue
            t = self.cell.nodes[[inside % count, outside % count]]
            for _ in range(3):
                t = np.linspace(t[0], t[1], 65)
                values = polynomial.polyval(t, curves[c])
                k = max(int(np.argmax(values <= 0)), 1)
                t, values = t[k - 1 : k + 1], values[k - 1 : k + 1]
            found.append(float(self.faces[c] + self.width[c] * np.interp(0, -values, t)))
        return found[0], found[1]

    @cached_property
    def domain(self) -> tuple[float, float]:
        """The depleted region, less any stretch without a field, and with any stretch that can ionize."""
        left, right = self.edges
        reach = np.interp([-_REACH, _REACH], self.depth, self.faces)
        drifting, ionizing = self._falls_to(_DRIFTING * self.peak), self._falls_to(_IONIZING * self.peak)
        return (
            float(max(drifting[0], min(left, max(ionizing[0], reach[0])))),
            float(min(drifting[1], max(right, min(ionizing[1], reach[1])))),
        )

    @cached_property
    def capacitance(self) -> float:
        """F/cm², from the most displacement that a small change of bias adds anywhere."""
        electrons, holes = self.follow
        charge = (self.n * electrons[:, None] + self.p * holes[:, None]) * self.width[:, None] * self.cell.volumes
        ends = (1.0, 0.0) if self.sign > 0 else (0.0, 1.0)
        change = linear(
            self.cell.outflow, self.cell.volumes, self.width, self.permittivity, self.n, self.p, charge, *ends
        )
        added = (self.p * (holes[:, None] - change) - self.n * (change - electrons[:, None])) * self.width[:, None]
        fall = change[:, 0] - change[:, -1]
        depleted = self.sign * fall > 1e-6
        displacement = added[depleted] @ self.cell.swing
        displacement[:, 0] += (self.permittivity * fall / self.width)[depleted]
        values = polynomial.polyval(np.linspace(0, 1, 13 * len(self.cell.nodes)), displacement.T)
        return float((self.sign * values).max() * VACUUM_PERMITTIVITY * PER_CM)

    def _falls_to(self, level: float) -> list[float]:
        """On each side, where the field first falls to `level` beyond its high part."""
        above = self.strength >= level
        start = self.centre
        if not above[start]:  # a gain layer on one side of a long drift region
            start = int(np.argmax(self.strength * ((self.x >= self.edges[0]) & (self.x <= self.edges[1]))))
        pairs = ([outside, inside] for inside, outside in self._crossings(above, start))
        return [float(np.interp(level, self.strength[pair], self.x[pair])) for pair in pairs]

    def _crossings(self, within: np.ndarray, start: int) -> list[tuple[int, int]]:
        """On each side of `start`, the last node of the run that is `within`, and the node after it."""
        before, after = np.flatnonzero(~within[:start]), start + 1 + np.flatnonzero(~within[start + 1 :])
        last = len(within) - 1
        return [
            (int(before[-1]) + 1, int(before[-1])) if before.size else (0, 0),
            (int(after[0]) - 1, int(after[0])) if after.size else (last, last),
        ]
