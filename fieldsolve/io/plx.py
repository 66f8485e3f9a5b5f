"""Sentaurus PLX: blocks of a quoted name, then position and value pairs."""

import re

from fieldsolve.io.data import Export, Sheet, Variable
from fieldsolve.io.delimited import read_rows
from fieldsolve.io.text import line_at
from fieldsolve.io.units import split_label
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_NAME = re.compile(r'^[ \t]*"([^"\n]*)"[ \t]*$', re.MULTILINE)


def detect(head: str) -> bool:
    lines = [line for line in head.split("\n") if line.strip() and not line.lstrip().startswith("#")][:2]
    return len(lines) == 2 and bool(_NAME.match(lines[0]) and re.fullmatch(r"\s*[-+.\d]\S*\s+[-+.\d]\S*\s*", lines[1]))


def read(text: str) -> Export:
    blocks = list(_NAME.finditer(text))
    if not 0 < len(blocks) <= 1000:
        raise InputError(f"A PLX file must have 1 to 1000 curves, not {len(blocks)}.")
    sheets: list[Sheet] = []
    warnings: tuple[Remark, ...] = ()
    for block, end in zip(blocks, [*(block.start() for block in blocks[1:]), len(text)], strict=True):
        if not text[block.end() : end].strip():
            raise InputError(f"Line {line_at(text, block.start())}: {block[1]!r} has no points. The file is cut off.")
        rows, found = read_rows(text[:end], block.end(), 2)
        name, unit = split_label(block[1])
        sheets.append(Sheet([Variable("X", rows[:, 0]), Variable(name, rows[:, 1], unit)]))
        warnings += found
    heading = text[: blocks[0].start()]
    return Export("Sentaurus PLX", sheets, usual_length="µm", along_cut=True, heading=heading, warnings=warnings)
