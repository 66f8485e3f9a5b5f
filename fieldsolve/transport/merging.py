"""A light stand-in for the mesh of a very long table, on which everything beyond the first solve is done."""

import numpy as np

from fieldsolve.profile import Pieces
from fieldsolve.profile.program import of_tables
from fieldsolve.support.constants import PER_CM, TINY, UNIT_SPEED
from fieldsolve.transport.mesh import ALPHA, BETA, FIELD, SLOW_E, SLOW_H, Mesh

MOST_CELLS = 60_000  # with more, timing and the transient would take seconds
ERROR = 1e-5  # relative, for what varies inside a merged cell; the tests hold noisy tables to it
_MERGED_CELLS = 9000  # enough for that error, which is of second order


def merged(mesh: Mesh) -> Mesh:
    """Neighbours merged into cells of constant coefficients with the same integrals, so that noise averages out."""
    made, transit = mesh.ionizations, mesh.round_trips
    measure = np.linspace(0, 1, len(made)) + made / max(made[-1], TINY) + transit / transit[-1]
    reached = np.searchsorted(measure, np.linspace(0, measure[-1], _MERGED_CELLS)[1:-1])
    starts = np.unique([0, *(reached - 1), *reached[reached < len(mesh.widths)]])
    faces = np.append(mesh.faces[starts], mesh.faces[-1])
    means = [np.add.reduceat(mesh.integrals(row), starts) / np.abs(np.diff(faces)) for row in range(SLOW_H + 1)]
    ionization = PER_CM * means[ALPHA], PER_CM * means[BETA]
    columns = means[FIELD], *ionization, UNIT_SPEED / means[SLOW_E], UNIT_SPEED / means[SLOW_H]
    tables = [Pieces(faces[:: mesh.direction], column[:: mesh.direction, None]) for column in columns]
    return Mesh.on(of_tables(tables), faces)
