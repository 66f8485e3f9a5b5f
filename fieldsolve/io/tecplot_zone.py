"""One ZONE record of a Tecplot ASCII file: its settings, its values and its elements."""

import re
from typing import NamedTuple

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Variable, declared
from fieldsolve.io.numbers import expect, run_of_numbers, whole
from fieldsolve.io.text import Budget, line_at
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError

_CORNERS = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}
_SETTING = re.compile(r'[\s,]*(?:AUXDATA\s+)?([A-Za-z][\w.]*)\s*=\s*("(?:\\"|[^"])*"|\([^)]*\)|[^\s,]+)', re.IGNORECASE)
_NOT_READ = {"VARSHARELIST", "CONNECTIVITYSHAREZONE", "PASSIVEVARLIST", "D", "FACENEIGHBORCONNECTIONS", "NV"}


class Zone(NamedTuple):
    name: str
    variables: list[Variable]
    cells: Indices
    dimension: int  # of an ordered zone; 0 for finite elements
    time: str


def read(text: str, start: int, end: int, labels: list[tuple[str, str | None]], budget: Budget) -> Zone:
    """The zone in `text[start:end]`, whose variables have these names and units."""
    settings = {}
    while setting := _SETTING.match(text, start, end):
        settings[setting[1].upper()], start = setting[2].strip('"'), setting.end()
    if not labels or (_NOT_READ & {key for key, value in settings.items() if value != "0"}):
        raise InputError(
            f"Line {line_at(text, start)}: a zone must hold all its own variables, in the order of its nodes, and no "
            "face neighbours. Export it unshared."
        )
    shape = settings.get("ZONETYPE", settings.get("ET", "ORDERED")).upper().removeprefix("FE")
    if shape != "ORDERED" and shape not in _CORNERS:
        raise InputError(f"Line {line_at(text, start)}: zones of type {shape[:30]} are not read. Export a cutline.")
    centred, values = _cell_centred(settings.get("VARLOCATION", ""), len(labels)), _numbers(text, start, end, budget)
    if shape == "ORDERED":
        size = [declared(settings.get(key, 1), "points") for key in "IJK"]
        size = size if settings.keys() & set("IJK") else [-(-len(values) // len(labels)), 1, 1]
        nodes, corners = declared(size[0] * size[1] * size[2], "points"), 0
        count = int(np.prod([max(n - 1, 1) for n in size]))
    else:
        nodes = declared(settings.get("NODES", settings.get("N", "")), "nodes")
        count, corners = declared(settings.get("ELEMENTS", settings.get("E", "")), "elements"), _CORNERS[shape]
    lengths = [count if i in centred else nodes for i in range(len(labels))]
    expect(len(values), sum(lengths) + count * corners, "numbers", text, end)
    if not nodes:
        raise InputError(f"Line {line_at(text, start)}: the zone has no points.")
    packing = settings.get("DATAPACKING", settings.get("F", "")).upper()
    first_row = text[start : start + 5000].replace(",", " ").strip().partition("\n")[0].split()
    by_point = "POINT" in packing if packing else len(first_row) == len(labels) and len(labels) != nodes
    numbers = values[: sum(lengths)]
    if by_point and not centred:
        columns = list(numbers.reshape(nodes, len(labels)).T)
    else:
        columns = np.split(numbers, np.cumsum(lengths)[:-1])
    variables = [Variable(name, columns[i], unit, i in centred) for i, (name, unit) in enumerate(labels)]
    if shape == "ORDERED":
        cells, dimension = elements.lattice_cells(size), max(sum(n > 1 for n in size), 1)
    else:
        cells, dimension = whole(values[sum(lengths) :], "node numbers").reshape(count, corners) - 1, 0
        cells = elements.distinct(cells)[0] if count else cells
    return Zone(settings.get("T", ""), variables, cells, dimension, settings.get("SOLUTIONTIME", ""))


def _numbers(text: str, start: int, end: int, budget: Budget) -> Array:
    """Commas may part the numbers, and `3*0.5` stands for three of them."""
    if text.find(",", start, end) < 0 and text.find("*", start, end) < 0:
        return run_of_numbers(text, start, end)

    def repeated(run: re.Match[str]) -> str:
        budget.spend(32 * (count := declared(run[1], "values")) + count * len(run[2]))  # about what a word takes
        return f"{run[2]} " * count

    own = re.sub(r"(?<!\S)(\d+)\*(\S+)", repeated, text[start:end].replace(",", " "))
    return run_of_numbers("\n" * (line_at(text, start) - 1) + own)


def _cell_centred(setting: str, count: int) -> set[int]:
    """The 0-based variables in a list such as ([3, 5-7]=CELLCENTERED) or (NODAL, CELLCENTERED)."""
    if "[" not in setting:
        return {i for i, word in enumerate(re.findall(r"\w+", setting.upper())) if word == "CELLCENTERED"}
    lists = " ".join(re.findall(r"(?i)\[([^\[\]]*)\]\s*=\s*CELLCENTERED", setting))
    spans = re.findall(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", lists)
    return {i - 1 for first, last in spans for i in range(int(first), min(int(last or first), count) + 1)}
