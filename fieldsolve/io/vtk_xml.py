"""VTK XML: every kind of grid, and the files that list others (.vtm, .pvd, and parallel ones such as .pvtu).

Each piece becomes a region, which keeps both values at an interface, and every array is unpacked within a budget.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fieldsolve.io import elements, vtk_data
from fieldsolve.io.data import Export, Variable, declared
from fieldsolve.io.numbers import run_of_numbers, whole
from fieldsolve.io.text import Budget, decode, read_bytes
from fieldsolve.io.vtk_data import Piece
from fieldsolve.support import limits
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_TYPES = {f"{kind}{bits}": f"{kind[0].lower()}{bits // 8}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)}
_TYPES |= {"Float32": "f4", "Float64": "f8"}
_POLYDATA = {"Verts": vtk_data.POLY_VERTEX, "Lines": vtk_data.POLY_LINE, "Polys": vtk_data.POLYGON}
_POLYDATA |= {"Strips": vtk_data.STRIP}  # in the order in which VTK numbers their cells
_IMAGE = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
_DEEPEST = 20  # blocks within blocks, and files within files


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
                values = run_of_numbers(_text(node))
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
            source, raw = "".join(_text(node).split()).encode(), False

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


def _text(node: Element) -> str:
    """An array's numbers may stand before or after its information keys."""
    return " ".join([node.text or "", *(child.tail or "" for child in node)])


def read(data: bytes, path: Path) -> Export:
    warnings: list[Remark] = []
    return vtk_data.export(_with_parts(_File(data), path, "", {path.resolve()}, warnings), warnings)


def _with_parts(
    file: _File, path: Path, name: str, seen: set[Path], warnings: list[Remark], depth: int = 0
) -> list[Piece]:
    """The file's own pieces, and those of the files that it lists. None is read twice."""
    pieces, parts = _pieces(file, name), list(_parts(file.root, name, depth))
    times = {time: run_of_numbers(time).tolist() for _, _, time in parts}
    last = max(times, key=lambda time: times[time], default="")
    if len(times) > 1:
        text = f"The file lists {len(times)} time steps; the last, {last}, is used. For another, give its own file."
        warnings.append(Remark("skipped-data", text))
    for part, own, _ in (part for part in parts if part[2] == last):
        if part.is_absolute() or ".." in part.parts:
            raise InputError(f"The block {str(part)!r} lies outside the file's folder, and is not read.")
        if (target := path.parent / part).resolve() in seen:
            continue
        seen.add(target.resolve())
        if len(seen) > limits.REGIONS:
            raise InputError(f"The file lists more than {limits.REGIONS:,} blocks, the limit. Export a cutline.")
        try:
            pieces += _with_parts(_File(read_bytes(target)), target, own, seen, warnings, depth + 1)
        except InputError as error:
            raise InputError(f"In its block {part.name}: {error}") from None
    return pieces


def _parts(node: Element, name: str, depth: int) -> Iterator[tuple[Path, str, str]]:
    """The file, name and time of each listed part. Its name includes those of the blocks around it."""
    if depth > _DEEPEST:
        raise InputError("The file nests its blocks too deeply. Merge them, or export a cutline.")
    for child in node:
        source = child.get("file") or child.get("Source")
        own = "/".join(filter(None, (name, child.get("name"))))
        if source:
            part = Path(source.replace("\\", "/"))
            yield part, own or part.stem, child.get("timestep", "")
        else:
            yield from _parts(child, own, depth + 1)


def _pieces(file: _File, name: str) -> list[Piece]:
    nodes = [(grid, node) for grid in file.root for node in grid.findall("Piece") if node.find("*/*") is not None]
    nodes = [(grid, node) for grid, node in nodes if node.get("NumberOfPoints") != "0"]
    pieces = []
    for number, (grid, node) in enumerate(nodes, 1):
        piece = Piece(name if name and len(nodes) == 1 else f"{name} piece {number}".strip())
        (_set_lattice if "Extent" in node.attrib else _set_cells)(piece, file, grid, node)
        for section in ("PointData", "CellData"):
            for array in node.findall(f"{section}/*"):
                label = array.get("Name", "")
                if array.get("type") in ("String", "Bit"):
                    piece.texts.append(label)
                else:
                    piece.arrays.append(Variable(label, file.array(array), on_cells=section == "CellData"))
        for array in grid.findall("FieldData/DataArray[@NumberOfTuples='1']"):
            if array.get("type") in _TYPES:
                piece.add_fact(array.get("Name", ""), file.array(array))
        pieces.append(piece)
    return pieces


def _set_cells(piece: Piece, file: _File, grid: Element, node: Element) -> None:
    if grid.tag not in ("UnstructuredGrid", "PolyData"):
        raise InputError(f"VTK's {grid.tag[:30]} is not read. Save it as an unstructured grid (.vtu), or as CSV.")
    piece.points = file.array(node.find("Points/DataArray"))
    if len(piece.points) != declared(node.get("NumberOfPoints"), "points"):
        raise InputError(f"A VTK piece has {len(piece.points)} points, not the {node.get('NumberOfPoints')} declared.")

    def integers(section: str, key: str) -> Indices:
        return whole(file.array(node.find(f"{section}/DataArray[@Name='{key}']")).ravel(), key)

    lists: list[tuple[Indices, Indices, Indices, Indices | int]] = []
    for section, kind in {"Cells": vtk_data.POLYGON, **_POLYDATA}.items():
        if declared(node.get(f"NumberOf{section}", 0), "cells") and node.find(section) is not None:
            stream, ends = integers(section, "connectivity"), integers(section, "offsets")
            typed = node.find(f"{section}/DataArray[@Name='types']") is not None
            lengths = np.diff(ends, prepend=0)
            lists.append((stream, ends - lengths, lengths, integers(section, "types") if typed else kind))
    if lists:
        piece.set_cells(lists)


def _set_lattice(piece: Piece, file: _File, grid: Element, node: Element) -> None:
    extent = whole(run_of_numbers(node.get("Extent", "")), "extent").tolist()
    counts = [last - first + 1 for first, last in zip(extent[::2], extent[1::2], strict=False)]
    shape = vtk_data.lattice_shape(counts, file.budget)
    if grid.tag == "StructuredGrid":
        piece.points = file.array(node.find("Points/DataArray"))
    elif grid.tag == "RectilinearGrid":
        axes = [file.array(axis).ravel() for axis in node.findall("Coordinates/DataArray")]
        piece.points = elements.lattice_points(axes) if list(map(len, axes)) == shape else np.empty((0, 3))
    else:
        indices = [first + np.arange(float(count)) for first, count in zip(extent[::2], shape, strict=False)]
        piece.points = vtk_data.image_points(indices, *(run_of_numbers(grid.get(*item)) for item in _IMAGE.items()))
    piece.set_lattice(shape)
