"""Where the rows of a table begin, what separates their cells and which columns hold text, found from a sample."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from fieldsolve.io.header import is_comment, split
from fieldsolve.io.numbers import MISSING, is_number
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError

_SAMPLE = 60  # rows that begin with a number


class NoTableError(InputError):
    """No line has enough numbers to be a row."""


class Form(NamedTuple):
    """What is known of a table before it is read."""

    fewest: int = 2  # numbers in a row
    most_rows: int | None = None  # by default, the limit for a profile
    delimiter: str | None = None  # where it is certain
    records: bool = False  # names are kept as written, and so are named columns with no values


PROFILE = Form()


class TableLayout(NamedTuple):
    delimiter: str | None
    width: int
    words: frozenset[int]  # the columns of text
    line: int  # of the first row of numbers
    start: int  # its position in the text


def find_layout(text: str, form: Form = PROFILE) -> tuple[TableLayout, list[tuple[int, str]]]:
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
    delimiter = form.delimiter or _delimiter(sample, form.fewest)
    rows = [row for line in sample if sum(map(is_number, row := split(line, delimiter))) >= form.fewest]
    if not rows:
        raise NoTableError("The file holds no table: no line has two numbers, a position and a value.")
    if delimiter == "\t" != form.delimiter and len({len(row) for row in rows}) > 1 == len(
        {sum(map(bool, row)) for row in rows}
    ):
        delimiter, rows = None, [list(filter(None, row)) for row in rows]  # tabs that only align
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if len(rows[0]) > width and all(len(a) >= len(b) for a, b in pairwise(rows)):
        width = len(rows[0]) if len(rows[0]) == len(rows[1]) else width  # curves of different lengths
    rows = [row for row in rows if len(row) == width]
    texts = [sum(not is_number(row[i]) and row[i].lower() not in MISSING for row in rows) for i in range(width)]
    numbers = [sum(is_number(row[i]) for row in rows) for i in range(width)]
    words = frozenset(i for i in range(width) if texts[i] > numbers[i] and (len(rows) > 1 or form.records))

    def filled(line: str) -> int:
        """How many numbers a line has, or -1 if it has anything else where numbers belong."""
        row = [cell for i, cell in enumerate(split(line, delimiter)) if i not in words and cell.lower() not in MISSING]
        return len(row) if all(map(is_number, row)) and not is_comment(line) else -1

    def has_gaps(line: str) -> bool:
        """Whether a line is a row that lacks numbers. With none at all it must be full of text, unlike a title."""
        cells, count = split(line, delimiter), filled(line)
        if len(cells) != width or count != 0 or not form.records:
            return len(cells) == width and count > 0
        return all(cells[i] for i in words) and bool("".join(cells).strip("-–—"))

    for at in (at for at, (_, _, line) in enumerate(head) if filled(line) >= form.fewest):
        while at and has_gaps(head[at - 1][2]):
            at -= 1
        return TableLayout(delimiter, width, words, *head[at][:2]), [(n, above) for n, _, above in head[:at]]
    raise InputError(f"The file holds no full row of numbers. Line {head[-1][0]} reads {head[-1][2].strip()[:60]!r}.")


def _delimiter(sample: list[str], fewest: int) -> str | None:
    def merit(mark: str | None) -> tuple[float, bool]:
        return _score(sample, mark, fewest), mark is not None and any(mark in line for line in sample[-1:])

    best = max(("\t", ";", ",", "|", None), key=merit)
    if best is None:  # blanks between tabs may only group thousands
        rows = [split(line, "\t") for line in sample[-20:] if sum(map(is_number, line.split())) > 1]
        if rows and all(len(row) > 1 and all(map(is_number, row)) for row in rows):
            return "\t"
    return best


def _score(sample: list[str], delimiter: str | None, fewest: int) -> float:
    score = 0.0
    for line in sample[-20:]:
        cells = [cell for cell in split(line, delimiter)[:200] if cell.lower() not in MISSING]
        if (numbers := sum(map(is_number, cells))) >= fewest:
            score += max(numbers - 0.9 * (len(cells) - numbers), 0.1 if delimiter else 0.05)
    return score
