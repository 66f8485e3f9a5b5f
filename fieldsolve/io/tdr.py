"""Sentaurus TDR of the HDF5 kind: one dataset per quantity and region, on that region's vertices in rising order."""

import io
from typing import Any

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Variable, check_references, declared
from fieldsolve.io.numbers import whole
from fieldsolve.io.text import Budget
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_SIZES = {0: 1, 1: 2, 2: 3, 3: 4, 5: 4, 6: 5, 7: 6, 8: 8}  # vertices per shape code
_BULK, _CONTACT = 0, 1
_ON_VERTICES, _ON_ELEMENTS = 0, 3


def read(data: bytes) -> Export:
    import h5py

    try:
        with h5py.File(io.BytesIO(data)) as file:
            geometries = _members(_members(file, "collection").get("collection"), "geometry_")
            if not geometries:
                raise InputError("This HDF5 file is not a Sentaurus TDR with a mesh. Export a cutline as CSV.")
            return _geometry(next(iter(geometries.values())), Budget(len(data)), len(geometries))
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage as any of a dozen kinds
        raise InputError(f"The TDR file is cut off or damaged ({str(error)[:120]}). Export it again.") from None


def _members(group: Any, prefix: str) -> dict[str, Any]:
    """The members that start with `prefix`, in numerical order. Links to other files are not followed."""
    import h5py

    names = sorted((name for name in group or () if name.startswith(prefix)), key=lambda name: (len(name), name))
    return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _attribute(item: Any, name: str, default: Any = "") -> Any:
    value = item.attrs.get(name, default)
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _array(dataset: Any, budget: Budget) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError("The TDR file keeps its numbers in other files, which are not read.")
    declared(len(dataset), "values")
    budget.spend(max(dataset.size, int(np.prod(dataset.chunks or 0, dtype=float))) * max(dataset.dtype.itemsize, 8))
    values = dataset[()]
    with np.errstate(all="ignore"):
        if values.dtype.names:
            return np.stack([values[name].astype(float) for name in values.dtype.names], axis=1)
        return values.astype(float)


def _geometry(geometry: Any, budget: Budget, count: int) -> Export:
    vertices = _members(geometry, "vertex")
    if "vertex" not in vertices:
        raise InputError("This TDR file has no unstructured mesh. Export a cutline from SVisual as CSV.")
    dimension = int(_attribute(geometry, "dimension"))
    points = _array(vertices["vertex"], budget)
    points = points.reshape(-1, dimension) if points.ndim == 1 else points[:, :dimension]
    states = list(_members(geometry, "state_").values())
    datasets: dict[str, list[Any]] = {}
    for dataset in _members(states[-1], "dataset_").values() if states else ():
        datasets.setdefault(f"region_{_attribute(dataset, 'region')}", []).append(dataset)
    warnings = [Remark("skipped-data", f"The file has {count} geometries; the first is used.")] * (count > 1)
    warnings += [Remark("skipped-data", f"The file has {len(states)} states; the last is used.")] * (len(states) > 1)
    regions = []
    contacts: dict[str, float | None] = {}
    for key, group in _members(geometry, "region_").items():
        name, kind = str(_attribute(group, "name", key)), _attribute(group, "type", _BULK)
        if kind == _BULK:
            regions.append(_region(name, group, points, datasets.get(key, []), budget, warnings))
        elif kind == _CONTACT:
            voltages = [d for d in datasets.get(key, []) if _attribute(d, "name") == "ContactExternalVoltage"]
            contacts[name] = float(_values(voltages[0], budget)[0]) if voltages else None
    unit = str(_attribute(geometry, "unit:name")) or None
    return Export("Sentaurus TDR", [], regions, unit, "µm", contacts=contacts, warnings=tuple(warnings))


def _values(dataset: Any, budget: Budget) -> Array:
    with np.errstate(all="ignore"):
        values = _array(_members(dataset, "values")["values"], budget).ravel()
        return values * float(_attribute(dataset, "conversion factor", 1.0))


def _region(
    name: str, group: Any, points: Array, datasets: list[Any], budget: Budget, warnings: list[Remark]
) -> Region:
    parts = [_array(part, budget).ravel() for part in _members(group, "elements_").values()]
    stream = whole(np.concatenate([np.empty(0), *parts]), "elements")
    rows = elements.padded(stream, *elements.records(stream, _SIZES, "elements")[1:])
    check_references(rows, len(points), f"An element of region {name!r}", "vertex")
    used = np.unique(rows)
    cells, order = elements.blocks(np.searchsorted(used, rows))
    quantities = []
    for dataset in datasets:
        location, structure = _attribute(dataset, "location type", 0), _attribute(dataset, "structure type", 0)
        if location in (_ON_VERTICES, _ON_ELEMENTS) and structure in (0, 1) and len(rows):
            values, on_cells = _values(dataset, budget), location == _ON_ELEMENTS
            label, unit = str(_attribute(dataset, "name")), str(_attribute(dataset, "unit:name")) or None
            count = len(rows) if on_cells else len(used)
            if not len(values) or (len(values) % count if structure else len(values) != count):
                warnings.append(
                    Remark("skipped-data", f"{label!r} does not fit the mesh of region {name!r}, and was skipped.")
                )
                continue
            values = values.reshape(count, -1) if structure else values
            quantities.append(Variable(label, values[order] if on_cells else values, unit, bool(on_cells)))
    return Region(name, points[used], cells, quantities, str(_attribute(group, "material")))
