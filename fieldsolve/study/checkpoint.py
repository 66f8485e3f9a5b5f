"""The journal of an unfinished sweep.

It is a line that names the study, then a record for each finished block of points. Records are only appended, and each
has a checksum, so one that was cut short by a crash is recognised and dropped.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from itertools import starmap
from pathlib import Path

import numpy as np

from fieldsolve.study.block import Block, Warned, coded, remarks_in
from fieldsolve.support.errors import InputError
from fieldsolve.support.files import replacing
from fieldsolve.support.remarks import Remark

MAGIC = b"fieldsolve sweep checkpoint 1 "
_HEAD = struct.Struct("<QI")  # the length and the checksum of what follows


class Checkpoint:
    def __init__(self, output: Path, study: str) -> None:
        """Open the journal beside `output`, or begin it. `study` is a digest of all that decides the results."""
        self.path = output.with_name(f"{output.name}.partial")
        self._heading = MAGIC + study.encode() + b"\n"
        if not self.path.is_file():
            with replacing(self.path) as scratch:
                scratch.write_bytes(self._heading)

    def foreign(self) -> InputError:
        return InputError(
            f"{self.path} holds an unfinished sweep with another device, grid, option or fieldsolve version. Run that "
            "one again to finish it, delete the file, or choose another output."
        )

    def blocks(self) -> Iterator[tuple[int, Block]]:
        """The stored blocks, each with the number of its first point. A damaged end is cut off."""
        try:
            with self.path.open("r+b") as file:
                if file.read(len(self._heading)) != self._heading:
                    raise self.foreign()
                size, good = self.path.stat().st_size, file.tell()
                while len(head := file.read(_HEAD.size)) == _HEAD.size:
                    length, checksum = _HEAD.unpack(head)
                    if not 0 < length <= size - good or zlib.crc32(record := file.read(length)) != checksum:
                        break
                    good = file.tell()
                    yield _decoded(record)
                file.truncate(good)
        except OSError as error:
            raise InputError(f"Cannot use {self.path}: {error.strerror}. Choose another output.") from None

    def add(self, start: int, block: Block) -> None:
        (warnings, warned), (failures, failed) = coded(block.warnings), coded(block.failure)
        remarks = [[(remark.code, remark, remark.size) for remark in remarks_in(cell)] for cell in warnings]
        methods = [block.method.tolist()] if block.method.any() else []
        label = json.dumps([start, len(warned), remarks, failures, *methods]).encode()
        record = label + b"\n" + np.vstack([warned, failed, block.values, block.errors]).astype("<f8").tobytes()
        try:
            with self.path.open("ab") as file:
                file.write(_HEAD.pack(len(record), zlib.crc32(record)) + record)
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {error.strerror}. Mend that and run the sweep again."
            ) from None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)


def _decoded(record: bytes) -> tuple[int, Block]:
    label, _, numbers = record.partition(b"\n")
    start, count, remarks, failures, *methods = json.loads(label)
    # A record without codes has each cell as plain text.
    texts = [Warned(remarks_in(cell) if isinstance(cell, str) else starmap(Remark, cell)) for cell in remarks], failures
    rows = np.frombuffer(numbers, dtype="<f8").reshape(-1, count)
    warnings, failure = (np.array(text, dtype=object)[row.astype(int)] for text, row in zip(texts, rows, strict=False))
    values, errors = np.split(rows[2:], 2)
    return start, Block(values, errors, warnings, failure, np.array(methods[0] if methods else [""] * count, object))
