"""Array types, and checks that turn a user's numbers into floats."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fieldsolve.support.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.int64]
Span: TypeAlias = tuple[float, float]  # two positions in µm, ascending


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, unit: str = "") -> float:
    """`value` as a finite float from `low` to `high`, or an error that names the argument."""
    if type(value) is float and low < value < high:
        return value
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {str(value)[:60]!r}.") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}.")
    if not low <= result <= high:
        wanted = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {wanted}{' ' + unit if unit else ''}, not {result:g}.")
    return result


def whole_number(name: str, value: Any, low: float, high: float) -> int:
    count = number(name, value, low, high)
    if not count.is_integer():
        raise InputError(f"{name} must be a whole number, not {count:g}.")
    return int(count)
