"""VTK XML: unstructured, rectilinear, structured and image grids, and the .vtm that lists DEVSIM's regions.

Each piece becomes a region, which keeps both values at an interface, and every array is unpacked within a budget.
"""

import base64
import lzma
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Variable, declared
from fieldsolve.io.numbers import run_of_numbers, whole
from fieldsolve.io.text import Budget, decode, read_bytes
from fieldsolve.io.units import split_label
from fieldsolve.support import limits
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError

_TYPES = {f"{kind}{bits}": f"{kind[0].lower()}{bits // 8}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)}
_TYPES |= {"Float32": "f4", "Float64": "f8"}


class _File:
    def __init__(self, data: bytes) -> None:
        self.budget, self.appended, self.raw = Budget(len(data)), b"", False
        if appended := re.search(rb"<AppendedData([^<>]*)>\s*_", data):
            self.appended, self.raw = data[appended.end() :], b"raw" in appended[1]
            data = data[: appended.start()] + b"</VTKFile>"
        text = decode(data).lstrip()
        if "<!DOCTYPE" in text:
            raise InputError("A VTK file must not have a DOCTYPE.")
        try:
            self.root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
        except ElementTree.ParseError as error:
            raise InputError(f"Line {error.position[0]}: the VTK file is cut off or damaged ({error}).") from None
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.word = np.dtype(self.order + ("u8" if self.root.get("header_type") == "UInt64" else "u4"))

    def array(self, node: Element | None) -> Array:
        if node is None:
            raise InputError("A piece of the VTK file lacks its points or cells.")
        width = max(declared(node.get("NumberOfComponents") or 1, "components"), 1)
        try:
            if node.get("format", "ascii") == "ascii":
                values = run_of_numbers(node.text or "")
            else:
                with np.errstate(all="ignore"):
                    values = np.frombuffer(self._bytes(node), self.order + _TYPES[node.get("type", "")]).astype(float)
            return values.reshape(-1, width) if width > 1 else values
        except (ValueError, KeyError, IndexError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"The VTK array {node.get('Name', 'of points')!r} cannot be read: {error}") from None

    def _bytes(self, node: Element) -> bytes:
        if node.get("format") == "appended":
            source, raw = self.appended[int(node.get("offset", "")) :], self.raw
        else:
            source, raw = "".join((node.text or "").split()).encode(), False

        def take(size: int, skip: int = 0) -> bytes:
            """`size` bytes after a header of `skip`, which base64 may have encoded apart."""
            if raw:
                return source[skip : skip + size]
            head = -(-skip // 3) * 4
            if skip % 3 and source[head - 1 : head] != b"=":
                return base64.b64decode(source[: -(-(skip + size) // 3) * 4])[skip : skip + size]
            return base64.b64decode(source[head : head + -(-size // 3) * 4])[:size]

        word, compressor = self.word.itemsize, self.root.get("compressor", "")
        first = int(np.frombuffer(take(word), self.word)[0])
        if not compressor:
            self.budget.spend(first)
            return take(first, word)
        if "LZ4" in compressor:
            raise InputError("LZ4 is not read. Save the file with zlib or no compression.")
        header = np.frombuffer(take((3 + declared(first, "blocks")) * word), self.word).tolist()
        packed, parts, at = take(sum(header[3:]), len(header) * word), [], 0
        self.budget.spend(max(first - 1, 0) * header[1])
        for size in header[3:]:
            unpacker = lzma.LZMADecompressor(memlimit=2**28) if "LZMA" in compressor else zlib.decompressobj()
            parts.append(unpacker.decompress(packed[at : at + size], self.budget.left + 1))
            self.budget.spend(len(parts[-1]))
            at += size
        return b"".join(parts)


def read(data: bytes, path: Path) -> Export:
    file = _File(data)
    regions = _pieces(file, "")
    blocks = {Path(block.get("file", "")): block.get("name") for block in file.root.iter("DataSet")}
    for part, name in blocks.items():
        if part.is_absolute() or ".." in part.parts:
            raise InputError(f"The block {str(part)!r} lies outside the file's folder, and is not read.")
        try:
            regions += _pieces(_File(read_bytes(path.parent / part)), name or part.stem)
        except InputError as error:
            raise InputError(f"In its block {part.name}: {error}") from None
    if not regions:
        raise InputError("The VTK file holds no grid. Save it as an unstructured grid (.vtu).")
    return export(regions)


def export(regions: list[Region]) -> Export:
    """VTK has no units. DEVSIM, which works in cm, is known by the models that it always writes."""
    devsim = any(q.name in ("NodeVolume", "AtContactNode", "NetDoping") for r in regions for q in r.quantities)
    return Export("VTK", regions=regions, usual_length="cm" if devsim else None)


def _pieces(file: _File, name: str) -> list[Region]:
    pieces = [(grid, piece) for grid in file.root for piece in grid.findall("Piece") if len(piece)]
    regions = []
    for number, (grid, piece) in enumerate(pieces, 1):
        points, rows = _geometry(file, grid, piece)
        cells, order = elements.blocks(rows)
        quantities = []
        for section in ("PointData", "CellData"):
            for node in piece.findall(f"{section}/DataArray"):
                if node.get("type") != "String":
                    values, on_cells = file.array(node), section == "CellData"
                    label, unit = split_label(node.get("Name", ""))
                    values = values[order] if on_cells and len(values) == len(order) else values
                    quantities.append(Variable(label, values, unit, on_cells))
        regions.append(
            Region(name if name and len(pieces) == 1 else f"{name} piece {number}".strip(), points, cells, quantities)
        )
    return regions


def _geometry(file: _File, grid: Element, piece: Element) -> tuple[Array, Indices]:
    if "Extent" not in piece.attrib:
        points = file.array(piece.find("Points/DataArray"))
        if len(points) != declared(piece.get("NumberOfPoints"), "points"):
            raise InputError(f"A VTK piece has {len(points)} points, not the {piece.get('NumberOfPoints')} declared.")
        declared(piece.get("NumberOfCells", 0), "cells")
        if piece.find("Cells") is None:
            return points, np.empty((0, 1), dtype=np.int64)
        stream, ends = (
            whole(file.array(piece.find(f"Cells/DataArray[@Name='{key}']")).ravel(), key)
            for key in ("connectivity", "offsets")
        )
        lengths = np.diff(ends, prepend=0)
        if len(ends) and not (lengths.min() > 0 and lengths.max() <= limits.ELEMENT_SIZE and ends[-1] == len(stream)):
            raise InputError("The offsets of the VTK cells do not fit their connectivity. The file is damaged.")
        return points, elements.padded(stream, ends - lengths, lengths)
    extent = whole(run_of_numbers(piece.get("Extent", "")), "extent").tolist()
    origin, spacing = run_of_numbers(grid.get("Origin", "0 0 0")), run_of_numbers(grid.get("Spacing", "1 1 1"))
    if (len(extent), len(origin), len(spacing)) != (6, 3, 3):
        raise InputError("A VTK grid needs six numbers for its extent, and three each for origin and spacing.")
    shape = [declared(extent[2 * i + 1] - extent[2 * i] + 1, "points") for i in range(3)]
    count = declared(shape[0] * shape[1] * shape[2], "points")
    file.budget.spend(8 * count)
    if grid.tag == "StructuredGrid":
        points = file.array(piece.find("Points/DataArray"))
    elif grid.tag == "RectilinearGrid":
        axes = [file.array(node).ravel() for node in piece.findall("Coordinates/DataArray")]
        points = elements.lattice_points(axes) if list(map(len, axes)) == shape else np.empty((0, 3))
    else:
        points = elements.lattice_points(
            [origin[i] + spacing[i] * (extent[2 * i] + np.arange(shape[i])) for i in range(3)]
        )
    if len(points) != count or count < 2:
        raise InputError("The points of the VTK grid do not fit its extent. The file is damaged.")
    return points, elements.lattice_cells(shape)
