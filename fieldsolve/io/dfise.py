"""Sentaurus DF-ISE text: curves (`xyplot`), and a mesh (`grid`) with the values on it (`dataset`)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from operator import eq
from pathlib import Path

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Sheet, Variable, check_references, declared
from fieldsolve.io.numbers import expect, run_of_numbers, whole
from fieldsolve.io.text import decode, line_at, read_bytes
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError

# References per shape code: to vertices for codes 0 and 1, to edges for 2 to 4, to faces from 5 on.
_SIZES = {0: 1, 1: 2, 2: 3, 3: 4, 4: None, 5: 4, 6: 5, 7: 5, 8: 6, 9: 7, 10: None}
_OPENING = re.compile(r'(?<!\w)(\w{1,40})\s*(?:\(\s*("[^"]{0,300}"|[^()\s]{0,40})\s*\)\s*)?\Z')
_SETTING = re.compile(r'(?<!\w)(\w{1,40})\s*=\s*(?:\[((?:"[^"]*"|[^\]"])*)\]|("[^"]*"|[^\s{}]+))')


@dataclass
class _Block:
    """`Keyword (argument) { ... }` in the text."""

    text: str
    keyword: str
    argument: str
    start: int
    end: int
    children: list["_Block"]

    def all(self, keyword: str) -> Iterator["_Block"]:
        return (child for child in self.children if child.keyword == keyword)

    def one(self, keyword: str) -> "_Block":
        for child in self.all(keyword):
            return child
        raise InputError(f"Line {line_at(self.text, self.end)}: the {keyword.title()} block is missing.")

    def settings(self) -> dict[str, list[str]]:
        found = _SETTING.findall(self.text, self.start, self.children[0].start if self.children else self.end)
        return {key.lower(): [w.strip('"') for w in re.findall(r'"[^"]*"|\S+', a or b)] for key, a, b in found}

    def setting(self, key: str, default: str = "") -> str:
        return next(iter(self.settings().get(key, ())), default)

    def numbers(self, each: int | None = None) -> Array:
        count = declared(self.argument, self.keyword)
        values = run_of_numbers(self.text, self.start, self.end)
        if each:
            expect(len(values), count * each, f"numbers for {self.keyword}", self.text, self.end)
        return values

    def records(self, sizes: dict[int, int | None] | None) -> tuple[Indices, Indices]:
        """Shape codes, and rows of references. A negative reference k stands for item -k-1, reversed."""
        stream = whole(self.numbers(), self.keyword)
        codes, starts, lengths = elements.records(stream, sizes, self.keyword)
        expect(len(codes), int(self.argument), self.keyword, self.text, self.end)
        return codes, elements.padded(np.where(stream < 0, -stream - 1, stream), starts, lengths)


def _parse(text: str) -> _Block:
    text = re.sub(r"(?m)^[ \t]*#.*", "", text) if "#" in text else text
    stack, last = [_Block(text, "", "", 0, len(text), [])], 0
    for mark in re.finditer(r'"[^"\n]*"|[{}]', text):
        if mark[0] == "{":
            opening = _OPENING.search(text[max(last, mark.start() - 400) : mark.start()])
            keyword, argument = (opening[1].lower(), (opening[2] or "").strip('"')) if opening else ("", "")
            stack[-1].children.append(_Block(text, keyword, argument, mark.end(), len(text), []))
            stack.append(stack[-1].children[-1])
        elif mark[0] == "}" and len(stack) > 1:
            stack.pop().end = mark.start()
        if len(stack) > 10:
            raise InputError(f"Line {line_at(text, mark.start())}: blocks are nested too deeply for DF-ISE.")
        last = mark.end() if len(mark[0]) == 1 else last
    if len(stack) > 1:
        line = line_at(text, len(text.rstrip()))
        raise InputError(f"Line {line}: the file ends inside its {stack[-1].keyword} block. It is cut off.")
    return stack[0]


def read(text: str, path: Path) -> Export:
    root = _parse(text)
    kind = root.one("info").setting("type").lower()
    if kind == "xyplot":
        return _curves(root)
    if kind not in ("grid", "dataset"):
        raise InputError(f"A DF-ISE file of type {kind!r} holds no field. Give the .dat file, with its .grd beside it.")
    partner = _partner(path, root, "dataset" if kind == "grid" else "grid")
    if partner is None:
        return _mesh(root, None, "No single data file beside this grid belongs to it: give the .dat file instead.")
    try:
        other = _parse(decode(read_bytes(partner)))
    except InputError as error:
        raise InputError(f"In {partner.name}, beside it: {error}") from None
    if kind == "grid":
        return _mesh(root, other, f"The values are those of {partner.name}.")
    return _mesh(other, root, f"The grid is {partner.name}.")


def _curves(root: _Block) -> Export:
    names, data = root.one("info").settings().get("datasets") or [""], root.one("data")
    values = run_of_numbers(root.text, data.start, data.end)
    expect(len(values), max(-(-len(values) // len(names)), 1) * len(names), "numbers", root.text, data.end)
    columns = [Variable(name, column) for name, column in zip(names, values.reshape(-1, len(names)).T, strict=True)]
    return Export("DF-ISE xyplot", [Sheet(columns)], usual_length="µm", along_cut=True)


def _partner(path: Path, root: _Block, kind: str) -> Path | None:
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
            info = _Block(head, "info", "", 0, len(head), [])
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


def _vertices_of_elements(data: _Block, count: int) -> Indices:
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


def _mesh(grid: _Block, dataset: _Block | None, note: str) -> Export:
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
    for block in dataset.one("data").all("dataset") if dataset else ():
        location = block.setting("location", "vertex").lower()
        valid = [name for name in block.settings().get("validity", members) if name in members]
        if location not in owned or not valid:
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
    return Export("DF-ISE grid and data", regions=regions, usual_length="µm", contacts=contacts, notes=(note,))
