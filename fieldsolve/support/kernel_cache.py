"""Machine code on disk.

Compiled code holds every kernel and constant that it uses, from whichever module. So the folder is named after all of
the package's source, and each file after its kernel, the machine and the types of its arguments. Names ignore paths and
dates, so a read-only install works and a reinstall is warm. A file is written whole or not at all, and starts with a
checksum of its name and content. Whatever goes wrong here costs a compilation, never a failure.
"""

import hashlib
import os
import re
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from fieldsolve.support.errors import InputError
from fieldsolve.support.files import replacing

_PACKAGE = str(Path(__file__).parents[1])
_DIGITS = 16  # hexadecimal, in a name: a collision takes billions of versions
_SUM_BYTES = 32
_UNUSED_SECONDS = 30 * 86400  # after which the folder of another version is removed


def short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def _source_digest() -> str | None:
    """None if the source cannot be read, as in a zipped or frozen application."""
    sources = []
    with suppress(OSError):
        for parent, _, files in os.walk(_PACKAGE):
            for path in (os.path.join(parent, name) for name in files if name.endswith(".py")):
                with open(path, "rb") as file:
                    sources.append(path.removeprefix(_PACKAGE).encode() + b"\0" + file.read())
        return short_digest(b"\0".join(sorted(sources))) if sources else None
    return None


_SOURCE = _source_digest()  # now, before any kernel is read


@cache
def folder() -> Path | None:
    """This version's folder, in the first place that can be written. Without one, nothing is kept."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for place in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home) if _SOURCE else ()):
        own = Path(place) / "fieldsolve" / str(_SOURCE)
        with suppress(OSError):
            own.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=own).close()
            os.utime(own)
            return own
    return None


def names() -> list[str]:
    """Of all that is stored."""
    with suppress(OSError):
        return [path.stem for path in place.glob("[!.]*.code")] if (place := folder()) else []
    return []


def holds(kernel: str, machine: str = "") -> bool:
    """Whether there is code for a kernel: on this `machine`, or by default on any."""
    return any(name.startswith(f"{kernel}-{machine}") for name in names())


def read(name: str) -> bytes | None:
    """What was stored under this name, unless it is missing or damaged."""
    with suppress(OSError):
        if place := folder():
            stored = (place / f"{name}.code").read_bytes()
            if stored[:_SUM_BYTES] == _checksum(name, stored[_SUM_BYTES:]):
                return stored[_SUM_BYTES:]
    return None


def write(name: str, content: bytes) -> None:
    """Nothing is written if the package has changed on disk: this run may hold code of either version."""
    if (place := folder()) and _source_digest() == _SOURCE:
        _remove_unused(place.parent)
        with suppress(InputError), replacing(place / f"{name}.code") as scratch:
            scratch.write_bytes(_checksum(name, content) + content)


def time_spent(kernel: str) -> float:
    """The seconds that earlier runs have spent in a kernel, uncompiled."""
    with suppress(OSError):
        return (place / f"{kernel}.seconds").stat().st_size if (place := folder()) else 0
    return 0


def add_time(kernel: str, seconds: int) -> None:
    """A byte for each second, so that runs which add at once need no lock and no damage can be misread."""
    if place := folder():
        with suppress(OSError), (place / f"{kernel}.seconds").open("ab") as file:
            file.write(b"." * seconds)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(f"{_SOURCE} {name}".encode() + content).digest()


@cache
def _remove_unused(root: Path) -> None:
    with suppress(OSError):
        for other in root.iterdir():
            ours = re.fullmatch(f"[0-9a-f]{{{_DIGITS}}}", other.name)
            if ours and time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other, ignore_errors=True)
