"""The bias at which a rising function, costly to evaluate, passes zero."""

import math
from collections.abc import Callable
from typing import NamedTuple

_STEPS = 100


class BiasRoot(NamedTuple):
    """`bias` was the last one evaluated. `slope` is NaN if the function jumps there, within `error`."""

    bias: float
    error: float
    slope: float


def find_bias(function: Callable[[float], float], bias: float, slope: float, highest: float, rtol: float) -> BiasRoot:
    """Secant steps from `bias`, kept within the bracket found so far. Without a root, the error is infinite."""
    low, high = -math.inf, math.inf
    last = None
    for count in range(_STEPS):
        value = function(bias)
        low, high = (bias, high) if value < 0 else (low, bias)
        if low >= highest or high <= 0:
            break
        slope = (value - last[1]) / (bias - last[0]) if last else slope
        step = -value / slope if slope > 0 else math.copysign(math.inf, -value)
        last = bias, value
        if abs(step) <= 0.4 * rtol * bias and abs(value) <= 100 * rtol:
            return BiasRoot(bias, abs(step), slope)
        if high - low <= 0.4 * rtol * bias:
            return BiasRoot(bias, high - low, math.nan)
        if math.isfinite(high - low):
            inside = low < bias + step < high and (count < 12 or count % 2)
            bias = bias + step if inside else (low + high) / 2
        else:
            bias = min(max(bias + step, bias / 3 if bias > 0.1 else 0.0), 3 * bias + 1, highest)
    return BiasRoot(bias, math.inf, math.nan)
