"""A sweep as CSV: a header, then one row per point and nothing else.

The units and the device are JSON in the last column, `metadata`. That is cut into pieces that fit a spreadsheet's
cells, from the first row down; if the rows run out, there are more such columns.
"""

import csv
import json
import math
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fieldsolve.study.points import NAMED, require_size
from fieldsolve.study.sweep_dataset import TEXTS
from fieldsolve.support.errors import InputError
from fieldsolve.support.files import spreadsheet_text

if TYPE_CHECKING:
    import xarray

_CELL = 30_000  # characters
_ROWS = 2048  # at a time


def columns_of(dataset: "xarray.Dataset") -> dict[str, NDArray[Any]]:
    """The parameters, then the results, each in the shape of the sweep."""
    sizes = dataset["failure"].sizes
    return {str(name): dataset[name].variable.set_dims(sizes).values for name in (*dataset.coords, *dataset.data_vars)}


def write(dataset: "xarray.Dataset", path: Path) -> None:
    columns, count = columns_of(dataset), dataset["failure"].size
    described = {name: {"dims": dataset[name].dims, "attrs": dataset[name].attrs} for name in columns}
    sizes = dict(dataset["failure"].sizes)
    metadata = json.dumps({"attrs": dataset.attrs, "sizes": sizes, "coords": [*dataset.coords], "columns": described})
    pieces = [_escaped(metadata[i : i + _CELL]) for i in range(0, len(metadata), _CELL)]
    width = math.ceil(len(pieces) / count)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, "metadata", *(f"metadata.{i}" for i in range(1, width))])
        for start in range(0, count, _ROWS):
            cells = [_cells(column.flat[start : start + _ROWS]) for column in columns.values()]
            rows = len(cells[0])
            extra = (pieces[start * width : (start + rows) * width] + [""] * rows * width)[: rows * width]
            writer.writerows(zip(*cells, *(extra[i::width] for i in range(width)), strict=True))


def _cells(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind != "f":
        return [_escaped(text) if text else "" for text in values.tolist()]
    return np.where(np.isnan(values), "", values.astype(object)).tolist()


def _escaped(text: str) -> str:
    return f"'{text}" if text.startswith("'") else spreadsheet_text(text)


def read(path: Path, require_format: Callable[[dict[str, Any]], None]) -> "xarray.Dataset":
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return _dataset(*_table(filter(None, csv.reader(file))), require_format)
    except csv.Error as error:
        raise ValueError(error) from None


def _table(rows: Iterable[list[str]]) -> tuple[dict[str, NDArray[Any]], str]:
    header = next(rows := iter(rows), [])
    if "metadata" not in header:
        raise InputError("This file was not written by a sweep, or has lost its metadata column. Give the original.")
    end, count, pieces = header.index("metadata"), 0, []
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in header[:end]}
    known: dict[str, str] = {}
    while block := list(islice(rows, _ROWS)):
        require_size(count := count + len(block))
        pieces += [cell.removeprefix("'") for row in block for cell in row[end:] if cell]
        for name, cells in zip(header[:end], list(zip(*block, strict=True))[:end], strict=True):
            # Without timing, a parameter may be named method. It then comes before the warnings.
            if name in NAMED or (name in TEXTS and "warnings" in header[: header.index(name) + 1]):
                parts[name].append(np.array([known.setdefault(c, c.removeprefix("'")) for c in cells], dtype=object))
            else:
                parts[name].append(np.array([float(cell or "nan") for cell in cells]))
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}, "".join(pieces)


def _dataset(columns: dict[str, NDArray[Any]], text: str, require_format: Any) -> "xarray.Dataset":
    import xarray

    metadata = json.loads(text)
    require_format(metadata["attrs"])
    sizes, variables = metadata["sizes"], {}
    if len(columns["failure"]) != math.prod(sizes.values()):
        raise InputError(f"The sweep had {math.prod(sizes.values()):,} points, but rows were added or removed.")
    for name, entry in metadata["columns"].items():
        values = columns[name].reshape(tuple(sizes.values()))
        kept = values[tuple(slice(None) if dim in entry["dims"] else slice(1) for dim in sizes)]
        if kept.size < values.size and (values != kept).any():
            raise InputError("The rows are no longer in the order of the grid. Give the file as it was written.")
        variables[name] = (entry["dims"], kept.reshape([sizes[dim] for dim in entry["dims"]]), entry["attrs"])
    coordinates = {name: variables.pop(name) for name in metadata["coords"]}
    return xarray.Dataset(variables, coordinates, metadata["attrs"])
