"""Legacy VTK, versions 1 to 5.1, with any one kind of grid."""

from urllib.parse import unquote

import numpy as np

from fieldsolve.io import elements, vtk_data
from fieldsolve.io.data import Export, Variable, declared
from fieldsolve.io.numbers import run_of_numbers, whole
from fieldsolve.io.text import Budget
from fieldsolve.io.vtk_data import Piece
from fieldsolve.io.vtk_stream import Stream
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError

_DATASETS = ("UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS")
_POLYDATA = {"VERTICES": vtk_data.POLY_VERTEX, "LINES": vtk_data.POLY_LINE, "POLYGONS": vtk_data.POLYGON}
_POLYDATA |= {"TRIANGLE_STRIPS": vtk_data.STRIP}  # in the order in which VTK numbers their cells
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_IMAGE = {"ORIGIN": np.zeros(3), "SPACING": np.ones(3), "DIRECTION": np.eye(3)}


def read(data: bytes) -> Export:
    stream = Stream(data)
    piece, kind = Piece(facts=[stream.title]), (stream.takes("DATASET") or ["", "FIELD"])[1].upper()
    if kind not in _DATASETS:
        raise stream.error(f"a legacy dataset of the type {kind[:30]} is not read. Save it as .vtu or .vtm.")
    parts, cells = dict(_IMAGE), {}
    count, on_cells = None, False
    while (words := stream.words())[0]:
        key = words[0].upper().replace("ASPECT_RATIO", "SPACING")
        if key in ("POINT_DATA", "CELL_DATA"):
            count, on_cells = declared(words[1], "values"), key == "CELL_DATA"
        elif key == "FIELD":
            _field(stream, declared(words[2], "arrays"), piece, None if count is None else on_cells)
        elif count is not None:
            _attribute(stream, words, count, piece, on_cells)
        elif key in ("DIMENSIONS", "EXTENT", *_IMAGE):
            parts[key] = run_of_numbers(" ".join(words[1:]))
        elif key in ("POINTS", "CELL_TYPES", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            parts[key] = stream.numbers(declared(words[1], "items"), words[2] or "int", 3 if key == "POINTS" else 1)
        elif key in ("CELLS", *_POLYDATA):
            cells[key] = _cells(stream, declared(words[1], "cells"), declared(words[2], "references"))
        else:
            raise stream.error(f"{words[0][:30]!r} is no keyword that is read. Save the file as .vtu.")
    piece.points = parts.get("POINTS", piece.points)
    if kind in ("UNSTRUCTURED_GRID", "POLYDATA"):
        _set_cells(piece, cells, whole(parts.get("CELL_TYPES", np.empty(0)), "cell types"))
    else:
        _set_lattice(piece, kind, parts, Budget(len(data)))
    return vtk_data.export([piece], [])


def _cells(stream: Stream, count: int, size: int) -> tuple[Indices, Indices, Indices]:
    """References, and where each cell's begin and how many they are. Before 5.1, each cell starts with its count."""
    if words := stream.takes("OFFSETS"):
        offsets = whole(stream.numbers(count, words[1]), "offsets")
        references = whole(stream.numbers(size, stream.words()[1]), "connectivity")
        return references, offsets[:-1].clip(0), np.diff(offsets)
    references = whole(stream.numbers(size, "int"), "connectivity")
    flat, starts, at = references.tolist(), [], 0
    while at < size and flat[at] >= 0:
        starts.append(at + 1)
        at += flat[at] + 1
    if (at, len(starts)) != (size, count):
        raise stream.error(f"the list does not hold the {count} cells that it declares. The file is damaged.")
    first = np.array(starts, dtype=np.int64)
    return references, first, references[first - 1]


def _set_cells(piece: Piece, cells: dict[str, tuple[Indices, Indices, Indices]], types: Indices) -> None:
    if (types == vtk_data.POLYHEDRON).any():
        raise InputError("Polyhedra in legacy VTK are not read. Save the file as .vtu.")
    keys = [key for key in ("CELLS", *_POLYDATA) if key in cells]
    if keys:
        piece.set_cells([(*cells[key], types if key == "CELLS" else _POLYDATA[key]) for key in keys])


def _set_lattice(piece: Piece, kind: str, parts: dict[str, Array], budget: Budget) -> None:
    low, counts = np.zeros(3), parts.get("DIMENSIONS", np.empty(0))
    if len(extent := parts.get("EXTENT", np.empty(0))) == 6:
        low, counts = extent[::2], whole(extent[1::2], "extent") - whole(extent[::2], "extent") + 1.0
    shape = vtk_data.lattice_shape(whole(counts, "dimensions").tolist(), budget)
    if kind == "STRUCTURED_POINTS":
        indices = [first + np.arange(n) for first, n in zip(low, shape, strict=True)]
        piece.points = vtk_data.image_points(indices, *(parts[key] for key in _IMAGE))
    elif kind == "RECTILINEAR_GRID":
        axes = [parts.get(f"{axis}_COORDINATES", np.empty(0)) for axis in "XYZ"]
        piece.points = elements.lattice_points(axes) if list(map(len, axes)) == shape else np.empty((0, 3))
    piece.set_lattice(shape)


def _attribute(stream: Stream, words: list[str], count: int, piece: Piece, on_cells: bool) -> None:
    key, name = words[0].upper(), unquote(words[1])
    if key == "SCALARS":
        stream.takes("LOOKUP_TABLE")
    if words[2].lower() == "string":
        stream.skip_strings(count)
    elif key == "SCALARS" or key in _WIDTHS:
        width = _WIDTHS.get(key) or max(declared(words[3] or 1, "components"), 1)
        piece.arrays.append(Variable(name, stream.numbers(count, words[2], width), on_cells=on_cells))
    elif key in ("COLOR_SCALARS", "TEXTURE_COORDINATES", "LOOKUP_TABLE"):
        size = declared(words[2], "components") * (4 if key == "LOOKUP_TABLE" else count)
        stream.numbers(size, words[3] or "unsigned_char")
    else:
        raise stream.error(f"{words[0][:30]!r} is no keyword that is read. Save the file as .vtu.")


def _field(stream: Stream, arrays: int, piece: Piece, on_cells: bool | None) -> None:
    """With `on_cells` None, the arrays belong to the whole grid."""
    for _ in range(arrays):
        if (words := stream.words())[0] == "NULL_ARRAY":
            continue
        name, width, count = unquote(words[0]), max(declared(words[1], "components"), 1), declared(words[2], "values")
        if words[3].lower().endswith("string"):
            stream.skip_strings(count * width)
            piece.texts.append(name)
        elif on_cells is None:
            piece.add_fact(name, stream.numbers(count, words[3], width))
        else:
            piece.arrays.append(Variable(name, stream.numbers(count, words[3], width), on_cells=on_cells))
