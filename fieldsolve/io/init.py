"""The INIT grids of Allpix Squared and PixelAV: a header, then rows of three 1-based indices and the values."""

import re

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Variable, declared
from fieldsolve.io.delimited import read_rows
from fieldsolve.io.numbers import expect, is_number, run_of_numbers, whole
from fieldsolve.io.units import kind
from fieldsolve.support.errors import InputError


def _size_line(text: str) -> tuple[list[re.Match[str]], int] | None:
    """The first lines, and which of them gives the size of the grid: the fifth for Allpix, the fourth for PixelAV."""
    lines = list(re.finditer(r"\S[^\n]*", text[:8192]))[:7]
    for at in range(2, min(len(lines) - 1, 6)):
        words, row = lines[at][0].split(), lines[at + 1][0].split()
        short_above = len(lines[at - 1][0].split()) < 10
        if 10 <= len(words) <= 13 and len(row) in (4, 6) and short_above and all(map(is_number, words + row)):
            return (lines, at) if all(word.isdigit() for word in row[:3]) else None
    return None


def detect(head: str) -> bool:
    return _size_line(head) is not None


def read(text: str) -> Export:
    found = _size_line(text)
    assert found is not None
    lines, at = found
    words, header = lines[at][0].split(), run_of_numbers(text, *lines[at].span())
    shape = [
        declared(word.removesuffix("."), "grid points") for word in (words[-3:] if len(words) > 11 else words[7:10])
    ]
    count = declared(shape[0] * shape[1] * shape[2], "grid points")
    rows, warnings = read_rows(text, lines[at].end())
    expect(len(rows), count, "rows", text)
    index = whole(rows[:, :3], "grid indices") - 1
    if rows.shape[1] not in (4, 6) or (index < 0).any() or (index >= shape).any():
        raise InputError(f"The rows must hold three indices within the grid of {shape}, then one or three values.")
    order = np.argsort(place := np.ravel_multi_index(tuple(index.T), shape, order="F"))
    if (place[order] != np.arange(count)).any():
        raise InputError("A grid point appears twice, and another is missing. The file is damaged.")
    sizes = header[[1, 2, 0]]  # the pitches, then the thickness
    points = elements.lattice_points([(np.arange(n) + 0.5) * size / n for n, size in zip(shape, sizes, strict=True)])
    unit: str | None = lines[1][0].split()[0]
    unit = unit if kind(unit) else None
    if rows.shape[1] == 6:
        quantities = [Variable("ElectricField", rows[order, 3:], unit)]
    else:  # a map of doping, or of the weighting potential, which lies between 0 and 1
        name = "DopingConcentration" if np.abs(rows[:, 3]).max() > 1e3 or kind(unit) == "density" else "Weighting"
        quantities = [Variable(name, rows[order, 3], unit)]
    if 50 <= header[3] <= 700:  # writers that know no temperature leave a zero
        quantities.append(Variable("Temperature", np.full(count, header[3]), "K"))
    region = Region("sensor", points, [elements.lattice_cells(shape)], quantities)
    name = "PixelAV INIT" if len(words) > 11 else "Allpix Squared INIT"
    notes = ("The values are taken at the centres of the grid's cells.",)
    return Export(name, regions=[region], usual_length="µm", heading=lines[0][0], notes=notes, warnings=warnings)
