"""The points of a sweep, from `--vary` or `--samples`."""

import csv
import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from fieldsolve.study.points import NAMED, require_size
from fieldsolve.support import limits
from fieldsolve.support.arrays import number
from fieldsolve.support.errors import InputError


def grid(options: list[str]) -> dict[str, Any]:
    axes: dict[str, Any] = {}
    for option in options:
        name, equals, values = (part.strip() for part in option.partition("="))
        if not (name and equals and values):
            raise InputError(f"--vary takes NAME=VALUES, as in --vary E0=4.5e5:6e5:50, not {option[:60]!r}.")
        if name in axes:
            raise InputError(f"{name} is varied twice. Give all its values in one --vary, separated by commas.")
        parts = [part.strip() for part in values.split(",")]
        room = math.prod(map(len, axes.values()))
        axes[name] = parts if name in NAMED else np.concatenate([_run(name, part, room) for part in parts])
    return axes


def _run(name: str, text: str, others: int) -> Any:
    """One number, or FIRST:LAST:COUNT."""
    parts = text.removesuffix(":log").split(":")
    if ":" not in text:
        return [number(f"Each value of {name}", text)]
    if len(parts) != 3:
        raise InputError(f"A range of {name} is FIRST:LAST:COUNT, as in 4.5e5:6e5:50, not {text[:60]!r}.")
    first, last, count = (number(f"Each part of the range of {name}", part) for part in parts)
    if count < 1 or not count.is_integer():
        raise InputError(f"In FIRST:LAST:COUNT, the count of {name} is a whole number of points, not {count:g}.")
    require_size(int(count) * others)
    if not text.endswith(":log"):
        return np.linspace(first, last, int(count))
    if not (min(first, last) > 0 or max(first, last) < 0):
        raise InputError(f"A logarithmic range of {name} cannot reach zero. Give two ends of one sign.")
    return np.geomspace(first, last, int(count))


def samples(path: Path) -> Any:
    """A DataFrame, from a header row of names and a row per sample. An empty cell makes its sample fail."""
    import pandas

    from fieldsolve.io.text import decode

    try:
        if not path.is_file() or path.stat().st_size > limits.FILE_BYTES:
            raise InputError(f"Give an existing file of at most {limits.FILE_BYTES:,} bytes.")
        lines = (line for line in io.StringIO(decode(path.read_bytes()), None) if line.strip(" \t\n,;"))
        heading = next((line for line in lines if not line.lstrip().startswith("#")), "")
        delimiter = max(",;\t", key=heading.count)
        names = [name.strip() for name in next(csv.reader([heading.rstrip(" \t\n,;")], delimiter=delimiter), [])]
        if not all(names) or len({*names}) != len(names):
            raise InputError("The first row must name each column's parameter, once.")
        columns: dict[str, list[Any]] = {name: [] for name in names}
        rows = (line for line in lines if not line.lstrip().startswith("# "))  # but #DIV/0! is a cell
        for count, row in enumerate(csv.reader(rows, delimiter=delimiter), 1):
            require_size(count)
            if len(row) < len(names) or "".join(row[len(names) :]).strip():
                raise InputError(f"Sample {count} has {len(row)} values for {len(names)} names. Give one for each.")
            for name, cell in zip(names, map(str.strip, row), strict=False):
                text = cell.replace(",", ".") if delimiter == ";" else cell
                columns[name].append(
                    cell if name in NAMED else number(f"{name} of sample {count}", text) if cell else math.nan
                )
    except (OSError, csv.Error, InputError) as error:
        raise InputError(f"Cannot read the samples in {path}: {error}") from None
    return pandas.DataFrame(columns)
