"""Any table of numbers in text. The layout is found from a sample; NumPy reads clean rows, and Python the others."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from fieldsolve.io.data import Export, Sheet, Variable
from fieldsolve.io.header import is_comment, read_header, split
from fieldsolve.io.numbers import MISSING, decimal_mark, is_number, to_float
from fieldsolve.io.text import line_at
from fieldsolve.support import limits
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_SAMPLE = 60  # rows that begin with a number


@dataclass(frozen=True)
class _Layout:
    delimiter: str | None
    width: int
    words: frozenset[int]  # the columns of text
    line: int  # of the first row of numbers
    start: int  # its position in the text


def read(text: str) -> Export:
    text = _unwrapped(text)
    layout, above = _find_layout(text)
    values, labels, warnings = _body(text, layout)
    used = [i for i in range(layout.width) if i in labels or not np.isnan(values[:, i]).all()]
    names, heading = read_header(above, layout.delimiter, used)
    named = dict(zip(used, names, strict=True))
    columns = [Variable(name, values[:, i], unit) for i, (name, unit) in named.items() if i not in labels]
    sheet = Sheet(columns, labels={named[i][0]: cells for i, cells in labels.items()})
    return Export("delimited table", [sheet], heading=heading, warnings=tuple(warnings))


def read_rows(text: str, start: int, width: int | None = None) -> tuple[Array, tuple[Remark, ...]]:
    """The rows from position `start`, for formats with a header of their own; and warnings."""
    text = "\n" * (line_at(text, start) - 1) + text[start:]
    found, above = _find_layout(text)
    if strays := [(number, line) for number, line in above if not is_comment(line)]:
        raise InputError(f"Line {strays[0][0]} is not a full row of numbers: {strays[0][1].strip()[:60]!r}.")
    values, _, warnings = _body(
        text, _Layout(found.delimiter, width or found.width, frozenset(), found.line, found.start)
    )
    return values, tuple(warnings)


def _unwrapped(text: str) -> str:
    """The text with the line breaks in quoted header cells moved to its top, so that the rows keep their numbers."""
    head = text[:20_000]
    if '"' not in head:
        return text
    joined = re.sub(r'(?<![^\n,;\t])"[^"]{1,200}"(?![^\n,;\t])', lambda cell: cell[0].replace("\n", " "), head)
    return "\n" * (head.count("\n") - joined.count("\n")) + joined + text[len(head) :]


def _find_layout(text: str) -> tuple[_Layout, list[tuple[int, str]]]:
    """The layout, and the numbered lines above the first row of numbers."""
    head, numeric, cells = [], 0, 0
    number, position = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        number, position = number + text.count("\n", position, match.start()), match.start()
        if len(match[0]) > limits.LINE_LENGTH:
            raise InputError(f"Line {number} is longer than the limit of {limits.LINE_LENGTH:,} characters.")
        if match[0].strip(' \t,;|"\xa0'):
            head.append((number, position, match[0]))
            numeric += bool(re.match(r"""[\s,;|"']*[-+−.]?\d""", match[0]))
            cells += 0 if is_comment(match[0]) else len(match[0])
        if numeric >= _SAMPLE or len(head) > 5000 or (numeric > 2 and cells > 200_000) or cells > 2_000_000:
            break
    sample = [line for _, _, line in head if not is_comment(line)][-_SAMPLE:]
    delimiter = max(("\t", ";", ",", "|", None), key=lambda mark: _score(sample, mark))
    rows = [row for line in sample if sum(map(is_number, row := split(line, delimiter))) > 1]
    if not rows:
        raise InputError("The file holds no table: no line has two numbers, a position and a value.")
    if delimiter == "\t" and len({len(row) for row in rows}) > 1 == len({sum(map(bool, row)) for row in rows}):
        delimiter, rows = None, [list(filter(None, row)) for row in rows]  # tabs that only align
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if len(rows[0]) > width and all(len(a) >= len(b) for a, b in pairwise(rows)):
        width = len(rows[0]) if len(rows[0]) == len(rows[1]) else width  # curves of different lengths
    rows = [row for row in rows if len(row) == width]
    texts = [sum(not is_number(row[i]) and row[i].lower() not in MISSING for row in rows) for i in range(width)]
    words = frozenset(i for i in range(width) if texts[i] > len(rows) / 2 and len(rows) > 1)

    def filled(line: str) -> int:
        """How many numbers a line has, or -1 if it has anything else where numbers belong."""
        row = [cell for i, cell in enumerate(split(line, delimiter)) if i not in words and cell.lower() not in MISSING]
        return len(row) if all(map(is_number, row)) and not is_comment(line) else -1

    for at in (at for at, (_, _, line) in enumerate(head) if filled(line) > 1):
        while at and filled(head[at - 1][2]) == 1 and len(split(head[at - 1][2], delimiter)) == width:
            at -= 1  # a first row with a gap
        return _Layout(delimiter, width, words, *head[at][:2]), [(n, above) for n, _, above in head[:at]]
    raise InputError(f"The file holds no full row of numbers. Line {head[-1][0]} reads {head[-1][2].strip()[:60]!r}.")


def _score(sample: list[str], delimiter: str | None) -> float:
    score = 0.0
    for line in sample[-20:]:
        cells = [cell for cell in split(line, delimiter)[:200] if cell.lower() not in MISSING]
        if (numbers := sum(map(is_number, cells))) > 1:
            score += max(numbers - 0.9 * (len(cells) - numbers), 0.1 if delimiter else 0.05)
    return score


def _body(text: str, layout: _Layout) -> tuple[Array, dict[int, list[str]], list[Remark]]:
    if text.count("\n", layout.start) > limits.TABLE_POINTS:
        raise InputError(f"The table has more than {limits.TABLE_POINTS:,} rows, the limit. Export fewer points.")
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


def _row_by_row(text: str, layout: _Layout, warnings: list[Remark]) -> tuple[Array, dict[int, list[str]]]:
    rows = []
    for number, line in enumerate(text[layout.start :].split("\n"), layout.line):
        cells = split(
            line[:remark] if (remark := line.find(" #")) > 0 and is_comment(line[remark:]) else line, layout.delimiter
        )
        if any(cells) and not is_comment(line):
            rows.append((number, cells))
    while len(rows) > 1 and not any(map(is_number, rows[-1][1])) and re.match(r"[^\W\d]", "".join(rows[-1][1])):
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


def _check_ending(text: str, layout: _Layout) -> list[Remark]:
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
