"""Tables whose rows are records, such as lists of samples. Any column may hold text, and there may be only one."""

from pathlib import Path
from typing import NamedTuple

from fieldsolve.io import delimited, xlsx
from fieldsolve.io.data import Sheet
from fieldsolve.io.header import is_comment, split
from fieldsolve.io.table_layout import Form, NoTableError
from fieldsolve.io.text import decode, read_bytes
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


class Records(NamedTuple):
    """The names of the columns are as written. Only a unit from a row of units, or from a title, stands apart."""

    sheet: Sheet
    warnings: tuple[Remark, ...] = ()


def read_records(path: Path, most: int) -> Records:
    """The one table, of at most `most` rows, in a text file or a workbook."""
    data = read_bytes(path)
    in_workbook = data.startswith(b"PK\x03\x04")
    texts = [text for text in (xlsx.worksheets(data).values() if in_workbook else [decode(data)]) if text.strip()]
    if len(texts) != 1:
        raise InputError(f"It has {len(texts)} worksheets. Keep one, or save it as CSV." if texts else "It is empty.")
    for fewest in (2, 1):
        try:
            export = delimited.read(texts[0], Form(fewest, most, "\t" if in_workbook else None, True))
        except NoTableError:
            continue
        return Records(export.sheets[0], export.warnings)
    return Records(_only_text(texts[0]))


def _only_text(text: str) -> Sheet:
    """Without numbers to show where the rows begin, the first line is the header."""
    lines = [line for line in text.split("\n") if line.strip(" \t,;") and not is_comment(line)]
    if len(lines) < 2:
        raise InputError("It has no rows below its header.")
    delimiter = max(",;\t", key=lines[0].count)
    names, *rows = (split(line, delimiter) for line in lines)
    for count, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise InputError(f"Row {count} has {len(row)} values for {len(names)} names. Give one for each.")
    return Sheet([], labels={name: [row[i] for row in rows] for i, name in enumerate(names) if name})
