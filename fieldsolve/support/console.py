"""Text for a console that lacks some of its characters, as one with a Windows code page lacks α and −."""

import codecs
import re
import sys
import unicodedata

SPELL_OUT = "fieldsolve-spell-out"  # an `errors` setting for any text stream

_SIGNS = {
    "−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "·": "*", "µ": "u", "μ": "u", "…": "...", "≈": "~", "≤": "<=",
    "≥": ">=", "≠": "!=", "→": "->", "∞": "infinity", "∂": "d", "∫": "integral ", "√": "sqrt", "⟨": "<", "⟩": ">",
    "°": "deg", "Ω": "ohm", "Å": "angstrom", "λ": "lambda", "‘": "'", "’": "'", "“": '"', "”": '"', "\u200b": "",
}  # fmt: skip
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_POWER = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")


def legible(text: str, encoding: str | None = None) -> str:
    """`text` with what `encoding` lacks spelt out. By default that is the encoding of standard output."""
    encoding = encoding or getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def printable(text: str) -> str:
    """Text from a user's file, without the control codes that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    if power := _POWER.match(error.object, error.start):  # whole, or cm⁻³ would keep its ³
        return f"^{power[0].translate(_RAISED)}", power.end()
    return _spelt(error.object[error.start]), error.start + 1


def _spelt(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")  # without its accent
    return (bare or character.encode("ascii", "backslashreplace")).decode()


codecs.register_error(SPELL_OUT, _spell_out)
