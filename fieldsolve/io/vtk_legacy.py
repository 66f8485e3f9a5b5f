"""Legacy VTK, through meshio."""

import contextlib
import io
import math
import re
import warnings
from pathlib import Path

import numpy as np

from fieldsolve.io.data import Export, Region, Variable, declared
from fieldsolve.io.units import split_label
from fieldsolve.io.vtk_xml import export
from fieldsolve.support.errors import InputError

_COUNTS = (
    rb"(?im)^[ \t]*(?:POINTS|CELLS|CELL_TYPES|POINT_DATA|CELL_DATA|[XYZ]_COORDINATES|DIMENSIONS)((?:[ \t]+\d{1,30})+)"
)


def read(data: bytes, path: Path) -> Export:
    for line in re.finditer(_COUNTS, data):
        counts = [declared(word.decode(), "items") for word in line[1].split()[:3]]
        if (math.prod(counts) if len(counts) == 3 else max(counts)) > len(data):
            raise InputError(f"The file is too short for {line[0].decode().strip()[:60]!r}. It is cut off or damaged.")
    from meshio.vtk import read as read_vtk  # meshio.read would exit on an error

    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            mesh = read_vtk(path)
            found = [(name, values, False) for name, values in mesh.point_data.items()]
            found += [(name, np.concatenate(parts), True) for name, parts in mesh.cell_data.items()]
            quantities = []
            for label, values, on_cells in found:
                name, unit = split_label(label.replace("%20", " "))
                values = np.asarray(values, dtype=float).reshape(len(values), -1)
                quantities.append(Variable(name, values[:, 0] if values.shape[1] == 1 else values, unit, on_cells))
            points, cells = np.asarray(mesh.points, dtype=float), [block.data.astype(np.int64) for block in mesh.cells]
    except Exception as error:  # meshio raises many kinds, and asserts
        raise InputError(f"The VTK file is cut off or damaged ({str(error)[:120]}). Save it as .vtu.") from None
    return export([Region("grid", points, cells, quantities)])
