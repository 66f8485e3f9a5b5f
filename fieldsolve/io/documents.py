"""TOML documents, such as device files and material files, in any encoding that a table may have."""

import re
import tomllib
from pathlib import Path
from typing import Any

from fieldsolve.io.text import read_text
from fieldsolve.support.errors import InputError

# What word processors and web pages put in place of blanks, quotes and the minus sign.
_TYPESET = str.maketrans("\xa0\u202f\u2009“”„‘’−", '   """\'\'-')


def read_toml(path: Path, largest: int) -> dict[str, Any]:
    """The entries of a file of at most `largest` bytes. Text that was pasted from a typeset page is mended."""
    text = read_text(path, largest)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError):
        try:
            document = tomllib.loads(re.sub(r"(?m)^```\w*$", "", text).translate(_TYPESET))
        except (ValueError, RecursionError) as error:
            raise InputError(f"This is not valid TOML: {error}. Formulas and names need quotes.") from None
    if not document:
        raise InputError("The file is empty. It must begin with the line: format = 1")
    if isinstance(version := document.get("format"), str) and re.fullmatch("[0-9]{1,4}", version):
        document["format"] = int(version)
    return document
