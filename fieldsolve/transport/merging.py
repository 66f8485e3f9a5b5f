"""A light stand-in for the mesh of a very long table, on which everything beyond the first solve is done."""

import numpy as np

from fieldsolve.profile import Pieces
from fieldsolve.profile import operations as op
from fieldsolve.profile.program import Linker
from fieldsolve.transport.mesh import ALPHA, BETA, SLOW_E, SLOW_H, Mesh

MOST_CELLS = 60_000
ERROR = 1e-5  # relative, for what varies inside a merged cell
_MERGED_CELLS = 9000


def condensed(mesh: Mesh) -> Mesh:
    """Neighbours merged into cells of constant coefficients with the same integrals, so that noise averages out."""
    made, transit = (mesh.cumulative(a) + mesh.cumulative(b) for a, b in ((ALPHA, BETA), (SLOW_E, SLOW_H)))
    measure = np.linspace(0, 1, len(made)) + made / max(made[-1], 1e-300) + transit / transit[-1]
    reached = np.searchsorted(measure, np.linspace(0, measure[-1], _MERGED_CELLS)[1:-1])
    starts = np.unique([0, *(reached - 1), *reached[reached < len(mesh.widths)]])
    faces = np.append(mesh.faces[starts], mesh.faces[-1])
    means = [np.add.reduceat(mesh.integrals(row), starts) / np.abs(np.diff(faces)) for row in range(SLOW_H + 1)]
    columns = means[0], 1e4 * means[ALPHA], 1e4 * means[BETA], 1e8 / means[SLOW_E], 1e8 / means[SLOW_H]
    tables = [Pieces(faces[:: mesh.direction], column[:: mesh.direction, None]) for column in columns]
    linker = Linker()
    return Mesh.on(linker.link([linker.add(op.PIECES, k) for k in range(len(tables))]).bind({}, tables), faces)
