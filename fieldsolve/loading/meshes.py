"""From a mesh to a section: leave out what is not semiconductor, choose the cutline, and sample along it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.cutline import Cutline, gradient
from fieldsolve.io.data import Export, Region, Variable
from fieldsolve.loading import cuts, names, substances
from fieldsolve.loading.aim import RegionValues, aim
from fieldsolve.loading.section import Choices, Curve, Section, length_scale, pick
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


def is_semiconductor(region: Region, export: Export) -> bool:
    """Without a material, a region that has no doping or carriers, beside one that has, is an insulator."""
    if substances.is_inert(region.material, region.name):
        return False
    return bool(region.material) or _has_charges(region) or not any(map(_has_charges, export.regions))


def _has_charges(region: Region) -> bool:
    return any(q.name in ("NetDoping", "Electrons", "Holes") and q.values.any() for q in region.quantities)


def section(export: Export, choices: Choices, length: tuple[float, str, bool] | None = None) -> Section:
    scale, unit, guessed = length or length_scale(export, None, choices)
    result = Section([], guessed_length=guessed, notes=[f"Positions are in {unit}."])
    regions, active = _solid(_wanted(export, choices, result), scale, result)
    chosen = pick("quantity", choices.column, [q.name for region in export.regions for q in region.quantities])
    scalars = _scalars(regions, active, chosen, choices, result)
    axes = "".join("xyz"[i] for i in active)
    if len(active) == 1:
        if choices.cut is not None:
            raise InputError("The mesh is 1D, so --cut does not apply. Give --domain X1 X2 instead.")
        line = cuts.along_axis(np.zeros(1), 0, axes)
    else:
        point, main, reason = aim(regions, scalars, active)
        line = cuts.along_axis(point, main, axes) if choices.cut is None else cuts.parse(choices.cut, axes, main)
        result.notes.append(f"Cutline {line.description}{reason if choices.cut is None else ''}.")
    cutline = Cutline(regions, line.origin, line.tangent, line.span)
    if not len(cutline.t):
        points = np.concatenate([region.points for region in regions])
        box = ", ".join(f"{name} = {x.min():g} to {x.max():g}" for name, x in zip(axes, points.T, strict=True))
        raise InputError(f"The cutline {line.description} misses the semiconductor, which spans {box} µm. Set --cut.")
    result.tangent = np.eye(3)[active].T @ line.tangent
    if len(active) > 1:
        scalars |= dict(_slopes(regions, scalars, active))
    result.curves = [_curve(cutline, name, meaning, found) for (name, meaning), found in scalars.items()]
    breaks = np.cumsum(np.append(0, cutline.t[1:, 0] - cutline.t[:-1, 1] > 1e-7 * np.ptp(cutline.t)))
    materials = [region.material or substances.hinted(region.name) for region in regions]
    starts = np.flatnonzero(np.append(True, (np.diff(cutline.region) != 0) | (np.diff(breaks) != 0)))
    stretches = zip(starts, np.append(starts[1:], len(breaks)) - 1, strict=True)
    for (_, material), group in groupby(
        stretches, key=lambda ends: (breaks[ends[0]], materials[cutline.region[ends[0]]])
    ):
        own = list(group)
        first, last = own[0][0], own[-1][1]
        x1 = cutline.t[first - 1, 1] if first and breaks[first - 1] == breaks[first] else cutline.t[first, 0]
        result.layers.append((float(x1), float(cutline.t[last, 1]), material))
    return result


def _wanted(export: Export, choices: Choices, result: Section) -> list[Region]:
    if choices.region is not None:
        known = [name for region in export.regions for name in (region.name, region.material) if name]
        asked = [choices.region] if choices.region in known else str(choices.region).split(",")
        wanted = {pick("region", name, [r.name for r in export.regions] + known) for name in asked}
        return [region for region in export.regions if wanted & {region.name, region.material}]
    keep = [is_semiconductor(region, export) for region in export.regions]
    left = [
        f"{r.name} ({r.material})" if r.material else r.name for r, k in zip(export.regions, keep, strict=True) if not k
    ]
    if not any(keep):
        raise InputError(
            f"No region is a semiconductor: {', '.join(left[:20]) or 'there are none'}. Name one with --region."
        )
    if left:
        result.notes.append(f"Left out as insulators or conductors: {', '.join(left[:20])}.")
    return [region for region, kept in zip(export.regions, keep, strict=True) if kept]


def _solid(regions: list[Region], scale: float, result: Section) -> tuple[list[Region], list[int]]:
    """The regions in µm, without the axes in which they are flat, and with elements; and the axes that remain."""
    regions = [region for region in regions if len(region.points) > 1]
    if not regions or len({region.points.shape[1] for region in regions}) > 1:
        raise InputError("The mesh has no points, or its regions differ in dimension.")
    spans = np.ptp(np.concatenate([region.points for region in regions]), axis=0)
    if not spans.max() * scale > 1e-12:
        raise InputError("All points of the mesh are in one place.")
    active = np.flatnonzero(spans > 1e-9 * spans.max()).tolist()
    regions = [replace(region, points=region.points[:, active] * scale) for region in regions]
    solid = [r for r in regions if any(len(block) and block.shape[1] > len(active) for block in r.cells)]
    if solid:
        return solid, active
    result.notes.append("The file has no elements, so its points were joined to their neighbours.")
    nodal = [[q for q in region.quantities if not q.on_cells] for region in regions]
    return [
        replace(r, cells=[elements.connect(r.points)], quantities=q) for r, q in zip(regions, nodal, strict=True)
    ], active


def _scalars(
    regions: list[Region], active: list[int], chosen: str | None, choices: Choices, result: Section
) -> RegionValues:
    """The quantities that matter, a vector as its components, each as a list over the regions."""
    scalars: RegionValues = {}
    for i, region in enumerate(regions):
        for quantity in sorted(region.quantities, key=lambda quantity: not quantity.on_cells):  # vertex values win
            meaning = choices.meaning(quantity, chosen)
            if quantity.values.ndim > 1 and meaning.role.endswith("_velocity"):
                quantity = replace(quantity, values=np.linalg.norm(quantity.values, axis=1))
            if meaning.role in ("", "position", "bias") or (quantity.values.ndim > 1 and meaning.role != "field"):
                continue
            if (np.abs(quantity.values) > 1e100).any():
                raise InputError(f"{quantity.name!r} has a value that is infinite or absurdly large.")
            oriented = (meaning.sign or 1) * quantity.values
            parts = [(meaning, oriented)]
            if quantity.values.ndim > 1:
                axes = active if quantity.values.shape[1] == len(active) else range(3)
                parts = [(replace(meaning, axis=a), v) for a, v in zip(axes, oriented.T, strict=False)]
            for part, values in parts:
                scalars.setdefault((quantity.name, part), [None] * len(regions))[i] = replace(quantity, values=values)
    devsim = any(q.name in ("NodeVolume", "EdgeCouple") for region in regions for q in region.quantities)
    edge_field = ("ElectricField", names.Meaning("field", None, "", names.NAMED))
    if devsim and len(active) > 1 and edge_field in scalars:
        del scalars[edge_field]
        result.notes.append("DEVSIM's ElectricField lies along the edges of the mesh, and is not used in 2D or 3D.")
    return scalars


def _slopes(
    regions: list[Region], scalars: RegionValues, active: list[int]
) -> Iterator[tuple[tuple[str, names.Meaning], list[Variable | None]]]:
    """The gradient of the potential, which shows where a field points that is not given as a vector."""
    if any(meaning.role == "field" and meaning.axis is not None for _, meaning in scalars):
        return
    for (name, meaning), found in scalars.items():
        if meaning.role == "potential" and meaning.rank <= names.NAMED:
            slopes = [
                gradient(r, q.values) if q and not q.on_cells else None for r, q in zip(regions, found, strict=True)
            ]
            for i, axis in enumerate(active):
                parts = [None if slope is None else Variable(name, slope[:, i]) for slope in slopes]
                yield (name, replace(meaning, role="slope", axis=axis)), parts


def _curve(cutline: Cutline, name: str, meaning: names.Meaning, found: list[Variable | None]) -> Curve:
    """Both ends of each segment, less the second of two equal values at one place."""
    ends: Array = cutline.sample(found)
    valid = np.isfinite(ends).all(axis=1)
    x, values = cutline.t[valid].ravel(), ends[valid].ravel()
    keep = np.ones(len(x), dtype=bool)
    alike = np.abs(values[2::2] - values[1:-1:2]) <= 1e-9 * np.abs(values[2::2])
    nodal = np.array([q is not None and not q.on_cells for q in found])[cutline.region[valid]]
    continuous = (np.diff(cutline.region[valid]) == 0) & nodal[1:]
    keep[2::2] = (x[2::2] != x[1:-1:2]) | ~(alike | continuous)
    unit = next(quantity.unit for quantity in found if quantity is not None)
    problem = "" if valid.any() else f"{name!r} has no values on the cutline."
    missing = Remark(
        "skipped-data", f"{name!r} has no values on part of the cutline, from {cutline.t[valid.argmin(), 0]:g} µm."
    )
    return Curve(name, meaning, x[keep], values[keep], unit, problem, (missing,) * (not valid.all()))
