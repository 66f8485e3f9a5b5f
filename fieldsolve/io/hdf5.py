"""HDF5: safe access for the formats built on it, and plain arrays, as h5py, netCDF-4 and MATLAB 7.3 save them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fieldsolve.io import array_tree, named_arrays
from fieldsolve.io.data import Export, declared
from fieldsolve.io.text import Budget
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError


@contextmanager
def opened(data: bytes) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(io.BytesIO(data)) as file:
            yield file
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage as any of a dozen kinds
        raise InputError(f"The HDF5 file is cut off or damaged ({str(error)[:120]}). Export it again.") from None


def members(group: Any, prefix: str) -> dict[str, Any]:
    """The members that start with `prefix`, in numerical order. Links to other files are not followed."""
    import h5py

    names = sorted((name for name in group or () if name.startswith(prefix)), key=lambda name: (len(name), name))
    return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def attribute(item: Any, name: str, default: Any = "") -> Any:
    value = item.attrs.get(name, default)
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def numbers(dataset: Any, budget: Budget) -> Array:
    """A dataset as floats. Each member of a compound type becomes a column."""
    values = _contents(dataset, budget)
    with np.errstate(all="ignore"):
        if values.dtype.names:
            return np.stack([values[name].astype(float) for name in values.dtype.names], axis=1)
        return values.astype(float)


def _contents(dataset: Any, budget: Budget) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise InputError("The file keeps its numbers in other files, which are not read.")
    declared(max(dataset.shape or (0,)), "values")
    budget.spend(
        max(dataset.size or 0, int(np.prod(dataset.chunks or 0, dtype=float))) * max(dataset.dtype.itemsize, 8)
    )
    return np.asarray(dataset[()])


def read(root: Any, budget: Budget, matlab: bool) -> Export:
    tree = _tree(root, budget, matlab, {root.id}, 0)
    return named_arrays.export("MATLAB 7.3 arrays" if matlab else "HDF5 arrays", tree)


def _tree(group: Any, budget: Budget, matlab: bool, seen: set[Any], depth: int) -> dict[str, Any]:
    """A group's attributes and members by name. A dataset with a unit becomes `{"values": ..., "unit": ...}`."""
    array_tree.check_size(len(seen), depth)
    tree = {name: attribute(group, name) for name in group.attrs if not name.startswith(("_", "MATLAB_"))}
    for name, item in members(group, "").items():
        if name.startswith("#") or item.id in seen:  # MATLAB keeps the parts of its cells and objects in #refs#
            continue
        seen.add(item.id)
        if hasattr(item, "keys"):
            tree[name] = _tree(item, budget, matlab, seen, depth + 1)
        elif hasattr(item, "shape") and not str(attribute(item, "NAME")).startswith("This is a netCDF dimension"):
            tree[name] = _matlab_value(item, budget) if matlab else _value(item, budget)
    return tree


def _value(dataset: Any, budget: Budget) -> dict[str, Any]:
    values = _contents(dataset, budget)
    if values.dtype.kind in "iuf":  # netCDF's conventions for gaps and for packed numbers
        values = np.where(values == attribute(dataset, "_FillValue", np.nan), np.nan, values)
        with np.errstate(all="ignore"):
            values = values * float(attribute(dataset, "scale_factor", 1)) + float(attribute(dataset, "add_offset", 0))
    unit = next(filter(None, (str(attribute(dataset, key)) for key in ("units", "unit", "Units", "Unit"))), "")
    return {"values": values, "unit": unit}


def _matlab_value(dataset: Any, budget: Budget) -> Any:
    """MATLAB stores its arrays transposed, and text as UTF-16 code units."""
    values, kind = _contents(dataset, budget).T, attribute(dataset, "MATLAB_class", "double")
    if attribute(dataset, "MATLAB_empty", 0):
        return []
    if kind == "char":
        return values.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
    plain = values.dtype.kind in "iuf" and not attribute(dataset, "MATLAB_object_decode", 0)
    return values if plain else array_tree.UNREADABLE
