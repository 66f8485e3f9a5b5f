"""Tecplot ASCII, as DEVSIM writes it and in general: finite-element or ordered zones, packed by block or by point."""

import re
from dataclasses import replace

import numpy as np

from fieldsolve.io import tecplot_zone
from fieldsolve.io.data import Export, Region, Sheet, Variable
from fieldsolve.io.tecplot_zone import Zone
from fieldsolve.io.text import Budget, line_at
from fieldsolve.io.units import factor, split_label
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError

_VARIABLES = re.compile(r"(?im)^[ \t]*VARIABLES\s*=")
_RECORD = re.compile(r"(?im)^[ \t]*(?:(ZONE|TEXT|GEOMETRY|CUSTOMLABELS)\b|(VARIABLES|TITLE|FILETYPE)\s*=)")
_AUXILIARY = re.compile(r'(?im)^[ \t]*DATASETAUXDATA\s+([\w.]+)\s*=\s*"([^"\n]*)"')
_AXIS = re.compile(r"(?i)(?:coordinate|pos(?:ition)?)?[ _]?([xyzr])(?:[ _-]?coord(?:inate)?)?")


def detect(head: str) -> bool:
    return bool(_VARIABLES.search(head))


def read(text: str) -> Export:
    heading = [f"{name} = {value}" for name, value in _AUXILIARY.findall(text)]
    text = re.sub(r"(?im)^[ \t]*(#|DATASETAUXDATA|VARAUXDATA).*", "", text)
    records, budget = list(_RECORD.finditer(text)), Budget(len(text))
    labels: list[tuple[str, str | None]] = []
    zones = []
    for record, end in zip(records, [*(record.start() for record in records[1:]), len(text)], strict=False):
        kind, start = (record[1] or record[2]).upper(), record.end()
        if kind == "VARIABLES":
            rows = re.compile(r"\n[ \t]*[-+.\d]").search(text, start, end)  # the first zone needs no ZONE line
            words = re.findall(r'"[^"]*"|[^\s,"]+', text[start : rows.start() if rows else end])
            labels = [split_label(word.strip('"')) for word in words]
            kind, start = ("ZONE", rows.start()) if rows else (kind, start)
        if kind == "ZONE":
            zones.append(tecplot_zone.read(text, start, end, labels, budget))
        if len(zones) > limits.REGIONS:
            raise InputError(f"The file has more than {limits.REGIONS:,} zones, the limit. Export a cutline.")
    if not zones:
        raise InputError(f"Line {line_at(text, len(text))}: the Tecplot file ends before its first ZONE.")
    first = _VARIABLES.search(text)
    export = Export("Tecplot", heading="\n".join([text[: first.start() if first else 0], *heading]))
    zones = _named(zones)
    if _are_tables(zones):
        return replace(export, sheets=[Sheet(zone.variables, zone.name if len(zones) > 1 else "") for zone in zones])
    unit = next((axis.unit for zone in zones for axis in _axes(zone).values() if axis.unit), None)
    usual = None if all(zone.dimension for zone in zones) else "cm"  # DEVSIM's, which writes only finite elements
    return replace(export, regions=[_region(zone, unit) for zone in zones], length_unit=unit, usual_length=usual)


def _named(zones: list[Zone]) -> list[Zone]:
    """Names by which --region can tell the zones, and their times, apart."""
    timed = len({zone.time for zone in zones}) > 1
    names = [zone.name or f"zone {number}" for number, zone in enumerate(zones, 1)]
    return [
        zone._replace(name=f"{name} at time {zone.time}" if timed and zone.time else name)
        for name, zone in zip(names, zones, strict=True)
    ]


def _axes(zone: Zone) -> dict[int, Variable]:
    """The coordinates, by axis. A radius is the first, if there is no x."""
    letters = {found[1].lower(): v for v in reversed(zone.variables) if (found := _AXIS.fullmatch(v.name))}
    return {i: letters[letter] for i, letter in zip((0, 0, 1, 2), "rxyz", strict=True) if letter in letters}


def _are_tables(zones: list[Zone]) -> bool:
    """Ordered zones of plain rows are tables, unless they are grids in space that make up one mesh."""
    if any(not zone.dimension or any(variable.on_cells for variable in zone.variables) for zone in zones):
        return False
    if all(zone.dimension == 1 for zone in zones) or any(len(_axes(zone)) < zone.dimension for zone in zones):
        return True
    boxes = {tuple((axis.values.min(), axis.values.max()) for axis in _axes(zone).values()) for zone in zones}
    return len(zones) > 1 == len(boxes)  # one grid at several biases or times


def _region(zone: Zone, unit: str | None) -> Region:
    axes = _axes(zone)
    if not axes or any(axis.on_cells for axis in axes.values()):
        raise InputError("The Tecplot file has no coordinate variable x, y or z at its nodes.")
    points = np.zeros((len(next(iter(axes.values())).values), max(axes) + 1))
    for i, axis in axes.items():
        points[:, i] = axis.values * (factor(axis.unit, unit) if unit and axis.unit and axis.unit != unit else 1)
    others = [variable for variable in zone.variables if all(variable is not axis for axis in axes.values())]
    return Region(zone.name, points, [zone.cells], others)
