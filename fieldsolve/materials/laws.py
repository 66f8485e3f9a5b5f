"""A material's coefficient as a formula with the values of its own constants, or as a table."""

import inspect
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fieldsolve.profile import Formula, Pieces
from fieldsolve.profile.formula import formula_text
from fieldsolve.profile.function import is_function

FARTHEST = 1e3  # µm. A table that reaches further is against the field: nothing saturates or ionizes below 1e3 V/cm


class Law(NamedTuple):
    text: str
    constants: tuple[tuple[str, float], ...]


def laws_of(coefficients: Sequence[Any], parameters: Mapping[str, float]) -> tuple[Law | None, ...]:
    """A law for each coefficient; None for a table or a Python function.

    A name has its value from the material's `parameters`, or else from its own Formula, or else from another's.
    """
    own = [given.parameters if isinstance(given, Formula) else {} for given in coefficients]
    others = dict(ChainMap(*own))
    return tuple(
        None
        if isinstance(given, Pieces) or is_function(given)
        else Law(formula_text(given), tuple({**others, **values, **parameters}.items()))
        for given, values in zip(coefficients, own, strict=True)
    )


def follows_temperature(coefficient: Any) -> bool:
    if isinstance(coefficient, Pieces):
        return False
    return "T" in (
        inspect.signature(coefficient).parameters if is_function(coefficient) else Formula(coefficient).symbols
    )


def is_against_position(coefficient: Any) -> bool:
    return isinstance(coefficient, Pieces) and coefficient.x[-1] <= FARTHEST
