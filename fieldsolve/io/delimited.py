"""Any table of numbers in text. The layout is found from a sample; NumPy reads clean rows, and Python the others."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np

from fieldsolve.io.data import Export, Sheet, Variable
from fieldsolve.io.header import is_comment, read_header, split
from fieldsolve.io.numbers import MISSING, decimal_mark, is_number, to_float
from fieldsolve.io.table_layout import PROFILE, Form, TableLayout, find_layout
from fieldsolve.io.text import line_at
from fieldsolve.support import limits
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


def read(text: str, form: Form = PROFILE) -> Export:
    text = _unwrapped(text)
    layout, above = find_layout(text, form)
    values, labels, warnings = _body(text, layout, form.most_rows)
    used = [i for i in range(layout.width) if i in labels or not np.isnan(values[:, i]).all()]
    names, heading = read_header(above, layout.delimiter, used, form.records)
    if form.records and layout.delimiter:
        for cells in (split(line, layout.delimiter) for _, line in above):
            if len(cells) == layout.width and [cells[i] for i in used] == [name for name, _ in names]:
                given = dict(zip(used, names, strict=True))
                used = [i for i in range(layout.width) if i in given or cells[i]]
                names = [given.get(i, (cells[i], None)) for i in used]
    named = dict(zip(used, names, strict=True))
    columns = [Variable(name, values[:, i], unit) for i, (name, unit) in named.items() if i not in labels]
    sheet = Sheet(columns, labels={named[i][0]: cells for i, cells in labels.items()})
    return Export("delimited table", [sheet], heading=heading, warnings=tuple(warnings))


def read_rows(text: str, start: int, width: int | None = None) -> tuple[Array, tuple[Remark, ...]]:
    """The rows from position `start`, for formats with a header of their own; and warnings."""
    text = "\n" * (line_at(text, start) - 1) + text[start:]
    found, above = find_layout(text)
    if strays := [(number, line) for number, line in above if not is_comment(line)]:
        raise InputError(f"Line {strays[0][0]} is not a full row of numbers: {strays[0][1].strip()[:60]!r}.")
    values, labels, warnings = _body(text, found._replace(width=width or found.width, words=frozenset()))
    if labels:
        raise InputError(f"Column {min(labels) + 1} holds text where numbers belong. Mend or remove it.")
    return values, tuple(warnings)


def _unwrapped(text: str) -> str:
    """The text with the line breaks in quoted header cells moved to its top, so that the rows keep their numbers."""
    head = text[:20_000]
    if '"' not in head:
        return text
    joined = re.sub(r'(?<![^\n,;\t])"[^"]{1,200}"(?![^\n,;\t])', lambda cell: cell[0].replace("\n", " "), head)
    return "\n" * (head.count("\n") - joined.count("\n")) + joined + text[len(head) :]


def _body(text: str, layout: TableLayout, most: int | None = None) -> tuple[Array, dict[int, list[str]], list[Remark]]:
    most = most or limits.TABLE_POINTS
    if text.count("\n", layout.start) > most:
        raise InputError(f"The table has more than {most:,} rows, the limit. Export fewer points.")
    warnings = _check_ending(text, layout)
    if not layout.words:
        try:
            values = np.loadtxt(
                chain.from_iterable(_lines(text, layout.start)), delimiter=layout.delimiter, comments=None, ndmin=2
            )
            if values.shape[1] == layout.width and np.isfinite(values).all():
                return values, {}, warnings
        except ValueError:
            pass
    values, labels = _row_by_row(text, layout, warnings)
    return values, labels, warnings


def _lines(text: str, start: int) -> Iterator[list[str]]:
    """The lines from `start`, in batches small enough to stay in the processor's cache."""
    while start < len(text):
        stop = text.find("\n", start + 2**16) + 1 or len(text)
        yield text[start:stop].split("\n")
        start = stop


def _row_by_row(text: str, layout: TableLayout, warnings: list[Remark]) -> tuple[Array, dict[int, list[str]]]:
    rows = []
    for number, line in enumerate(text[layout.start :].split("\n"), layout.line):
        cells = split(
            line[:remark] if (remark := line.find(" #")) > 0 and is_comment(line[remark:]) else line, layout.delimiter
        )
        if any(cells) and not is_comment(line):
            rows.append((number, cells))
    while len(rows) > 1 and _is_prose(rows[-1][1], layout):
        number, cells = rows.pop()
        warnings.append(
            Remark(
                "skipped-data",
                f"Line {number}, below the table, is text and was skipped: {' '.join(cells).strip()[:60]!r}.",
            )
        )
    width, words = layout.width, layout.words
    if len(rows) * width > 2 * len(text) + 10**6:
        raise InputError(f"Most rows have far fewer than the {width} values of line {layout.line}.")
    words |= _late_remarks(rows, width)
    numeric = ((n, cell) for n, cells in rows for i, cell in enumerate(cells) if i not in words)
    decimal = decimal_mark(numeric, layout.delimiter)
    labels: dict[int, list[str]] = {i: [] for i in words}
    values, widths = np.full((len(rows), width), np.nan), Counter(len(cells) for _, cells in rows)
    for at, (number, cells) in enumerate(rows):
        ragged = widths[len(cells)] > 1 < len(cells) and all(len(row) <= len(cells) for _, row in rows[at + 1 : at + 3])
        if any(cells[width:]) or (len(cells) < width and not ragged and (at or layout.delimiter is None)):
            cause = "The file is cut off" if at == len(rows) - 1 and len(cells) < width else "Mend or remove it"
            raise InputError(f"Line {number} has {len(cells)} values where the other rows have {width}. {cause}.")
        for i in words:
            labels[i].append(cells[i] if i < len(cells) else "")
        for i, cell in enumerate(cells[:width]):
            if i in words:
                continue
            if (value := to_float(cell, decimal)) is not None:
                values[at, i] = value
            elif cell.lower() not in MISSING:
                cause = f"has another decimal mark than {decimal!r}" if is_number(cell) else "is not a finite number"
                raise InputError(f"Line {number}, column {i + 1}: {cell[:40]!r} {cause}. Mend or remove it.")
    return values, labels


def _is_prose(cells: list[str], layout: TableLayout) -> bool:
    """Whether a line is text, rather than a row with some numbers or with all of them missing."""
    if len(cells) == layout.width and all(c.lower() in MISSING for i, c in enumerate(cells) if i not in layout.words):
        return not all(cells[i] for i in layout.words)
    return not any(map(is_number, cells)) and re.match(r"[^\W\d]", "".join(cells)) is not None


def _late_remarks(rows: list[tuple[int, list[str]]], width: int) -> set[int]:
    """The columns that begin empty and never hold a number, but do hold text."""
    found = set()
    for i in (i for i, cell in enumerate(rows[0][1][:width]) if not cell):
        filled = [cells[i] for _, cells in rows if i < len(cells) and cells[i].lower() not in MISSING]
        if filled and not any(map(is_number, filled)):
            found.add(i)
    return found


def _check_ending(text: str, layout: TableLayout) -> list[Remark]:
    """A file that stops without a line end may have been cut in the middle of its last number."""
    lines = text[max(layout.start, len(text) - 5000) :].split("\n")[1:][-9:]
    rows = [split(line, layout.delimiter) for line in lines]
    if len(rows) < 4 or not lines[-1].strip() or any(len(row) != layout.width for row in rows):
        return []
    *before, last = (row[-1] for row in rows)
    if not all(map(is_number, before)):
        return []
    digits = [len(match[1]) if (match := re.search(r"[eEdD][-+]?(\d+)$", cell)) else 0 for cell in (*before, last)]
    where = f"Line {line_at(text, len(text))}, the last, ends in {last!r} with no line end"
    if not last or (digits[-1] < min(digits[:-1]) and to_float(last) != 0):
        raise InputError(f"{where}, unlike the rows above. The file is cut off; export it again.")
    value, previous = (abs(to_float(cell) or to_float(cell, ",") or 0) for cell in (last, before[-1]))
    lost_digits = len(last) < min(map(len, before)) and 0 < value < 0.2 * previous
    return [Remark("cut-off-file", f"{where}: the file may be cut off.")] if lost_digits else []
