"""The search for a change of sign in a function that has gaps."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from fieldsolve.support.arrays import number
from fieldsolve.support.errors import InputError

_REACH = 1e4  # times the starting value, either way
_EVALUATIONS = 150


def find_bracket(
    miss: Callable[[float], float],
    start: float,
    bounds: Sequence[float] | None,
    signed: bool,
    is_spent: Callable[[], bool] = bool,
) -> tuple[float, float] | None:
    """Two values between which `miss` changes sign; None if none are found before the search `is_spent`.

    Each trial is beside the smallest miss that has room left: further out, toward the edge of the stretch where there
    is an output, or around the closest approach so far, which may hide a peak.
    """
    if bounds is None:
        far = _REACH * (abs(start) or 1e4)
        low, high = (-far, far) if signed or not start else sorted((start / _REACH, start * _REACH))
    else:
        if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise InputError(f"bounds must be two numbers, lowest and highest, not {str(bounds)[:60]!r}.")
        low, high = sorted(number("Each bound", bound) for bound in bounds)
    start = min(max(start, low), high)
    unit = abs(start) or (1.0 if bounds is None else high - low)
    tried = [start]

    def size(x: float) -> float:
        return math.inf if math.isnan(miss(x)) else min(abs(miss(x)), 1e308)

    def beyond(x: float, way: int) -> float:
        toward_zero = way * x < 0 < low * high
        further = x / 1.1 * math.sqrt(x / start) if toward_zero else x + way * (0.1 * unit + abs(x - start))
        return min(max(further, low), high)

    def distance(x: float) -> float:
        return abs(math.log(x / start)) if low * high > 0 else abs(x - start)

    for _ in range(_EVALUATIONS):
        best = min(tried, key=size)
        if not miss(best):
            return best, best
        for a, b in pairwise(tried):
            if miss(a) < 0 < miss(b) or miss(b) < 0 < miss(a):
                return a, b
        ends = (tried[0], beyond(tried[0], -1)), (tried[-1], beyond(tried[-1], 1))
        trials = [(size(x), 0, distance(x), new) for x, new in ends if new != x]
        for a, b in pairwise(tried):
            edge = math.isnan(miss(a)) != math.isnan(miss(b))
            closest = best in (a, b) and size(a) != size(b) and tried[0] < best < tried[-1]
            if b - a > (1e-6 if edge else 1e-3 if closest else math.inf) * max(abs(a), abs(b), 1e-3 * unit):
                trials.append((min(size(a), size(b)), 1, a - b, (a + b) / 2))
        if not trials or is_spent():
            break
        tried = sorted([*tried, min(trials)[-1]])
    return None
