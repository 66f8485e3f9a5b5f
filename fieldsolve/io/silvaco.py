"""Silvaco's plain data, from `extract` or a TonyPlot cutline: a title, counts, one name per line, then rows."""

import re

from fieldsolve.io.data import Export, Sheet, Variable, declared
from fieldsolve.io.delimited import read_rows
from fieldsolve.io.numbers import expect
from fieldsolve.io.units import split_label
from fieldsolve.support.errors import InputError

_COUNTS = re.compile(r"\s*((?:[^\n]*\n){1,4}?)[ \t]*(\d+)[ \t]+(\d+)[ \t]+\d+[ \t]*\n(?=\s*[^\s\d.+-])")


def detect(head: str) -> bool:
    match = _COUNTS.match(head.lstrip())
    return match is not None and not re.search(r"(?m)^[\s\d.eE+-]*\d[\s\d.eE+-]*$", match[1][:500])


def read(text: str) -> Export:
    counts = _COUNTS.match(text)
    if counts is None:
        raise InputError("The line with the numbers of rows and columns is missing.")
    length, width = declared(counts[2], "rows"), declared(counts[3], "columns")
    names = [line for line, _ in zip(re.compile(r"\S[^\n]*").finditer(text, counts.end()), range(width), strict=False)]
    expect(len(names), max(width, 1), "column names", text)
    rows, warnings = read_rows(text, names[-1].end(), width)
    expect(len(rows), length, "rows", text)
    labels = [split_label(name[0].strip().strip('"')) for name in names]
    columns = [Variable(name, rows[:, i], unit) for i, (name, unit) in enumerate(labels)]
    title = counts[1].strip()
    kind = "TonyPlot cutline" if "CROSS SECTION" in title.upper() else "Silvaco extract"
    return Export(kind, [Sheet(columns)], usual_length="µm", along_cut=True, heading=title, warnings=warnings)
