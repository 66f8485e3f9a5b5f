"""The cells of the finite-volume operator, and the mean of any coefficient over each."""

from numbers import Real
from typing import Any

import numpy as np

from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.transport.coefficient import values_of
from fieldsolve.transport.line import Line
from fieldsolve.transport.mesh import Mesh


class Cells:
    """Cells between ascending `faces`. Means are exact for what is smooth between `knots`, even inside a cell."""

    def __init__(self, line: Line, faces: Array, knots: Array) -> None:
        self.line, self.faces = line, faces
        self.widths, self.x = np.diff(faces), (faces[1:] + faces[:-1]) / 2
        self.asked: list[Any] = []  # the coefficients so far, whose own knots a better mesh would have
        self._pieces = Mesh.on(line.program, np.union1d(faces, knots))
        self._first_pieces = np.searchsorted(self._pieces.faces, faces[:-1])

    def of_line(self, row: int) -> Array:
        """The means of one of the mesh's rows, such as α."""
        return self._means(self._pieces.samples[:, row])

    def mean(self, coefficient: Any, power: float = 1) -> Array:
        """The means of a coefficient raised to a `power`. An array holds a value for each cell already."""
        with np.errstate(all="ignore"):
            if isinstance(coefficient, Real):
                return np.full(len(self.x), float(coefficient)) ** power
            if isinstance(coefficient, np.ndarray | list | tuple):
                return self._per_cell(coefficient) ** power
            self.asked.append(coefficient)
            nodes = self._pieces.nodes
            return self._means(values_of(coefficient, self.line, nodes.ravel()).reshape(nodes.shape) ** power)

    def _means(self, at_nodes: Array) -> Array:
        return np.add.reduceat(self._pieces.integrate(at_nodes), self._first_pieces) / self.widths

    def _per_cell(self, values: Any) -> Array:
        if np.shape(values) not in ((), self.x.shape):
            raise InputError(
                f"A term gave values of shape {np.shape(values)} for {len(self.x)} cells. The cells change as the mesh "
                "is refined: compute the values from the carrier's x, or give a formula or a Table."
            )
        return np.broadcast_to(np.asarray(values, dtype=float), self.x.shape)
