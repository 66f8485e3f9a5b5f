"""Tecplot ASCII, as DEVSIM writes it and in general: finite-element or ordered zones, packed by block or by point."""

import re

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Sheet, Variable, declared
from fieldsolve.io.numbers import expect, run_of_numbers, whole
from fieldsolve.io.text import line_at
from fieldsolve.io.units import split_label
from fieldsolve.support.errors import InputError

_CORNERS = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}
_VARIABLES = re.compile(r"(?im)^[ \t]*VARIABLES\s*=")
_ZONE = re.compile(r"(?im)^[ \t]*ZONE\b")
_SETTING = re.compile(r'[\s,]*(?:AUXDATA\s+)?([A-Za-z][\w.]*)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')


def detect(head: str) -> bool:
    return bool(_VARIABLES.search(head))


def read(text: str) -> Export:
    text = re.sub(r"(?im)^[ \t]*(#|DATASETAUXDATA|VARAUXDATA).*", "", text)
    start, zones = _VARIABLES.search(text), list(_ZONE.finditer(text))
    if not start or not zones:
        raise InputError(f"Line {line_at(text, len(text))}: the Tecplot file ends before its first ZONE.")
    words = re.findall(r'"[^"]*"|[^\s,"]+', text[start.end() : zones[0].start()])
    labels = [split_label(word.strip('"')) for word in words]
    axes = [i for axis in "xyz" for i, (name, _) in enumerate(labels) if name.lower() in (axis, f"coordinate{axis}")]
    sheets, regions = [], []
    for zone, end in zip(zones, [*(zone.start() for zone in zones[1:]), len(text)], strict=True):
        name, quantities, cells = _zone(text, zone.end(), end, labels)
        if cells is None:
            sheets.append(Sheet(quantities, name if len(zones) > 1 else ""))
        elif not axes or any(quantities[i].on_cells for i in axes):
            raise InputError("The Tecplot file has no coordinate variable x, y or z at its nodes.")
        else:
            points = np.stack([quantities[i].values for i in axes], axis=1)
            regions.append(Region(name, points, [cells], [q for i, q in enumerate(quantities) if i not in axes]))
    unit = labels[axes[0]][1] if axes else None
    usual = "cm" if regions else None
    return Export("Tecplot", [] if regions else sheets, regions, unit, usual, heading=text[: start.start()])


def _zone(
    text: str, start: int, end: int, labels: list[tuple[str, str | None]]
) -> tuple[str, list[Variable], np.ndarray | None]:
    settings = {}
    while setting := _SETTING.match(text, start, end):
        settings[setting[1].upper()], start = setting[2].strip('"'), setting.end()
    start += text[start : start + 1] == ","
    if not labels or {"VARSHARELIST", "CONNECTIVITYSHAREZONE", "PASSIVEVARLIST"} & settings.keys():
        raise InputError(f"Line {line_at(text, start)}: a zone must hold all its own variables. Export it unshared.")
    shape = settings.get("ZONETYPE", settings.get("ET", "ORDERED")).upper().removeprefix("FE")
    if shape != "ORDERED" and shape not in _CORNERS:
        raise InputError(f"Line {line_at(text, start)}: zones of type {shape[:30]} are not read. Export a cutline.")
    packing = settings.get("DATAPACKING", settings.get("F", "")).upper()
    centred = _cell_centred(settings.get("VARLOCATION", ""), len(labels))
    values = run_of_numbers(text.replace(",", " ") if "," in text[start:end] else text, start, end)
    if shape == "ORDERED":
        size = [declared(settings.get(key, 1), "points") for key in "IJK"]
        nodes = declared(size[0] * size[1] * size[2], "points") if "I" in settings else -(-len(values) // len(labels))
        count, corners, centred = 0, 0, set()
    else:
        nodes = declared(settings.get("NODES", settings.get("N", "")), "nodes")
        count, corners = declared(settings.get("ELEMENTS", settings.get("E", "")), "elements"), _CORNERS[shape]
    lengths = [count if i in centred else nodes for i in range(len(labels))]
    expect(len(values), sum(lengths) + count * corners, "numbers", text, end)
    first_row = text[start : start + 5000].strip().partition("\n")[0].replace(",", " ").split()
    by_point = "POINT" in packing if packing else len(first_row) == len(labels) and len(labels) != nodes
    numbers = values[: sum(lengths)]
    if by_point and not centred:
        columns = list(numbers.reshape(nodes, len(labels)).T)
    else:
        columns = np.split(numbers, np.cumsum(lengths)[:-1])
    quantities = [Variable(name, columns[i], unit, i in centred) for i, (name, unit) in enumerate(labels)]
    if shape == "ORDERED":
        return settings.get("T", ""), quantities, None
    cells = whole(values[sum(lengths) :], "node numbers").reshape(count, corners) - 1
    return settings.get("T", ""), quantities, elements.distinct(cells)[0] if count else cells


def _cell_centred(setting: str, count: int) -> set[int]:
    """The 0-based variables in a list such as ([3, 5-7]=CELLCENTERED)."""
    lists = " ".join(re.findall(r"(?i)\[([^\[\]]*)\]\s*=\s*CELLCENTERED", setting))
    spans = re.findall(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", lists)
    return {i - 1 for first, last in spans for i in range(int(first), min(int(last or first), count) + 1)}
