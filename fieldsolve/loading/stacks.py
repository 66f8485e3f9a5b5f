"""Tables that list layers rather than points, and tables that give the type of doping in a column of its own."""

import re
from dataclasses import replace

import numpy as np

from fieldsolve.io import units
from fieldsolve.io.data import Sheet, Variable
from fieldsolve.loading import names, species
from fieldsolve.loading.section import Choices, Section
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_THICKNESS = re.compile(r"(?i)(layer[ _]?)?thick(ness|\.)?|layer[ _]?width")
_EITHER = re.compile(r"(?i)[dtwl]|width|length")  # a layer's thickness, or a depth such as that of a C-V profile
_FROM, _TO = (
    re.compile(rf"(?i)((x|z|depth)[ _]?)?({words})([ _]?(x|z|depth))?")
    for words in ("from|start|begin|top|min", "to|end|stop|bottom|max")
)
_TYPE = re.compile(r"(?i)([np])[-+−⁺⁻]{0,2}([ _-]?(type|doped))?|(donor|acceptor)s?")
_MOST_RISING = 7  # layers that may each be thicker than the last by chance; more are depths under the wrong name
_ROUNDING = 1e-3  # of a thickness, where it is compared with a difference of depths


def as_points(sheet: Sheet, section: Section) -> Sheet:
    """A stack of layers as a profile with two rows for each layer. Any other table is returned as it is."""
    found = _from_ends(sheet) or _from_thicknesses(sheet, section)
    if found is None:
        _doubt_depths(sheet, section)
        return sheet
    faces, replaced = found
    unit = replaced[0].unit
    columns = [Variable("depth", np.repeat(faces, 2)[1:-1], unit)]
    columns += [replace(c, values=np.repeat(c.values, 2)) for c in sheet.columns if all(c is not r for r in replaced)]
    text = f"The rows are {len(faces) - 1} uniform layers, placed by {' and '.join(repr(c.name) for c in replaced)}."
    section.notes.append(Remark("read-as", text))
    section.is_stack = True
    return Sheet(columns, sheet.name, {name: np.repeat(cells, 2).tolist() for name, cells in sheet.labels.items()})


def _doubt_depths(sheet: Sheet, section: Section) -> None:
    """A few dopings against a length that is never zero and has an ambiguous name may be layers after all."""
    meanings = [names.meaning(column.name, column.unit) for column in sheet.columns]
    placed = any(meaning.role == "position" and meaning.rank <= names.LIKELY for meaning in meanings)
    if placed or any(meaning.role in ("field", "potential") for meaning in meanings):
        return
    for column in _lengths(sheet, _EITHER):
        if len(column.values) <= _MOST_RISING and (column.values > 0).all():
            text = f"{column.name!r} was taken for the depth. If the rows are layers, name it 'thickness'."
            section.warnings.append(Remark("guessed-column", text))


def _lengths(sheet: Sheet, pattern: re.Pattern[str]) -> list[Variable]:
    return [c for c in sheet.columns if pattern.fullmatch(c.name) and units.kind(c.unit) != "density"]


def _in_unit_of(column: Variable, other: Variable) -> Array:
    return column.values * (units.factor(column.unit, other.unit) if column.unit and other.unit else 1)


def _from_ends(sheet: Sheet) -> tuple[Array, list[Variable]] | None:
    starts, ends = _lengths(sheet, _FROM), _lengths(sheet, _TO)
    if len(starts) != 1 or len(ends) != 1:
        return None
    first, last = starts[0].values, _in_unit_of(ends[0], starts[0])
    if not (joined := np.abs(first[1:] - last[:-1]) <= _ROUNDING * np.abs(last - first)[1:]).all():
        raise InputError(f"Layer {joined.argmin() + 2} does not begin where the one before it ends. Close the gap.")
    return np.append(first, last[-1]), [*starts, *ends, *_lengths(sheet, _THICKNESS)]


def _from_thicknesses(sheet: Sheet, section: Section) -> tuple[Array, list[Variable]] | None:
    if len(found := _lengths(sheet, _THICKNESS)) != 1:
        return None
    column, thicknesses = found[0], found[0].values
    faces = np.append(0, np.cumsum(thicknesses))
    for other in sheet.columns:
        meaning = names.meaning(other.name, other.unit)
        if other is not column and meaning.role == "position" and meaning.rank <= names.LIKELY:
            depths = _in_unit_of(other, column)
            for own in (faces[:-1], faces[1:]):  # the depths are the layers' tops, or their bottoms
                if len(depths) > 1 and np.allclose(np.diff(depths), np.diff(own), _ROUNDING, 0):
                    return faces + depths[0] - own[0], [column, other]
            return None
    if (np.diff(thicknesses) >= 0).all() and thicknesses[0] <= 0:
        return None
    if len(thicknesses) > _MOST_RISING and (np.diff(thicknesses) > 0).all():
        text = f"{column.name!r} rises in every row, so it was taken for the depth and not for each layer's thickness."
        section.warnings.append(Remark("guessed-column", f"{text} If it is the depth, name it so."))
        return None
    if not (thicknesses > 0).all():
        raise InputError(f"Layer {(thicknesses > 0).argmin() + 1} needs a thickness above zero. Give it one.")
    return faces, [column]


def with_types(sheet: Sheet, choices: Choices, section: Section) -> tuple[Sheet, set[str]]:
    """The sheet with concentrations signed by a column of N and P, and the names of the columns that were."""
    signs = {name: _signs(cells) for name, cells in sheet.labels.items()}
    of_type = [name for name in signs if re.search("(?i)type|dopant|polarity|^[np]/[np]$", name) and signs[name].any()]
    label = next(iter(of_type or [name for name in signs if all(map(_TYPE.fullmatch, sheet.labels[name]))]), None)
    if label is None:
        return sheet, set()
    roles = [choices.meaning(column, None).role for column in sheet.columns]
    typed = [column for column, role in zip(sheet.columns, roles, strict=True) if role == "doping"]
    if not typed and {"donors", "acceptors", "field", "potential"}.isdisjoint(roles):
        typed = [column for column, role in zip(sheet.columns, roles, strict=True) if role in ("carriers", "impurity")]
    signed = {}
    for column in typed:
        if (column.values < 0).any():
            if (column.values * signs[label] < 0).any():
                text = f"The sign of {column.name!r}, which was trusted, contradicts {label!r}. Donors are positive."
                section.warnings.append(Remark("sign-conflict", text))
            continue
        if (untyped := (signs[label] == 0) & (column.values > 0)).any():
            raise InputError(
                f"The type {sheet.labels[label][untyped.argmax()]!r} of the doping {column.values[untyped][0]:g} is "
                "neither N nor P. Give one of those, or a doping of zero."
            )
        signed[column.name] = np.where(signs[label] == 0, 0.0, column.values * signs[label])
        text = f"{column.name!r} is taken for the net doping, with its sign from {label!r}."
        section.notes.append(Remark("read-as" if "doping" in roles else "assumed", text))
    columns = [replace(column, values=signed.get(column.name, column.values)) for column in sheet.columns]
    return replace(sheet, columns=columns), set(signed)


def _signs(cells: list[str]) -> Array:
    """+1 for n type or a donor, −1 for p type or an acceptor, and else 0. P is phosphorus only among elements."""
    elements = {cell: species.element_in(cell) for cell in set(cells)}
    among_elements = any(element and cell != "P" and not _TYPE.fullmatch(cell) for cell, element in elements.items())
    known = {}
    for cell, element in elements.items():
        if (match := _TYPE.fullmatch(cell)) and not (cell == "P" and among_elements):
            known[cell] = 1 if (match[1] or match[4]).lower() in ("n", "donor") else -1
        else:
            known[cell] = 1 if element in species.DONORS else -1 if element else 0
    return np.array([known[cell] for cell in cells], dtype=float)
