"""The default cutline: through the peak field along its main axis, or else across the junction."""

from typing import TypeAlias

import numpy as np

from fieldsolve.io.cutline import gradient
from fieldsolve.io.data import Region, Variable
from fieldsolve.loading.names import Meaning
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError

RegionValues: TypeAlias = dict[tuple[str, Meaning], list[Variable | None]]  # a quantity in each region


def aim(regions: list[Region], scalars: RegionValues, active: list[int]) -> tuple[Array, int, str]:
    """A point on the line, the axis that it runs along, and the reason."""
    fields, potentials = _surest(regions, scalars, "field"), _surest(regions, scalars, "potential")
    dopings = _surest(regions, scalars, "doping") or _surest(regions, scalars, "donors")
    points = np.concatenate([region.points for region in regions])
    components = {
        active.index(axis): np.concatenate(v) for axis, v in fields.items() if axis is not None and axis in active
    }
    if components:
        vector = np.stack([components.get(i, np.zeros(len(points))) for i in range(len(active))], axis=1)
    elif potentials:
        vector = _gradient(regions, potentials[None])
    elif fields:  # a magnitude falls fastest across the depleted layer
        size = np.nan_to_num(np.abs(np.concatenate(next(iter(fields.values())))))
        rough = _gradient(regions, next(iter(fields.values()))) * size[:, None]
        axis = _junction(regions, dopings[None])[1] if dopings else int(np.abs(rough).sum(axis=0).argmax())
        return points[_peak(points, size, axis)], axis, ", through the peak field"
    elif dopings:
        return *_junction(regions, dopings[None]), ", across the junction"
    else:
        raise InputError("The mesh has no electric field, potential or doping. Export one, or name it with --column.")
    vector = np.nan_to_num(vector)
    size = np.nan_to_num(np.abs(np.concatenate(fields[None]))) if None in fields else np.linalg.norm(vector, axis=1)
    axis = int(np.abs(vector[size.argmax()]).argmax())
    return points[_peak(points, size, axis)], axis, ", through the peak field"


def _surest(regions: list[Region], scalars: RegionValues, role: str) -> dict[int | None, list[Array]]:
    """Vertex values in each region, by axis, of the surest quantity with this role; of a series, the strongest."""
    found = [(meaning, quantities) for (_, meaning), quantities in scalars.items() if meaning.role == role]
    if not found:
        return {}

    def merit(item: tuple[Meaning, list[Variable | None]]) -> tuple[int, float]:
        return -item[0].rank, max(np.nan_to_num(np.abs(q.values)).max(initial=0) for q in item[1] if q is not None)

    best = max(found, key=merit)[0]
    return {
        meaning.axis if role == "field" else None: [_nodal(r, q) for r, q in zip(regions, quantities, strict=True)]
        for meaning, quantities in found
        if (meaning.rank, meaning.tag) == (best.rank, best.tag)
    }


def _nodal(region: Region, quantity: Variable | None) -> Array:
    if quantity is None or not quantity.on_cells:
        return np.full(len(region.points), np.nan) if quantity is None else quantity.values
    vertices = np.concatenate([block.ravel() for block in region.cells])
    values = np.repeat(quantity.values, np.concatenate([np.full(len(b), b.shape[1]) for b in region.cells]))
    count = len(region.points)
    return np.bincount(vertices, values, count) / np.maximum(np.bincount(vertices, minlength=count), 1)


def _gradient(regions: list[Region], values: list[Array]) -> Array:
    return np.concatenate([gradient(region, own) for region, own in zip(regions, values, strict=True)])


def _peak(points: Array, size: Array, axis: int) -> int:
    """Of the points that share the peak, as those of a planar junction do, the one nearest their middle."""
    tied = np.flatnonzero(size >= (1 - 1e-4) * size.max())
    across = np.delete(points[tied], axis, axis=1)
    return int(tied[np.linalg.norm(across - (across.min(axis=0) + across.max(axis=0)) / 2, axis=1).argmin()])


def _junction(regions: list[Region], doping: list[Array]) -> tuple[Array, int]:
    """The axis that most of the junction faces, and a point in the middle of that part.

    Elements where the doping changes sign count by their cross-section. With none, those where it changes most do.
    """
    centres, weights, crossing = [], [], []
    for region, values in zip(regions, doping, strict=True):
        level = np.nan_to_num(np.arcsinh(values / 1e12))
        slope = gradient(region, level)
        for block in region.cells:
            corners = region.points[block]
            centres.append(corners.mean(axis=1))
            weights.append(np.abs(slope[block].mean(axis=1)) * np.ptp(corners, axis=1).prod(axis=1)[:, None])
            crossing.append((level[block].min(axis=1) < 0) & (level[block].max(axis=1) >= 0))
    centre, weight, junction = np.concatenate(centres), np.concatenate(weights), np.concatenate(crossing)
    if weight[junction].sum() > 0:
        centre, weight = centre[junction], weight[junction]
    elif not weight.sum() > 0:  # abrupt junctions between regions: go from one region to the other
        middles = np.array([region.points.mean(axis=0) for region in regions])
        spread = np.ptp(middles if len(regions) > 1 else centre, axis=0)
        return middles[0], int(spread.argmax())
    axis = int(weight.sum(axis=0).argmax())
    middle = np.average(centre, axis=0, weights=weight[:, axis])
    facing = centre[(weight.argmax(axis=1) == axis) | (weight[:, axis] == weight[:, axis].max())]
    return facing[np.linalg.norm(facing - middle, axis=1).argmin()], axis
