"""Sentaurus DF-ISE text: curves (`xyplot`), and a mesh (`grid`) with the values on it (`dataset`)."""

import re
from itertools import takewhile
from operator import eq
from pathlib import Path

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Sheet, Variable, check_references, declared, unapplied
from fieldsolve.io.dfise_blocks import TextBlock, parse
from fieldsolve.io.numbers import expect, run_of_numbers, whole
from fieldsolve.io.text import decode, read_bytes
from fieldsolve.support.arrays import Indices
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

# References per shape code: to vertices for codes 0 and 1, to edges for 2 to 4, to faces from 5 on.
_SIZES = {0: 1, 1: 2, 2: 3, 3: 4, 4: None, 5: 4, 6: 5, 7: 5, 8: 6, 9: 7, 10: None}


def read(text: str, path: Path) -> Export:
    root = parse(text)
    kind = root.one("info").setting("type").lower()
    if kind == "xyplot":
        return _curves(root)
    if kind not in ("grid", "dataset"):
        raise InputError(f"A DF-ISE file of type {kind!r} holds no field. Give the .dat file, with its .grd beside it.")
    partner = _partner(path, root, "dataset" if kind == "grid" else "grid")
    if partner is None:
        return _mesh(root, None, "No single data file beside this grid belongs to it: give the .dat file instead.")
    try:
        other = parse(decode(read_bytes(partner)))
    except InputError as error:
        raise InputError(f"In {partner.name}, beside it: {error}") from None
    if kind == "grid":
        return _mesh(root, other, f"The values are those of {partner.name}.")
    return _mesh(other, root, f"The grid is {partner.name}.")


def _curves(root: TextBlock) -> Export:
    names, data = root.one("info").settings().get("datasets") or [""], root.one("data")
    values = run_of_numbers(root.text, data.start, data.end)
    expect(len(values), max(-(-len(values) // len(names)), 1) * len(names), "numbers", root.text, data.end)
    columns = [Variable(name, column) for name, column in zip(names, values.reshape(-1, len(names)).T, strict=True)]
    return Export("DF-ISE xyplot", [Sheet(columns)], usual_length="µm", along_cut=True)


def _partner(path: Path, root: TextBlock, kind: str) -> Path | None:
    """The file of the other kind in the same folder with the same counts, and of those the closest in name."""
    counts = ("dimension", "nb_vertices", "nb_elements")
    wanted = [kind, *(root.one("info").setting(key) for key in counts)]
    suffix, found = ".grd" if kind == "grid" else ".dat", {}
    for other in sorted(path.parent.iterdir()):
        if other.name.lower().removesuffix(".gz").endswith(suffix) and other != path and other.is_file():
            try:
                head = decode(_head(other)).partition("}")[0]
            except (InputError, OSError):
                continue
            info = TextBlock(head, "info", "", 0, len(head), [])
            if [info.setting("type").lower(), *map(info.setting, counts)] == wanted:
                found[other] = len(list(takewhile(bool, map(eq, other.name.lower(), path.name.lower()))))
    best = [other for other, shared in found.items() if shared == max(found.values())]
    if len(best) == 1 or kind == "dataset":
        return best[0] if len(best) == 1 else None
    if best and len({read_bytes(other) for other in best}) == 1:
        return best[0]
    cause = f"{len(best)} different grids fit it" if best else f"no grid with {wanted[2][:20]} vertices lies beside it"
    raise InputError(f"A DF-ISE dataset needs its grid, and {cause}. Put the grid beside it as {path.stem}.grd.")


def _head(path: Path) -> bytes:
    if path.suffix.lower() == ".gz":
        return read_bytes(path)[:4096]
    with path.open("rb") as stream:
        return stream.read(4096)


def _vertices_of_elements(data: TextBlock, count: int) -> Indices:
    codes, references = data.one("elements").records(_SIZES)
    levels = [(codes < 2, np.arange(count)[:, None], "vertex")]
    if (codes >= 2).any():
        edges = whole(data.one("edges").numbers(2), "edges").reshape(-1, 2)
        check_references(edges, count, "An edge", "vertex")
        levels.append(((codes >= 2) & (codes < 5), edges, "edge"))
        if (codes >= 5).any():
            levels.append((codes >= 5, _expand(data.one("faces").records(None)[1], edges, "edge"), "face"))
    parts = [(chosen, _expand(references[chosen], items, kind)) for chosen, items, kind in levels if chosen.any()]
    rows = np.empty((len(codes), max((part.shape[1] for _, part in parts), default=1)), dtype=np.int64)
    for chosen, part in parts:
        rows[chosen] = np.pad(part, ((0, 0), (0, rows.shape[1] - part.shape[1])), mode="edge")
    return rows


def _expand(references: Indices, items: Indices, kind: str) -> Indices:
    check_references(references, len(items), "An element", kind)
    return elements.distinct(items[references].reshape(len(references), references.shape[1] * items.shape[1]))[0]


def _mesh(grid: TextBlock, dataset: TextBlock | None, note: str) -> Export:
    info, data = grid.one("info"), grid.one("data")
    dimension = declared(info.setting("dimension"), "dimensions")
    if not 1 <= dimension <= 3:
        raise InputError(f"A grid must have 1, 2 or 3 dimensions, not {dimension}.")
    points = data.one("vertices").numbers(dimension).reshape(-1, dimension)
    rows = _vertices_of_elements(data, len(points))
    members = {block.argument: whole(block.one("elements").numbers(1), "elements") for block in data.all("region")}
    for name, chosen in members.items():
        check_references(chosen, len(rows), f"Region {name!r}", "element")
    vertices = {name: np.unique(rows[chosen]) for name, chosen in members.items()}
    cells = {name: elements.blocks(np.searchsorted(vertices[name], rows[members[name]])) for name in members}
    owned = {"vertex": vertices, "element": {name: members[name][cells[name][1]] for name in members}}
    quantities: dict[str, list[Variable]] = {name: [] for name in members}
    warnings = [warning for system in data.all("coordsystem") for warning in _transformation(system)]
    for block in dataset.one("data").all("dataset") if dataset else ():
        location = block.setting("location", "vertex").lower()
        valid = [name for name in block.settings().get("validity", members) if name in members]
        if location not in owned or not valid:
            if location not in owned and re.match("(?i)electric_?field|doping", block.argument):
                text = f"{block.argument!r} has the location {location}, and was skipped. Export it on the vertices."
                warnings.append(Remark("skipped-data", text))
            continue
        width = max(declared(block.setting("dimension", "1"), "components"), 1)
        values = block.one("values").numbers(1)
        covered = np.unique(np.concatenate([owned[location][name] for name in valid]))
        everything = len(points) if location == "vertex" else len(rows)
        covered = np.arange(everything) if len(values) == everything * width else covered
        expect(len(values), len(covered) * width, f"values of {block.argument!r}", block.text, block.end)
        values = values.reshape(-1, width) if width > 1 else values
        for name in valid:
            own = values[np.searchsorted(covered, owned[location][name])]
            quantities[name].append(Variable(block.argument, own, on_cells=location == "element"))
    materials = {block.argument: block.setting("material") for block in data.all("region")}
    regions = [
        Region(name, points[vertices[name]], cells[name][0], quantities[name], materials[name])
        for name in members
        if materials[name].lower() not in ("contact", "interface")
    ]
    contacts: dict[str, float | None] = {name: None for name in members if materials[name].lower() == "contact"}
    name = "DF-ISE grid and data"
    return Export(name, [], regions, usual_length="µm", contacts=contacts, notes=(note,), warnings=tuple(warnings))


def _transformation(system: TextBlock) -> list[Remark]:
    return unapplied(*(run_of_numbers(" ".join(system.settings().get(key, ()))) for key in ("transform", "translate")))
