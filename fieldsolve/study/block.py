"""The results of a run of points."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldsolve.support.arrays import Array
from fieldsolve.support.remarks import Remark, as_warnings

SEPARATOR = " | "  # between a point's warnings


class Block(NamedTuple):
    """The last axis runs over the points."""

    values: Array  # a row per output; NaN where it does not apply
    errors: Array
    warnings: NDArray[np.object_]
    failure: NDArray[np.object_]
    method: NDArray[np.object_]  # of timing

    @classmethod
    def empty(cls, outputs: int, points: int) -> "Block":
        values, errors = (np.full((outputs, points), np.nan) for _ in range(2))
        return cls(values, errors, *(np.full(points, "", dtype=object) for _ in range(3)))

    def put(self, where: Any, other: "Block") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[..., where] = theirs

    def sharing(self, known: "Texts") -> "Block":
        """The block with each text replaced by its equal in `known`, which learns the new ones."""
        rows = self.warnings, self.failure, self.method
        texts = (np.fromiter(map(known.__getitem__, row), object, len(row)) for row in rows)
        return Block(self.values, self.errors, *texts)


class Texts(dict[str, str]):
    """Each distinct cell once, as the plain string that xarray can save; and the warnings that it was made of."""

    def __init__(self) -> None:
        self.remarks: dict[str, tuple[Remark, ...]] = {}

    def __missing__(self, cell: str) -> str:
        text = str(cell)
        self[text] = text
        if isinstance(cell, Warned):
            self.remarks[text] = cell.remarks
        return text


class Warned(str):
    """A point's warnings as one cell of a table. It keeps them apart too, with their codes."""

    remarks: tuple[Remark, ...]

    def __new__(cls, remarks: Iterable[Remark]) -> "Warned":
        parts = tuple(Remark(remark.code, one_line(remark), remark.size) for remark in as_warnings(remarks))
        cell = super().__new__(cls, SEPARATOR.join(parts))
        cell.remarks = parts
        return cell

    def __reduce__(self) -> tuple[Any, ...]:
        return Warned, (self.remarks,)


def remarks_in(cell: str) -> tuple[Remark, ...]:
    return cell.remarks if isinstance(cell, Warned) else as_warnings(filter(None, cell.split(SEPARATOR)))


def one_line(text: str) -> str:
    """Text as one cell of a table, without line breaks or control codes."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def coded(texts: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
    """The distinct texts, the empty one first, and each entry's place among them."""
    places = {text: place for place, text in enumerate({"": None} | dict.fromkeys(texts.flat))}
    codes = np.fromiter(map(places.__getitem__, texts.flat), np.min_scalar_type(-len(places)), texts.size)
    return list(places), codes.reshape(texts.shape)
