"""The syntax of legacy VTK: lines of keywords, each followed by its numbers as text or as big-endian binary."""

import re

import numpy as np

from fieldsolve.io.numbers import expect, run_of_numbers
from fieldsolve.io.text import decode, line_at
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError

_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8", "vtkidtype": "i4"}
_TYPES |= {"signed_char": "i1", "unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4"}
_TYPES |= {"unsigned_long": "u8"}
_TYPES |= {f"vtktype{u}int{8 * size}": f"{u or 'i'}{size}" for u in ("", "u") for size in (1, 2, 4, 8)}
_HEAD = re.compile(r"(?i)\s*# vtk DataFile[^\n]*\n([^\n]*)\n\s*(ASCII|BINARY)\s")
_LINE = re.compile(r"\s*([^\n]*)\n?")
_WORDS = re.compile(r"(?im)^[ \t]*(?!-?(?:nan|inf)\b)(?:[a-z_]|\S+ \d+ \d+ [a-mo-z]\w{2,}[ \t]*$)")  # ends the numbers


class Stream:
    """A place in the file. Binary data are held as Latin-1 text, in which each character is one byte."""

    def __init__(self, data: bytes) -> None:
        head = _HEAD.match(data[:1024].decode("latin-1"))
        self.binary = head is not None and head[2].upper() == "BINARY"
        self.text = data.decode("latin-1") if self.binary else decode(data)
        if not (head := _HEAD.match(self.text)):
            raise InputError("Legacy VTK must begin with three lines: '# vtk DataFile', a title, and ASCII or BINARY.")
        self.title, self.at = head[1], head.end()
        self._width = 1  # of the last array

    def error(self, cause: str) -> InputError:
        return InputError(f"{'The file' if self.binary else f'Line {line_at(self.text, self.at - 1)}'}: {cause}")

    def words(self) -> list[str]:
        """The next line, after any METADATA block, padded with empty words."""
        while (line := _LINE.match(self.text, self.at)) and line[1].strip().upper() == "METADATA":
            names = rf"(?:COMPONENT_NAMES *\n(?:.*\n){{{self._width}}})?"  # a line for each, which may be empty
            block = re.compile(rf"{names}(?:[ \t]*\S.*\n?)*").match(self.text, line.end())  # up to an empty line
            self.at = block.end() if block else line.end()
        assert line is not None
        self.at = line.end()
        return [*line[1][:1000].split(), "", "", "", ""]

    def takes(self, keyword: str) -> list[str] | None:
        """The next line, if it starts with the keyword."""
        at, words = self.at, self.words()
        self.at = self.at if words[0].upper() == keyword else at
        return words if words[0].upper() == keyword else None

    def numbers(self, count: int, kind: str, width: int = 1) -> Array:
        size, kind, self._width = count * width, kind.lower(), width
        if size > 8 * (len(self.text) - self.at):
            raise self.error(f"it is too short for {size} more numbers. It is cut off or damaged.")
        if not self.binary:
            end = found.start() if (found := _WORDS.search(self.text, self.at)) else len(self.text)
            values, self.at = run_of_numbers(self.text, self.at, end), end
            expect(len(values), size, "numbers", self.text, end)
        elif kind == "bit":
            values = np.unpackbits(np.frombuffer(self._bytes(-(-size // 8)), "u1"))[:size].astype(float)
        elif kind in _TYPES:
            with np.errstate(all="ignore"):
                values = np.frombuffer(self._bytes(size * int(_TYPES[kind][1])), ">" + _TYPES[kind]).astype(float)
        else:
            raise self.error(f"arrays of the type {kind[:30]!r} are not read. Save it as .vtu.")
        return values.reshape(count, width) if width > 1 else values

    def skip_strings(self, count: int) -> None:
        """As text each has a line. In binary each follows its length, whose top two bits say how long that is."""
        for _ in range(count):
            if self.binary:
                size = 8 >> (ord(first := self._bytes(1)) >> 6)
                self._bytes(int.from_bytes(bytes([ord(first) & 63]) + self._bytes(size - 1)))
            else:
                self._advance((self.text.find("\n", self.at) + 1 or len(self.text) + 1) - self.at)

    def _advance(self, size: int) -> str:
        if size > len(self.text) - self.at:
            raise self.error("it is too short for its last array. It is cut off or damaged.")
        self.at += size
        return self.text[self.at - size : self.at]

    def _bytes(self, size: int) -> bytes:
        return self._advance(size).encode("latin-1")
