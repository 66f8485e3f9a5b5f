"""From a path to bytes, and from bytes to text with plain line ends."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from fieldsolve.support import limits
from fieldsolve.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys("\x85\u2028\u2029", "\n") | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
_CODE_PAGES = ("cp1252", "cp932", "gbk", "cp949", "big5", "cp850", "cp1253")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


class Budget:
    """The bytes that a compressed file may still expand to."""

    def __init__(self, size: int) -> None:
        self.total = self.left = min(limits.FILE_BYTES, max(limits.EXPANSION_FLOOR, limits.EXPANSION * size))

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise InputError(
                f"The file expands to more than {self.total:,} bytes, the limit for its size. "
                "Export a cutline, or save it uncompressed."
            )


def read_bytes(path: Path, largest: int | None = None) -> bytes:
    """The contents of a regular file, unpacked if it is gzipped."""
    try:
        if not path.is_file():
            raise InputError("This is not a regular file." if path.exists() else "There is no such file.")
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise InputError(f"The file has {size:,} bytes; the limit is {limits.FILE_BYTES:,}. Export a cutline.")
        if largest is not None and size > largest:
            raise InputError(f"The file is too large: it has {size:,} bytes, and the limit is {largest:,}.")
        data = path.read_bytes()
        if not data.startswith(b"\x1f\x8b"):
            return data
        budget = Budget(size)
        with gzip.open(path) as stream:  # measured before any of it is kept
            while chunk := stream.read(2**20):
                budget.spend(len(chunk))
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The file cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def read_text(path: Path, largest: int) -> str:
    """The text of a file of at most `largest` bytes, on disk and unpacked."""
    data = read_bytes(path, largest)
    if len(data) > largest:
        raise InputError(f"The file is too large: it unpacks to more than {largest:,} bytes, the limit.")
    return decode(data)


def decode(data: bytes) -> str:
    """Text in whatever encoding it was saved, with every line ending as a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data[:400])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"The {encoding.upper()} text is cut off or damaged at byte {error.start}.") from None
        data = data.removeprefix(codecs.BOM_UTF8)
        text = _mostly_utf8(data) or data.decode(_code_page(data), errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for character, plain in _INVISIBLE.items():
        text = text.replace(character, plain) if character in text else text
    if re.search("[！-～]", text[: 2**16]):
        text = text.translate({code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)})  # full-width forms
    if "\0" in text[:4096]:
        raise InputError("This is a binary file of a kind that fieldsolve does not read. Export a cutline as CSV.")
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _mostly_utf8(data: bytes) -> str | None:
    """The text of UTF-8 with a few stray bytes, as a Windows program leaves when it appends to such a file."""
    text = data.decode("utf-8", errors="surrogateescape")
    unusual = re.findall(r"[^\x00-\x7f]", text[: 2**18])
    if not unusual or 2 * sum(ord(character) in _STRAY_BYTES for character in unusual) > len(unusual):
        return None
    return text.translate(_STRAY_BYTES)


def _code_page(data: bytes) -> str:
    """The code page that spells µm, since the one character that changes a result is µ. Else the likeliest."""
    sample = b"\n".join([line[:5000] for line in data[: 2**18].splitlines() if not line.isascii()][:50])
    for name in _CODE_PAGES:
        if re.search(r"(?<![^\W_])[µμ]m(?![^\W_])", sample.decode(name, errors="replace"), re.IGNORECASE):
            return name
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_le", "utf_16_be"]).best()
    return best.encoding if best else "cp1252"


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
