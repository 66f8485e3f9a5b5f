"""MATLAB's .mat up to version 7, through SciPy. Version 7.3 is HDF5.

SciPy trusts the sizes and type codes in the file, and can crash on wrong ones, so they are checked first.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from fieldsolve.io import array_tree, named_arrays
from fieldsolve.io.data import Export
from fieldsolve.io.text import Budget
from fieldsolve.support.errors import InputError

_HEADER = 128  # bytes; the last two give the byte order
_MATRIX, _COMPRESSED = 14, 15  # types of element
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # those of numbers and text
_CELL, _STRUCT, _CHARACTERS, _NUMERIC = 1, 2, 4, range(6, 16)  # classes of matrix
_COMPLEX = 0x800  # among a matrix's flags


def read(data: bytes) -> Export:
    from scipy.io import loadmat

    order, budget = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">", Budget(len(data))
    tree: dict[str, Any] = {}
    try:
        for number, (kind, body) in enumerate(_elements(memoryview(data)[_HEADER:], order), 1):
            array_tree.check_size(number, 0)
            if kind == _COMPRESSED:
                budget.spend(len(unpacked := zlib.decompressobj().decompress(body, budget.left + 1)))
                kind, body = next(_elements(memoryview(unpacked), order))
            if kind != _MATRIX:
                raise ValueError("a variable is no matrix")
            if not _is_plain(body, order, 0):
                tree[_name(body, order)] = array_tree.UNREADABLE
                continue
            alone = data[:_HEADER] + struct.pack(f"{order}II", _MATRIX, len(body)) + body
            with warnings.catch_warnings(action="ignore"):
                found = loadmat(io.BytesIO(alone), simplify_cells=True)
            tree |= {name: value for name, value in found.items() if not name.startswith("__")}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # SciPy raises many kinds
        raise InputError(f"The MATLAB file is cut off or damaged ({str(error)[:120]}). Save it again.") from None
    return named_arrays.export("MATLAB arrays", tree)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and contents of each element. One of up to four bytes has its size in the upper half of its type."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        if start + size > (len(data) if start == at + 8 else at + 8):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + size]
        at = start + size if kind == _COMPRESSED else at + max(-(-(start + size - at) // 8) * 8, 8)


def _is_plain(body: memoryview, order: str, depth: int) -> bool:
    """Whether a matrix holds only numbers, text, cells and structs. It is an error if its parts do not add up."""
    array_tree.check_size(0, depth)
    if not len(body):
        return True
    parts = list(_elements(body, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    if (kind := flags & 0xFF) not in (_CELL, _STRUCT, _CHARACTERS, *_NUMERIC):
        return False
    count = math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist())
    plain, nested = 4 + (kind in _NUMERIC and bool(flags & _COMPLEX)), 0  # flags, shape, name and numbers
    if kind == _CELL:
        plain, nested = 3, count
    elif kind == _STRUCT:  # the length of a field's name, and the names
        plain, nested = 5, count * (len(parts[4][1]) // max(struct.unpack_from(f"{order}I", parts[3][1])[0], 1))
    kinds = [kind for kind, _ in parts]
    if count > len(body) or len(parts[0][1]) != 8 or len(parts[1][1]) < 8 or len(kinds) != plain + nested:
        raise ValueError("a matrix does not have the size that it declares")
    if not set(kinds[:plain]) <= _PLAIN or not set(kinds[plain:]) <= {_MATRIX}:
        raise ValueError("a matrix has a part of an unknown type")
    return all(_is_plain(part, order, depth + 1) for _, part in parts[plain:])


def _name(body: memoryview, order: str) -> str:
    """A matrix's name is its first part of single bytes, which have the type 1."""
    return next(bytes(part) for kind, part in _elements(body, order) if kind == 1).decode(errors="replace")
