"""Where figures and reports go. This imports no matplotlib, so a bad name is refused before any work is done."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fieldsolve.support.errors import InputError

FIGURES = (".png", ".pdf", ".svg")


def destination(path: Any, what: str, suffixes: Sequence[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{what} needs a file name, such as out{suffixes[0]}, not {str(path)[:60]!r}.")
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{what} cannot be saved as {target.name[:80]!r}. End the name with {' or '.join(suffixes)}.")
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Make it first.")
    return target
