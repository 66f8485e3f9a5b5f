"""From named arrays, as MATLAB, NumPy, HDF5 and JSON files hold them, to tables: arrays of one shape are columns."""

import re
from collections import Counter
from typing import Any

import numpy as np

from fieldsolve.io.array_tree import Entry, check_size, entries
from fieldsolve.io.data import Export, Sheet, Variable
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_LABELS = ("material", "region", "layer")  # text that holds for every row
_COORDINATE = re.compile(r"(?i)[xyzr]|depth|position|(v_?)?bias|voltages?|biases")
_PLAIN_ARRAYS = (
    "Save each quantity as a plain array of real numbers under its own name: in Python numpy.savez(file, x_um=x, "
    "E_Vcm=E), in MATLAB save(file, 'x_um', 'E_Vcm'). Pickled objects and MATLAB tables are not opened."
)


def export(name: str, tree: dict[str, Any]) -> Export:
    found = list(entries(tree))
    arrays = [entry for entry in found if entry.values.ndim and entry.values.dtype.kind == "f"]
    sheets, used = [], set()
    for label, own in _groups(arrays).items():
        for members, columns in _tables(own):
            used |= set(map(id, members))
            sheets.append(Sheet(columns, label, _labels(found, members, len(columns[0].values))))
    left = [_described(e) for e in found if e.values.dtype == object] + [
        _described(e) for e in arrays if id(e) not in used
    ]
    if not sheets:
        raise InputError(
            f"The file has no two arrays of equal length, a position and a value (it has: "
            f"{', '.join(left[:20]) or 'no arrays'}). {_PLAIN_ARRAYS}"
        )
    text = f"Left out, as not readable or not of the same shape as any other array: {', '.join(left[:20])}."
    warnings = [Remark("skipped-data", text)] * bool(left)
    for entry in found:
        is_unit = entry.values.dtype.kind == "U" and re.search(r"(?i)units?\b", " ".join([*entry.group, entry.name]))
        if is_unit and not all(array.unit for array in arrays):
            text = f"{entry.name!r} gives a unit, but names no array, and is not used. Give --x-unit or --unit."
            warnings.append(Remark("assumed-unit", text))
        elif entry.name.lower() in _LABELS[:1] and not any(entry.name in sheet.labels for sheet in sheets):
            text = f"{'/'.join([*entry.group, entry.name])!r} belongs to no table, and is not used. Give --material."
            warnings.append(Remark("unused-input", text))
    heading = "\n".join(_fact(entry) for entry in found if not entry.values.ndim and entry.values.dtype != object)
    return Export(name, sheets, heading=heading, warnings=tuple(warnings))


def _described(entry: Entry) -> str:
    shape = "not plain numbers" if entry.values.dtype == object else " × ".join(map(str, entry.values.shape))
    return f"{entry.name or 'an array'} ({shape})"


def _fact(entry: Entry) -> str:
    value = f"{float(entry.values):.9g}" if entry.values.dtype.kind == "f" else str(entry.values)
    return f"{entry.name} = {value} {entry.unit or ''}"


def _groups(arrays: list[Entry]) -> dict[str, list[Entry]]:
    """All arrays together; or, if names recur in several structs, those of each with the ones that they share."""
    if len({entry.name for entry in arrays}) == len(arrays):
        return {"": arrays}
    counts = Counter(entry.name for entry in arrays)
    groups = dict.fromkeys(entry.group for entry in arrays if counts[entry.name] > 1)
    return {
        "/".join(group): [
            e for e in arrays if e.group == group or (counts[e.name] == 1 and e.group == group[: len(e.group)])
        ]
        for group in groups
    }


def _tables(arrays: list[Entry]) -> list[tuple[list[Entry], list[Variable]]]:
    """The arrays that go into each table, and its columns."""
    shapes: dict[tuple[int, ...], list[Entry]] = {}
    for entry in arrays:
        shapes.setdefault(entry.values.shape, []).append(entry)
    tables, vectors = [], [entry for entry in arrays if entry.values.ndim == 1]
    for shape, own in shapes.items():
        if len(shape) == 1:
            continue
        if len(own) > 1 and any(_COORDINATE.fullmatch(entry.name) for entry in own):  # as from meshgrid
            tables.append((own, [Variable(e.name, e.values.ravel(), e.unit) for e in own]))
        elif axes := _axes(own[0], vectors):
            grids = np.meshgrid(*(axis.values for axis in axes), indexing="ij")
            pairs = zip([*axes, *own], [*grids, *(entry.values for entry in own)], strict=True)
            tables.append(([*axes, *own], [Variable(e.name, values.ravel(), e.unit) for e, values in pairs]))
        elif len(shape) == 2:
            tables += [_of_matrix(entry, vectors) for entry in own]
    taken = {id(entry) for members, _ in tables for entry in members}
    for shape, own in shapes.items():
        if len(shape) == 1 and len(own) > 1 and not taken.issuperset(map(id, own)):
            tables.append((own, [Variable(_column_name(e), e.values, e.unit) for e in own]))
    if any(len(columns[0].values) > limits.TABLE_POINTS for _, columns in tables):
        raise InputError(f"An array has more than {limits.TABLE_POINTS:,} rows, the limit. Save a cutline.")
    return tables


def _column_name(entry: Entry) -> str:
    """An array that NumPy numbered has no name. One named only by a number, such as a bias, takes its struct's too."""
    if re.fullmatch(r"arr_\d+", entry.name):
        return ""
    return f"{entry.group[-1]} {entry.name}" if entry.group and re.match(r"[-+]?\d", entry.name) else entry.name


def _axes(grid: Entry, vectors: list[Entry]) -> list[Entry]:
    """The vector along each axis of a grid, known by its length; nothing if an axis has none."""
    fitting = [[vector for vector in vectors if len(vector.values) == length] for length in grid.values.shape]
    fitting = [[vector for vector in own if _COORDINATE.fullmatch(vector.name)] for own in fitting]
    if not all(fitting):
        return []
    if len({id(vector) for own in fitting for vector in own}) != sum(map(len, fitting)) or max(map(len, fitting)) > 1:
        raise InputError(
            f"The lengths do not show which coordinate runs along which axis of {_described(grid)}. "
            "Save the coordinates as arrays of that same shape, from meshgrid."
        )
    return [own[0] for own in fitting]


def _of_matrix(matrix: Entry, vectors: list[Entry]) -> tuple[list[Entry], list[Variable]]:
    """Beside a vector of its length a matrix holds several profiles. Alone it is a table, whose long side is rows."""
    rows = matrix.values if len(matrix.values) >= matrix.values.shape[1] else matrix.values.T
    beside = [vector for vector in vectors if len(vector.values) == len(rows)]
    check_size(rows.shape[1], 0)
    columns = [Variable(matrix.name, values, matrix.unit) if beside else Variable("", values) for values in rows.T]
    if matrix.unit and not beside:
        raise InputError(f"{_described(matrix)} has no positions beside it. {_PLAIN_ARRAYS}")
    return [*beside, matrix], [Variable(e.name, e.values, e.unit) for e in beside] + columns


def _labels(found: list[Entry], members: list[Entry], length: int) -> dict[str, list[str]]:
    """Columns of text, and a material or region that is given once for the whole table."""
    labels = {}
    for entry in sorted((e for e in found if e.values.dtype.kind == "U"), key=lambda entry: len(entry.group)):
        if any(member.group[: len(entry.group)] == entry.group for member in members):
            if entry.values.shape == (length,):
                labels[entry.name] = [cell.strip() for cell in entry.values.tolist()]
            elif not entry.values.ndim and entry.name.lower() in _LABELS:
                labels[entry.name] = [str(entry.values)] * length
    return labels
