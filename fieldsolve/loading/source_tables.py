"""Users' tables of optical absorption and of cluster sizes."""

import re
from os import PathLike

from fieldsolve.io import read_columns, units
from fieldsolve.io.data import Variable
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError


def _two_columns(path: str | PathLike[str], first: str, content: str) -> tuple[Variable, Variable]:
    """In the file's order, unless only the second column's name matches `first`."""
    columns = read_columns(path)
    if len(columns) != 2:
        raise InputError(f"{path} has {len(columns)} columns. Keep two: {content}.")
    columns.sort(key=lambda column: not re.search(first, column.name, re.IGNORECASE))
    return columns[0], columns[1]


def read_absorption(path: str | PathLike[str]) -> tuple[Array, Array]:
    """Wavelengths in nm and absorption lengths in µm."""
    wavelength, absorption = _two_columns(path, "wavel|lambda|λ", "wavelength, and absorption length or coefficient")
    kind = units.kind(absorption.unit)
    if kind not in ("length", "1/length") or absorption.unit is None:
        raise InputError(
            f"{path} does not say whether it holds lengths or coefficients. Put the unit in the header, as in "
            "'length [um]' or 'alpha [1/cm]'."
        )
    values = absorption.values * units.factor(absorption.unit, "um" if kind == "length" else "1/um")
    lengths = values if kind == "length" else 1 / (values + 1e-30 * (values == 0))
    return wavelength.values * units.factor(wavelength.unit or "nm", "nm"), lengths


def read_clusters(path: str | PathLike[str]) -> tuple[Array, Array]:
    """Pairs per cluster and their probabilities."""
    pairs, probability = _two_columns(path, "^(pairs|size|n$)", "pairs per cluster, and probability")
    return pairs.values, probability.values
