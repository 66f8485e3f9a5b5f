"""Sentaurus TDR of the HDF5 kind: one dataset per quantity and region, on that region's vertices in rising order."""

from typing import Any

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Variable, check_references, unapplied
from fieldsolve.io.hdf5 import attribute, members, numbers
from fieldsolve.io.numbers import whole
from fieldsolve.io.text import Budget
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_SIZES = {0: 1, 1: 2, 2: 3, 3: 4, 5: 4, 6: 5, 7: 6, 8: 8}  # vertices per shape code
_BULK, _CONTACT = 0, 1
_ON_VERTICES, _ON_ELEMENTS = 0, 3
_BOUNDARY = (
    "This TDR file holds a shape and no values, as a boundary file (_bnd.tdr) does. Give the _des.tdr that Sentaurus "
    "Device wrote, or for the doping the _msh.tdr."
)


def read(file: Any, budget: Budget) -> Export:
    """From the open HDF5 file."""
    geometries = members(members(file, "collection").get("collection"), "geometry_")
    if not geometries:
        raise InputError("This TDR file holds no mesh. Export a cutline from SVisual as CSV.")
    geometry = next(iter(geometries.values()))
    if any(members(state, "dataset_") for state in members(geometry, "state_").values()):
        return _geometry(geometry, budget, len(geometries))
    try:
        return _geometry(geometry, budget, len(geometries))  # so that its regions can still be inspected
    except InputError:  # a boundary is made of polygons and polyhedra
        raise InputError(_BOUNDARY) from None


def _geometry(geometry: Any, budget: Budget, count: int) -> Export:
    vertices = members(geometry, "vertex")
    if "vertex" not in vertices:
        raise InputError("This TDR file has no unstructured mesh. Export a cutline from SVisual as CSV.")
    dimension = int(attribute(geometry, "dimension"))
    points = numbers(vertices["vertex"], budget)
    points = points.reshape(-1, dimension) if points.ndim == 1 else points[:, :dimension]
    states = list(members(geometry, "state_").values())
    datasets: dict[str, list[Any]] = {}
    for dataset in members(states[-1], "dataset_").values() if states else ():
        datasets.setdefault(f"region_{attribute(dataset, 'region')}", []).append(dataset)
    warnings = [Remark("skipped-data", f"The file has {count} geometries; the first is used.")] * (count > 1)
    warnings += [Remark("skipped-data", f"The file has {len(states)} states; the last is used.")] * (len(states) > 1)
    warnings += [Remark("skipped-data", _BOUNDARY)] * (not datasets)
    if {"A", "b"} <= (parts := members(members(geometry, "transformation").get("transformation"), "")).keys():
        warnings += unapplied(numbers(parts["A"], budget), numbers(parts["b"], budget))
    regions = []
    contacts: dict[str, float | None] = {}
    for key, group in members(geometry, "region_").items():
        name, kind = str(attribute(group, "name", key)), attribute(group, "type", _BULK)
        if kind == _BULK:
            regions.append(_region(name, group, points, datasets.get(key, []), budget, warnings))
        elif kind == _CONTACT:
            voltages = [d for d in datasets.get(key, []) if attribute(d, "name") == "ContactExternalVoltage"]
            contacts[name] = float(_values(voltages[0], budget)[0]) if voltages else None
    unit = str(attribute(geometry, "unit:name")) or None
    return Export("Sentaurus TDR", [], regions, unit, "µm", contacts=contacts, warnings=tuple(warnings))


def _values(dataset: Any, budget: Budget) -> Array:
    with np.errstate(all="ignore"):
        values = numbers(members(dataset, "values")["values"], budget).ravel()
        return values * float(attribute(dataset, "conversion factor", 1.0))


def _region(
    name: str, group: Any, points: Array, datasets: list[Any], budget: Budget, warnings: list[Remark]
) -> Region:
    parts = [numbers(part, budget).ravel() for part in members(group, "elements_").values()]
    stream = whole(np.concatenate([np.empty(0), *parts]), "elements")
    rows = elements.padded(stream, *elements.records(stream, _SIZES, "elements")[1:])
    check_references(rows, len(points), f"An element of region {name!r}", "vertex")
    used = np.unique(rows)
    cells, order = elements.blocks(np.searchsorted(used, rows))
    quantities = []
    for dataset in datasets:
        location, structure = attribute(dataset, "location type", 0), attribute(dataset, "structure type", 0)
        if location in (_ON_VERTICES, _ON_ELEMENTS) and structure in (0, 1) and len(rows):
            values, on_cells = _values(dataset, budget), location == _ON_ELEMENTS
            label, unit = str(attribute(dataset, "name")), str(attribute(dataset, "unit:name")) or None
            count = len(rows) if on_cells else len(used)
            if not len(values) or (len(values) % count if structure else len(values) != count):
                warnings.append(
                    Remark("skipped-data", f"{label!r} does not fit the mesh of region {name!r}, and was skipped.")
                )
                continue
            values = values.reshape(count, -1) if structure else values
            quantities.append(Variable(label, values[order] if on_cells else values, unit, bool(on_cells)))
    return Region(name, points[used], cells, quantities, str(attribute(group, "material")))
