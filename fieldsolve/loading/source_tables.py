"""Users' tables of optical absorption and of cluster sizes."""

import re
from os import PathLike

import numpy as np

from fieldsolve.io import read_export, units
from fieldsolve.io.data import Variable
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError

_SHORTEST_LIGHT = 100  # nm: a table with no unit that ends below this is in µm or eV


def _columns(path: str | PathLike[str]) -> list[Variable]:
    export = read_export(path)
    if len(export.sheets) != 1:
        raise InputError(f"{path}: Expected one table of numbers, not {export.format} with {len(export.sheets)}.")
    for warning in export.warnings:
        if warning.code == "cut-off-file":  # no result would repeat it
            raise InputError(f"{path}: {warning} If it is whole, end its last line.")
    return export.sheets[0].columns


def _named(columns: list[Variable], pattern: str) -> list[Variable]:
    return [column for column in columns if re.search(pattern, column.name, re.IGNORECASE)]


def _pair(
    path: str | PathLike[str], columns: list[Variable], first: list[Variable], second: list[Variable], content: str
) -> tuple[Variable, Variable]:
    """The only candidate for each of two columns. A table of two columns needs no names, and is then read in order."""
    if len(columns) == 2:
        first = first[:1] or [column for column in columns if len(second) != 1 or column is not second[0]][:1]
        second = columns
    second = [column for column in second if all(column is not other for other in first)]
    if len(first) != 1 or len(second) != 1:
        listed = ", ".join(column.name or "(no name)" for column in columns[:20])
        raise InputError(f"{path} has {len(columns)} columns: {listed}. Keep two, or name only two: {content}.")
    for column in (*first, *second):
        if (missing := np.isnan(column.values)).any():
            raise InputError(f"{path}: {column.name or 'A column'} has no value in data row {missing.argmax() + 1}.")
    return first[0], second[0]


def read_absorption(path: str | PathLike[str]) -> tuple[Array, Array]:
    """Wavelengths in nm and absorption lengths in µm."""
    columns = _columns(path)
    coefficients = [column for column in columns if units.kind(column.unit) == "1/length"]
    lengths = [c for c in _named(columns, r"abs|atten|depth|^l(ength)?$") if units.kind(c.unit) == "length"]
    wavelength, absorption = _pair(
        path,
        columns,
        _named(columns, r"wave ?l|lambda|λ"),
        _named(coefficients, "abs|atten|alpha|α") or lengths or coefficients,
        "wavelength, and absorption length or coefficient",
    )
    kind = units.kind(absorption.unit)
    if kind not in ("length", "1/length") or absorption.unit is None:
        raise InputError(
            f"{path} does not say whether it holds lengths or coefficients. Put the unit in the header, as in "
            "'length [um]' or 'alpha [1/cm]'."
        )
    if wavelength.unit is None and wavelength.values.max() < _SHORTEST_LIGHT:
        raise InputError(
            f"{path} gives no unit of wavelength. In nm, which is assumed, it ends at {wavelength.values.max():g} nm. "
            "Put the unit in the header, as in 'wavelength [um]'."
        )
    values = absorption.values * units.factor(absorption.unit, "um" if kind == "length" else "1/um")
    in_micrometres = values if kind == "length" else 1 / (values + 1e-30 * (values == 0))
    return wavelength.values * units.factor(wavelength.unit or "nm", "nm"), in_micrometres


def read_clusters(path: str | PathLike[str]) -> tuple[Array, Array]:
    """Pairs per cluster and their probabilities."""
    columns = _columns(path)
    pairs, probability = _pair(
        path,
        columns,
        _named(columns, "^(pairs|(cluster.?)?size|n$)"),
        _named(columns, r"^(prob|frequency|weight|p$|p\(|p_)"),
        "pairs per cluster, and probability",
    )
    return pairs.values, probability.values * (0.01 if probability.unit == "%" else 1)
