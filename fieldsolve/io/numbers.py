"""Numbers as programs and people write them."""

import re
from collections.abc import Iterable

import numpy as np

from fieldsolve.io.text import line_at
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError

MISSING = frozenset({"", "-", "--", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "–", "—"})
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_FORTRAN = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([-+]?\d+)|\s?[×x*]\s?10\^([-+]?\d+))|([-+]?\d*\.\d+)([-+]\d{3})"
)
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}eE]\d*)?") for mark in ",."}


def to_float(cell: str, decimal: str = ".") -> float | None:
    """The finite number in a cell, or None. The mark that is not `decimal` may group thousands."""
    if len(cell) > 400 or "_" in cell:
        return None
    group = "," if decimal == "." else "."
    if group in cell:
        if not _GROUPED[group].fullmatch(cell.replace("−", "-")):
            return None
        cell = cell.replace(group, "")
    if decimal == ",":
        cell = cell.replace(",", ".")
    try:
        value = float(cell)
    except ValueError:
        plain = cell.replace("−", "-").replace("–", "-").lstrip("'")
        if match := _FORTRAN.fullmatch(plain):
            plain = "e".join(part for part in match.groups() if part)
        elif _SPACED.fullmatch(plain):
            plain = re.sub(r"[^-+.\d]", "", plain)
        return None if plain == cell else to_float(plain)
    return value if value - value == 0 else None


def is_number(cell: str) -> bool:
    return not cell.endswith(",") and (to_float(cell) is not None or to_float(cell, ",") is not None)


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str | None) -> str:
    """The decimal mark that numbered cells prove. A comma before three digits proves nothing."""
    doubt = None
    for line, cell in cells:
        if "," in cell or "." in cell:
            point, comma = to_float(cell), to_float(cell, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
            if point is not None and "," in cell:
                doubt = doubt or (line, cell)
    if doubt and delimiter != ";":
        raise InputError(
            f"Line {doubt[0]}: the comma in {doubt[1]!r} may mark decimals or thousands. "
            "Save the file with decimal points and no thousands separators."
        )
    return "," if doubt else "."


def run_of_numbers(text: str, start: int = 0, end: int | None = None) -> Array:
    """All the blank-separated numbers in `text[start:end]`, however they are wrapped."""
    end, parts = len(text) if end is None else end, [np.empty(0)]
    while start < end:
        stop = text.find("\n", start + 2**20, end)
        stop = end if stop < 0 else stop
        try:
            parts.append(np.array(text[start:stop].split(), dtype=float))
        except ValueError:
            parts.append(np.array([_word(text, word) for word in re.compile(r"\S+").finditer(text, start, stop)]))
        start = stop
    return np.concatenate(parts)


def _word(text: str, word: re.Match[str]) -> float:
    value = np.nan if word[0].lower() in ("nan", "-nan") else None if "," in word[0] else to_float(word[0])
    if value is None:
        raise InputError(f"Line {line_at(text, word.start())}: {word[0][:40]!r} is not a number.")
    return value


def whole(values: Array, what: str) -> Indices:
    if not (np.abs(values) < 2**53).all() or (values != np.rint(values)).any():
        raise InputError(f"The {what} must be whole numbers. The file is damaged; export it again.")
    return values.astype(np.int64)


def expect(found: int, wanted: int, what: str, text: str, end: int | None = None) -> None:
    """Refuse a block that ends at `end` with more or fewer items than the file declares."""
    if found != wanted:
        line = line_at(text, len(text[:end].rstrip()))
        cause = "The file is cut off or damaged" if found < wanted else "The file is damaged"
        raise InputError(f"Line {line}: found {found} {what} where {wanted} are declared. {cause}; export it again.")
