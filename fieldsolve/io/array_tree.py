"""The arrays in nested dictionaries, lists and records, each with its name and the place where it was found."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fieldsolve.io.numbers import MISSING, to_float
from fieldsolve.io.units import split_label
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError

UNREADABLE = object()  # stands for a pickle, a MATLAB table or the like
_DEEPEST = 20  # levels of structs, groups or objects
_VALUES = ("values", "value", "data")
_UNIT = re.compile(r"(?i)(.+?)[ _]?units?|units?[ _](.+)")


class Entry(NamedTuple):
    group: tuple[str, ...]
    name: str
    values: np.ndarray  # of floats or of strings, with no axis of length 1; of objects if it could not be read
    unit: str | None = None


def check_size(count: int, depth: int) -> None:
    if count > limits.REGIONS or depth > _DEEPEST:
        raise InputError(
            f"The file has more than {limits.REGIONS:,} arrays or {_DEEPEST} levels, the limit. Save only the profile."
        )


def entries(node: Any, group: tuple[str, ...] = (), name: str = "", depth: int = 0) -> Iterator[Entry]:
    """`node` is called `name` within `group`."""
    check_size(0, depth)
    node = _by_name(node)
    if isinstance(node, dict):
        keys = {key.lower().strip(): key for key in node}
        data = next((node[keys[key]] for key in _VALUES if key in keys), None)
        unit = node.get(keys.get("unit", keys.get("units")))
        if data is not None and isinstance(unit, str) and not isinstance(_by_name(data), dict):
            yield from (entry._replace(unit=unit or entry.unit) for entry in entries(data, group, name, depth + 1))
            return
        inner = (*group, name) if name else group
        found = [e for key, value in _with_columns(node, keys).items() for e in entries(value, inner, key, depth + 1)]
        check_size(len(found), depth)
        yield from _with_units(found, inner)
    elif node is not None and (values := _array(node, name)).size:
        label, unit = split_label(name) if values.dtype.kind == "f" else (name, None)
        yield Entry(group, label, values, unit)


def _by_name(node: Any) -> Any:
    """A record array or a list of records as columns by name, and a list of other objects by their numbers."""
    if isinstance(node, np.ndarray) and node.dtype.names:
        return {name: node[name] for name in node.dtype.names}
    if isinstance(node, np.ndarray) and node.dtype == object:
        node = node.tolist()
    if isinstance(node, list) and node and all(isinstance(row, dict) for row in node):
        check_size(len(names := dict.fromkeys(name for row in node for name in row)), 0)
        if any(isinstance(value, list | np.ndarray) for row in node for value in row.values()):
            titles = [row["name"] if isinstance(row.get("name"), str) else "" for row in node]
            named = all(titles) and len(set(titles)) == len(titles)
            return dict(zip(titles if named else map(str, range(1, len(node) + 1)), node, strict=True))
        _check_length(len(node) * len(names))  # a record need not have every name
        return {name: [row.get(name) for row in node] for name in names}
    return node


def _with_columns(node: dict[str, Any], keys: dict[str, str]) -> dict[str, Any]:
    """Rows under `data` or `rows` as named columns, if `columns` names them. A list of `units` goes with them."""
    header = next((keys[key] for key in ("columns", "colheaders", "header", "names") if key in keys), None)
    body = next((keys[key] for key in (*_VALUES, "rows") if key in keys), None)
    if header is None or body is None:
        return node
    names, rows = _array(node[header], header), node[body]
    if names.ndim != 1 or not isinstance(rows, list | np.ndarray) or isinstance(_by_name(rows), dict):
        return node
    if not all(isinstance(row, list | np.ndarray) and np.iterable(row) and len(row) == len(names) for row in rows):
        raise InputError(f"Each row of {body!r} must have one value for each of the {len(names)} names in {header!r}.")
    rest = {key: value for key, value in node.items() if key not in (header, body, "index")}
    if "units" in keys and (units := _array(rest[keys["units"]], "units")).shape == names.shape:
        rest[keys["units"]] = dict(zip(map(str, names), map(str, units), strict=True))
    return rest | {str(name).strip(): [row[i] for row in rows] for i, name in enumerate(names)}


def _with_units(found: list[Entry], group: tuple[str, ...]) -> list[Entry]:
    """Text called `x_unit`, or `x` within `units`, becomes the unit of x."""
    units = {}
    for i, entry in enumerate(found):
        if entry.values.dtype.kind == "U" and len(set(entry.values.ravel().tolist())) == 1:
            if entry.group[-1:] in (("units",), ("unit",)) and entry.group[:-1] == group:
                units[entry.name.lower()] = i
            elif match := _UNIT.fullmatch(entry.name):
                units[(match[1] or match[2]).lower()] = i
    used = set()
    for i, entry in enumerate(found):
        if entry.values.dtype.kind == "f" and entry.unit is None and (at := units.get(entry.name.lower())) is not None:
            found[i] = entry._replace(unit=str(found[at].values.flat[0]).strip() or None)
            used.add(at)
    return [entry for i, entry in enumerate(found) if i not in used]


def _array(node: Any, name: str) -> np.ndarray:
    """Floats if it holds only numbers and gaps, even as text; else strings; else one object."""
    try:
        values = np.squeeze(node if isinstance(node, np.ndarray) else np.array(node, dtype=object))
    except ValueError:  # lists of unequal shape
        return np.array(UNREADABLE)
    _check_length(values.size)
    if values.dtype.kind == "c" and values.imag.any():
        return np.array(UNREADABLE)
    if values.dtype.kind in "biufc":
        with np.errstate(all="ignore"):
            return values.real.astype(float)
    if values.dtype.kind not in "OSU":
        return np.array(UNREADABLE)
    cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in values.ravel().tolist()]
    if not all(cell is None or isinstance(cell, str | int | float | np.integer | np.floating) for cell in cells):
        return np.array(UNREADABLE)
    numbers = [_number(cell) for cell in cells]
    if None not in numbers and not (cells and all(cell == "" for cell in cells)):
        return np.array(numbers, dtype=float).reshape(values.shape)
    if 2 * numbers.count(None) < len(cells) and sum(number == number for number in numbers) > 2 * numbers.count(None):
        raise InputError(
            f"Value {numbers.index(None) + 1} of {name!r} is no number: {cells[numbers.index(None)][:40]!r}."
        )
    return np.array([str(cell)[:200] for cell in cells]).reshape(values.shape)


def _number(cell: Any) -> float | None:
    if isinstance(cell, str):  # a comma could mark decimals or thousands
        return np.nan if cell.strip().lower() in MISSING else None if "," in cell else to_float(cell.strip())
    return np.nan if cell is None else float(cell)


def _check_length(count: int) -> None:
    if count > limits.MESH_ITEMS:
        raise InputError(f"An array has more than {limits.MESH_ITEMS:,} values, the limit. Save a cutline.")
