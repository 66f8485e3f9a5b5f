"""COMSOL text exports, in the spreadsheet and the sectionwise layout. Values are in SI unless they say otherwise."""

import re
from dataclasses import replace

import numpy as np

from fieldsolve.io.data import Export, Region, Sheet, Variable, declared
from fieldsolve.io.delimited import read_rows
from fieldsolve.io.header import split
from fieldsolve.io.numbers import expect, run_of_numbers, whole
from fieldsolve.io.text import line_at
from fieldsolve.io.units import split_label
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_SECTION = re.compile(r"(?im)^%[ \t]*(Coordinates|Elements(?= \()|Data|Grid)\b(?!:)[ \t,]*(.*)")
_SETTING = r"[^\s=]+=\S+(?: [a-zA-Zµ]{1,3}(?=[,;\s]|$)(?! \()[,;]?)?"  # Vp=-8.98, or Vp=20 V
_EXPRESSION = re.compile(rf"[^\s@]+(?: \(\S*\))?(?: @ (?:\d+: )?{_SETTING}(?:(?<=[,;]) {_SETTING})*)?")
_COLUMN = 25  # characters that COMSOL gives each name, with the blank after it
_NO_LENGTH = (
    "This COMSOL export names no unit of length, as those of plots do not. The default is COMSOL's own, the metre; "
    "for a geometry in another unit give --x-unit."
)


def detect(head: str) -> bool:
    return bool(re.search(r'(?im)^"?%\s*(Version[:,;\s"]+COMSOL|Expressions[:,;\s]+\d)', head))


def read(text: str) -> Export:
    top = re.match(r'(?:[ \t]*(?:"?%[^\n]*)?\n)*', text)
    assert top is not None
    lines = [line.strip() for line in top[0].split("\n") if line.strip()] or [""]
    pairs = (re.match(r'"?%\s*([A-Za-z ]{1,30})[:,;\t]\s*(.*)', line) for line in lines)
    facts = {pair[1].lower(): pair[2].strip('",; \t') for pair in pairs if pair}
    dimension = declared(facts.get("dimension", ""), "dimensions")
    if not 1 <= dimension <= 3:
        raise InputError("This COMSOL export has no spatial dimension. Export the field on a Cut Line dataset.")
    export = Export("COMSOL text", length_unit=facts.get("length unit"), usual_length="m", si=True)
    export = replace(export, notes=(Remark("assumed", _NO_LENGTH),) * (export.length_unit is None))
    if sections := list(_SECTION.finditer(text)):
        if text[top.end() : sections[0].start()].strip():  # the unit of length may lie beyond it
            raise InputError(f"Line {line_at(text, top.end())} of the header does not start with %. Mend or remove it.")
        return replace(export, regions=[_sectionwise(text, sections, dimension)])
    rows, warnings = read_rows(text, top.end())
    if "nodes" in facts:
        expect(len(rows), declared(facts["nodes"], "nodes"), "rows", text)
    labels = [split_label(name) for name in _names(lines[-1].lstrip("% "), rows.shape[1], dimension, facts)]
    columns = [Variable(name, rows[:, i], unit) for i, (name, unit) in enumerate(labels)]
    return replace(export, sheets=[Sheet(columns)], warnings=warnings)


def _padded(line: str) -> list[str]:
    """Descriptions in columns of fixed width. One that fills its column ends at the blank before the next capital."""
    name = rf"\S.{{{_COLUMN - 2},200}}?(?= [A-Z])|\S.*"
    return [found for part in re.findall(r"\S+(?: \S+)*", line) for found in re.findall(name, part)]


def _names(line: str, width: int, dimension: int, facts: dict[str, str]) -> list[str]:
    """Names hold blanks and commas, and long ones are only one blank apart, so try each way of parting them."""
    ways = (
        re.findall(r"\S+(?: \S+)*", line),
        _padded(line) if "@" not in line and "  " in line else [],
        _EXPRESSION.findall(line),
        split(line, ","),
        re.split(r",(?! )(?![^()]{0,200}\))", line),
        split(line, ";"),
        split(line, "\t"),
    )
    names = next((way for way in ways if len(way) == width), None)
    described = [part.strip() for part in facts.get("description", "").split(", ")]
    if names is None:
        if "@" in line or re.search(r"\([^()]*/", line) or dimension + len(described) != width:
            raise InputError(f"The last header line does not name the {width} columns. Export them as CSV.")
        return [*"xyz"[:dimension], *described]
    if width == dimension + 1 and names[-1].lower() in ("height", "color") and described[0]:  # exported from a plot
        names[-1] = described[0] if described[0].lower() not in ("line graph", "line", "surface") else ""
    if names[0].lower() in ("r", "cln1x") and dimension < 3:
        names[0] = "x"
    return names


def _sectionwise(text: str, sections: list[re.Match[str]], dimension: int) -> Region:
    points, cells, quantities = np.empty((0, dimension)), [], []
    for section, end in zip(sections, [*(s.start() for s in sections[1:]), len(text)], strict=True):
        kind, start = section[1].lower(), section.end()
        if kind == "grid":
            raise InputError("COMSOL's grid layout is not read. Export with the data format Spreadsheet.")
        if kind == "data":
            label = section[2].strip()
            name, unit = split_label(label[1:-1] if label.startswith("(") else label)
            quantities.append(Variable(name, run_of_numbers(text, start, end), unit))
            expect(len(quantities[-1].values), len(points), f"values of {name!r}", text, end)
        elif kind == "elements":
            cells.append(whole(read_rows(text[:end], start)[0], "elements") - 1)
        elif len(points):
            raise InputError(f"Line {line_at(text, start)}: a second mesh begins. Give each export its own file.")
        else:
            values = run_of_numbers(text, start, end)
            expect(len(values), -(-len(values) // dimension) * dimension, "coordinates", text, end)
            points = values.reshape(-1, dimension)
    return Region("model", points, cells, quantities)
