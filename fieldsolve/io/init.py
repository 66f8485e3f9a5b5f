"""The INIT grids of Allpix Squared and PixelAV: a header, then rows of three 1-based indices and the values."""

import re

import numpy as np

from fieldsolve.io import elements
from fieldsolve.io.data import Export, Region, Variable, declared
from fieldsolve.io.delimited import read_rows
from fieldsolve.io.numbers import expect, is_number, run_of_numbers, whole
from fieldsolve.io.units import kind
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

# Allpix Squared's own units, which it calls "internal", follow from mm and MeV.
_INTERNAL = {"ElectricField": "MV/mm", "DopingConcentration": "mm^-3", "ElectrostaticPotential": "1e6 V"}
_OBSERVABLES = {"weight": "Weighting", "doping": "DopingConcentration", "potential": "ElectrostaticPotential"}
_OBSERVABLES |= {"field": "ElectricField"}
_OF_KIND = {"field": "ElectricField", "density": "DopingConcentration", "voltage": "ElectrostaticPotential"}
_LEAST_DOPING, _MOST_VOLTS = 1e8, 3e3  # between them, a lone value with no unit can only be the size of a field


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
    quantity, doubts = _quantity(lines[0][0], lines[1][0].split()[0] if len(words) <= 11 else "", rows[order, 3:])
    quantities, warnings = [quantity], (*warnings, *doubts)
    if header[3] > 1:  # writers that know no temperature leave a zero or a one
        quantities.append(Variable("Temperature", np.full(count, header[3]), "K"))
    region = Region("sensor", points, [elements.lattice_cells(shape)], quantities)
    name = "PixelAV INIT" if len(words) > 11 else "Allpix Squared INIT"
    notes = ("The values are taken at the centres of the grid's cells.",)
    return Export(name, regions=[region], usual_length="µm", heading=lines[0][0], notes=notes, warnings=warnings)


def _quantity(title: str, word: str, values: Array) -> tuple[Variable, list[Remark]]:
    """What the map holds, from the observable in its title, else from the unit `word`, else from its size."""
    internal, vector, size = word.lower() == "internal", values.shape[1] == 3, np.abs(values).max()
    unit = word if kind(word) or "/" in word else None
    observable = "".join(re.findall(r"(?i)observable: *(\w{3,})", title)[:1])
    name = next((name for key, name in _OBSERVABLES.items() if key in observable.lower()), observable)
    name, doubts = name or ("ElectricField" if vector else _OF_KIND.get(kind(unit) or "", "")), []
    if not name:
        name = "DopingConcentration" if size > _LEAST_DOPING else "ElectrostaticPotential"
        if _MOST_VOLTS < size <= _LEAST_DOPING:
            name = "DopingConcentration" if internal else "ElectricField"
            doubts.append(Remark("guessed-column", f"The map names no quantity; by its size it was taken for {name}."))
    if name == "ElectrostaticPotential" and unit is None and values.min() > -0.01 and 0.01 < size < 1.01:
        name = "Weighting"
    if name in _INTERNAL and unit and _OF_KIND.get(kind(unit) or "", name) != name:  # the converter's default is V/cm
        text = f"{unit} is no unit of {name}, so the usual one is assumed. Give --unit if that is wrong."
        unit, doubts = None, [Remark("assumed-unit", text)]
    return Variable(name, values if vector else values[:, 0], _INTERNAL.get(name) if internal else unit), doubts
