"""JSON and JSON Lines: named lists, lists of records or of rows, and the layouts of pandas' `to_json`."""

import json
import re
from itertools import pairwise
from typing import Any

from fieldsolve.io import named_arrays
from fieldsolve.io.data import Export
from fieldsolve.io.text import line_at
from fieldsolve.support.errors import InputError

_BLANKS = re.compile(r"\s*")


def detect(head: str) -> bool:
    """A table's header may start with a bracket too, as in `[um] [V/cm]`. Comments do not hide JSON."""
    start = re.sub(r"\A(?:\s*(?://.*|#.*|```.*|/\*[^*]*\*/))*", "", head)
    return bool(re.match(r"""\s*(?:\{\s*(?:["'/]|\w+\s*:)|\[\s*[\[{/]|\[\s*-?\d[\d.eE+-]*\s*,)""", start))


def read(text: str) -> Export:
    decoder, documents, at = json.JSONDecoder(object_pairs_hook=_object, parse_int=float), [], 0
    try:
        while (blanks := _BLANKS.match(text, at)) and blanks.end() < len(text):
            document, at = decoder.raw_decode(text, blanks.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {line_at(text, error.pos)}: this is not valid JSON ({error.msg}). If it is not cut off, remove any "
            "comments and trailing commas, and put names in double quotes."
        ) from None
    except RecursionError:
        raise InputError("The JSON is nested too deeply for arrays.") from None
    return named_arrays.export("JSON arrays", {"": documents[0] if len(documents) == 1 else documents})


def _object(pairs: list[tuple[str, Any]]) -> Any:
    """An object whose keys are row numbers is a column, as pandas writes it."""
    found = dict(pairs)
    if len(found) < len(pairs):
        names = sorted(name for name, _ in pairs)
        twice = next(name for name, after in pairwise(names) if name == after)
        raise InputError(f"The name {twice[:60]!r} appears twice in one JSON object. Remove or rename one.")
    if len(found) > 1 and all(name.isascii() and name.isdigit() and len(name) < 10 for name in found):
        rows = [found[name] for name in sorted(found, key=int)]
        if not any(isinstance(row, list) for row in rows) and not _holds_lists(rows[0]):
            return rows
    return found


def _holds_lists(row: Any) -> bool:
    return isinstance(row, dict) and any(isinstance(value, list) for value in row.values())
