"""The results of a run of points."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldsolve.support.arrays import Array

SEPARATOR = " | "  # between a point's warnings


class Block(NamedTuple):
    """The last axis runs over the points."""

    values: Array  # a row per output; NaN where it does not apply
    errors: Array
    warnings: NDArray[np.object_]
    failure: NDArray[np.object_]

    @classmethod
    def empty(cls, outputs: int, points: int) -> "Block":
        values, errors = (np.full((outputs, points), np.nan) for _ in range(2))
        return cls(values, errors, np.full(points, "", dtype=object), np.full(points, "", dtype=object))

    def put(self, where: Any, other: "Block") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[..., where] = theirs

    def sharing(self, known: dict[str, str]) -> "Block":
        """The block with each text replaced by its equal in `known`, which learns the new ones."""
        texts = (np.fromiter(map(known.setdefault, row, row), object, len(row)) for row in self[2:])
        return Block(self.values, self.errors, *texts)


def one_line(texts: Iterable[str]) -> str:
    """Texts as one cell of a table, without line breaks or control codes."""
    joined = SEPARATOR.join(texts)
    return joined if joined.isprintable() else "".join(c if c.isprintable() else " " for c in joined)


def coded(texts: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
    """The distinct texts, the empty one first, and each entry's place among them."""
    places = {text: place for place, text in enumerate({"": None} | dict.fromkeys(texts.flat))}
    codes = np.fromiter(map(places.__getitem__, texts.flat), np.min_scalar_type(-len(places)), texts.size)
    return list(places), codes.reshape(texts.shape)
