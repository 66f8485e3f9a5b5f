"""Writing files safely."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from fieldsolve.support.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is written whole, so that no file is left damaged."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{uuid4().hex[:12]}{target.suffix}")
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
