"""VTK's data model, which its legacy and XML files share: from points, cells and arrays to regions."""

import re
from dataclasses import dataclass, field

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Sheet, Variable, check_references, declared
from fieldsolve.io.text import Budget
from fieldsolve.io.units import split_label
from fieldsolve.support import limits
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

POLY_VERTEX, POLY_LINE, STRIP, POLYGON, POLYHEDRON = 2, 4, 6, 7, 42  # VTK's numbers for these types of cell
_CHAINS = {POLY_VERTEX: 1, POLY_LINE: 2, STRIP: 3}  # cells that are a run of elements with this many vertices
_GHOSTS, _VALID = "vtkGhostType", "vtkValidPointMask"
_HIDDEN_POINT = 2
_UNUSED_CELL = 1 | 8 | 32  # a copy of another piece's cell, one that finer cells replace, or a hidden one


@dataclass
class Piece:
    """One grid. Each row of `rows` is an element, and `source` is the cell of the file that it is a part of."""

    name: str = ""
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    rows: Indices = field(default_factory=lambda: np.empty((0, 1), dtype=np.int64))
    source: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    cell_count: int = 0
    arrays: list[Variable] = field(default_factory=list)  # named as in the file
    texts: list[str] = field(default_factory=list)  # the names of its arrays of strings
    facts: list[str] = field(default_factory=list)  # single values that belong to the whole grid

    def set_cells(self, lists: list[tuple[Indices, Indices, Indices, Indices | int]]) -> None:
        """Each list has references to points, and for each cell the start and the number of its own, and its type."""
        shifted, at = [], 0
        for stream, starts, lengths, types in lists:
            types = np.full(len(starts), types) if isinstance(types, int) else types
            if len(starts) != len(types) or ((lengths < 0) | (starts + lengths > len(stream))).any():
                raise InputError("The VTK cells do not fit their offsets or types. The file is cut off or damaged.")
            shifted.append((stream, starts + at, lengths, types))
            at += len(stream)
        stream, starts, lengths, types = map(np.concatenate, zip(*shifted, strict=True))
        size = lengths.copy()
        for kind, count in _CHAINS.items():
            size[(types == kind) & (lengths > count)] = count
        if size.max(initial=0) > limits.ELEMENT_SIZE:
            raise InputError(f"A cell has more than {limits.ELEMENT_SIZE} vertices, the limit. Triangulate the mesh.")
        parts = np.where(size > 0, lengths - size + 1, 0)
        self.cell_count, self.source = len(starts), np.repeat(np.arange(len(starts)), parts)
        shift = np.arange(len(self.source)) - (np.cumsum(parts) - parts)[self.source]
        self.rows = elements.padded(stream, starts[self.source] + shift, size[self.source])

    def set_lattice(self, shape: list[int]) -> None:
        if len(self.points) != np.prod(shape) or not len(self.points):
            raise InputError("The points of the VTK grid do not fit its extent. The file is damaged.")
        self.rows = elements.lattice_cells(shape) if len(self.points) > 1 else np.zeros((1, 1), dtype=np.int64)
        self.cell_count, self.source = len(self.rows), np.arange(len(self.rows))

    def add_fact(self, label: str, values: Array) -> None:
        name, unit = split_label(label)
        self.facts += [f"{name} = {value:.9g} {unit or ''}" for value in values.ravel()[: int(values.size == 1)]]


def lattice_shape(counts: list[int], budget: Budget) -> list[int]:
    """The points along each axis, checked before a grid of that size is made."""
    if len(counts) != 3:
        raise InputError("A VTK grid needs its size along three axes. The file is damaged.")
    shape = [declared(count, "points") for count in counts]
    budget.spend(8 * declared(shape[0] * shape[1] * shape[2], "points"))
    return shape


def image_points(indices: list[Array], origin: Array, spacing: Array, direction: Array) -> Array:
    """The columns of the matrix `direction` are the axes of the image in space."""
    if (origin.size, spacing.size, direction.size) != (3, 3, 9):
        raise InputError("A VTK image needs three numbers each for its origin and spacing, and nine for its direction.")
    with np.errstate(all="ignore"):
        return origin + (elements.lattice_points(indices) * spacing) @ direction.reshape(3, 3).T


def export(pieces: list[Piece], warnings: list[Remark]) -> Export:
    """VTK has no units. DEVSIM, which works in cm, is known by the models that it always writes."""
    notes: list[str] = []
    regions = [region for piece in pieces if len((region := _region(piece, notes, warnings)).points)]
    if not regions:
        raise InputError(
            "The VTK file holds no grid, or no valid point of one. Save it as an unstructured grid (.vtu)."
        )
    devsim = any(q.name in ("NodeVolume", "AtContactNode", "NetDoping") for r in regions for q in r.quantities)
    sheets = [_path(regions[0])] if len(regions) == 1 and _is_path(regions[0]) else []
    return Export(
        "VTK",
        sheets,
        [] if sheets else regions,
        usual_length="cm" if devsim else None,
        heading="\n".join(dict.fromkeys(fact for piece in pieces for fact in piece.facts)),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _region(piece: Piece, notes: list[str], warnings: list[Remark]) -> Region:
    """Without the cells that VTK itself would not show, and the points that only those use."""
    if piece.points.ndim != 2:
        raise InputError("The points of the VTK grid do not have three coordinates. The file is damaged.")
    check_references(piece.rows, len(piece.points), "A cell", "point")
    arrays = _checked(piece, warnings)
    good, cells = np.ones(len(piece.points), dtype=bool), np.ones(piece.cell_count, dtype=bool)
    for (name, on_cells), values in arrays.items():
        if name in (_GHOSTS, _VALID) and values.ndim == 1:
            flags = np.clip(np.nan_to_num(values), 0, 255).astype(np.uint8)
            unused = flags == 0 if name == _VALID else flags & (_UNUSED_CELL if on_cells else _HIDDEN_POINT) > 0
            (cells if on_cells else good)[unused] = False
    if not (good.all() and cells.all()):
        notes.append("Points and cells that the file marks as hidden, as ghosts or as outside the mesh are left out.")
    kept = cells[piece.source] & good[piece.rows].all(axis=1)
    if len(piece.rows):
        good = np.bincount(piece.rows[kept].ravel(), minlength=len(good)) > 0
    blocks, order = elements.blocks((np.cumsum(good) - 1)[piece.rows[kept]])
    quantities = []
    for (label, on_cells), values in arrays.items():
        if label not in (_GHOSTS, _VALID):
            name, unit = split_label(label)
            quantities.append(Variable(name, values[piece.source[kept][order] if on_cells else good], unit, on_cells))
    return Region(piece.name or "grid", piece.points[good], blocks, quantities)


def _checked(piece: Piece, warnings: list[Remark]) -> dict[tuple[str, bool], Array]:
    """The arrays by name and place."""
    arrays = {}
    for array in piece.arrays:
        if len(array.values) != (wanted := piece.cell_count if array.on_cells else len(piece.points)):
            raise InputError(f"{array.name!r} has {len(array.values)} values, not {wanted}. The file is damaged.")
        if (array.name, array.on_cells) in arrays:
            text = f"The file has {array.name!r} more than once, as for several times. The last is used."
            warnings.append(Remark("skipped-data", text))
        arrays[array.name, array.on_cells] = array.values
    for name in filter(re.compile("(?i)material|region").search, piece.texts):
        text = f"The names in {name!r} are not read. Save each material as a named block, or give --domain."
        warnings.append(Remark("unused-input", text))
    return arrays


def _is_path(region: Region) -> bool:
    """Whether this is a line that runs along no axis, as a slanted probe or a streamline does."""
    spans = np.ptp(region.points, axis=0)
    lines = [block.shape[1] for block in region.cells] == [2] and any(not q.on_cells for q in region.quantities)
    return lines and len(region.cells[0]) == len(region.points) - 1 and (spans > 1e-6 * spans.max()).sum() > 1


def _path(region: Region) -> Sheet:
    columns = [Variable(axis, values) for axis, values in zip("xyz", region.points.T, strict=False)]
    for q in (q for q in region.quantities if not q.on_cells and q.name not in ("x", "y", "z", "arc_length")):
        parts = {"": q.values} if q.values.ndim == 1 else dict(zip(("_x", "_y", "_z"), q.values.T, strict=False))
        columns += [Variable(q.name + suffix, values, q.unit) for suffix, values in parts.items()]
    return Sheet(columns)
