"""A bracketed secant search, written as a step so that every kernel can drive it with its own function.

next x = x − f(x) (x − last x)/(f(x) − f(last x))
"""

import math

from fieldsolve.support.jit import leaf

Search = tuple[float, float, float, float, float, float]  # low, high, last x, last f, the last two step lengths


@leaf
def begin(low: float, high: float, x: float, f: float) -> Search:
    """A search for the root in (low, high) of a function that falls through zero, and is `f` at `x`."""
    return low, high, x, f, math.inf, math.inf


@leaf
def advance(search: Search, x: float, f: float, tolerance: float) -> tuple[Search, float, bool]:
    """Take in the value `f` at `x`. Return the new state, the next point, and whether that point is the root.

    A secant step is taken if it stays in the bracket and the steps are shrinking; otherwise the bracket is halved, or
    widened while it has no lower end. Only a bracket within `tolerance` ends the search. `f` may be infinite.
    """
    low, high, x_last, f_last, step, older_step = search
    if f == 0:
        return search, x, True
    if f > 0:
        low = x
    else:
        high = x
    trial = x - f * (x - x_last) / (f - f_last)
    usable = math.isfinite(f_last) and low <= trial <= high
    if high - low <= tolerance:
        return search, trial if usable else 0.5 * (low + high), True
    if abs(trial - x) < 0.5 * tolerance:
        trial = x + math.copysign(0.5 * tolerance, f)
    if low == -math.inf:
        if not (usable and trial > low):
            trial = x - 2 * max(abs(x), abs(x - x_last))
    elif not (usable and abs(trial - x) < 0.5 * older_step):
        trial = 0.5 * (low + high)
    if math.isfinite(f):
        x_last, f_last = x, f
    return (low, high, x_last, f_last, abs(trial - x), step), trial, False
