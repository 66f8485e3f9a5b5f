"""NumPy's .npy and .npz. Arrays of Python objects are pickles, which could run code, and are never opened."""

import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np

from fieldsolve.io import array_tree, named_arrays
from fieldsolve.io.data import Export
from fieldsolve.io.text import Budget
from fieldsolve.support.errors import InputError

_MAGIC = b"\x93NUMPY"


def detect(data: bytes) -> bool:
    """An .npz is a zip archive, whose first header gives the length of a member's name at byte 26, and the name."""
    first = data[30 : 30 + int.from_bytes(data[26:28], "little")]
    return data.startswith(_MAGIC) or (data.startswith(b"PK\x03\x04") and first.endswith(b".npy"))


def read(data: bytes) -> Export:
    budget = Budget(len(data))
    try:
        if data.startswith(_MAGIC):
            tree = {"": _array(data)}
        else:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
                array_tree.check_size(len(entries), 0)
                budget.spend(sum(entry.file_size for entry in entries))
                tree = {entry.filename[:-4]: _array(archive.open(entry).read(entry.file_size)) for entry in entries}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the archive, its compression and the header each raise their own kinds
        raise InputError(f"The NumPy file is cut off or damaged ({str(error)[:120]}). Save it again.") from None
    return named_arrays.export("NumPy arrays", tree)


def _array(data: bytes) -> Any:
    stream, npy = io.BytesIO(data), np.lib.format
    with warnings.catch_warnings(action="ignore"):  # of headers that Python 2 wrote
        header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = header(stream)
        if dtype.hasobject:
            return array_tree.UNREADABLE
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell():
            raise InputError(f"The file is too short for an array of shape {shape}. It is cut off or damaged.")
        return npy.read_array(io.BytesIO(data), allow_pickle=False)
