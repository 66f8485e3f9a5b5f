"""`tune`: the value of one parameter at which an output meets a target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from fieldsolve.device import Device
from fieldsolve.steady.solution import describe
from fieldsolve.study.response import Output, Reading, Response
from fieldsolve.support.arrays import number
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import Result, with_error

# What an output tends to where it does not apply: triggering below breakdown, gain above it.
_LIMITS = {"p_electron": 0.0, "p_hole": 0.0, "gain_electron": math.inf, "gain_hole": math.inf}
_STARTS = {"bias": 30.0, "excess_bias": 3.0, "wavelength": 600.0, "absorption_length": 1.0, "current": 1e-4, "at": 0.0}
_REACH = 1e4  # times the starting value, either way
_EVALUATIONS = 150


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tuning(Result):
    """`parameter` has to be `value`; the output is then `achieved`. `device` is the device so tuned."""

    parameter: str
    value: float
    achieved: float
    device: Device
    _labels: tuple[str, str, str]  # the parameter's unit, and the output's label and unit

    def scalars(self) -> dict[str, float | None]:
        return {"value": self.value, "achieved": self.achieved}

    def _details(self) -> dict[str, Any]:
        return {"parameter": self.parameter}

    def _heading(self) -> str:
        return f"{describe(self.device)}: on target"

    def rows(self) -> list[tuple[str, str]]:
        unit, label, output_unit = self._labels
        return [
            (self.parameter, f"{with_error(self.value, self.errors['value'])} {unit}".rstrip()),
            (label, f"{with_error(self.achieved, self.errors['achieved'])} {output_unit}".rstrip()),
        ]


def tune(
    device: Device,
    parameter: str,
    output: Output,
    target: float,
    *,
    bounds: Sequence[float] | None = None,
    rtol: float | None = None,
    **timing: Any,
) -> Tuning:
    """Find the value of `parameter` at which `output` equals `target`, searching outward from the present one.

    parameter: any number that `sweep` can vary.
    output: a scalar of `solve`, `timing` or `breakdown` by name, or a function that takes a device and gives a number.
    bounds: (lowest, highest) for the search. Without them the parameter keeps its sign.
    rtol: of each solve; by default 1e-8, or 1e-4 for timing.
    source, threshold, current, weighting_field, diffusion: as for `timing`.
    """
    from scipy.optimize import brentq

    response, target = Response(device, output, [parameter], rtol, timing), number("The target", target)
    limit = _LIMITS.get(output, math.nan) if isinstance(output, str) else math.nan
    if isinstance(output, str) and output.startswith("p_") and not 0 < target < 1:
        raise InputError(f"A triggering probability lies between 0 and 1, not at {target:g}. For 90 %, give 0.9.")
    seen: dict[float, Reading] = {}

    def miss(x: float) -> float:
        """The output less the target: zero once that is within the error, and NaN where there is no output."""
        if x not in seen:
            seen[x] = response({parameter: x})
        value, error, _, failure = seen[x]
        if math.isnan(value):
            return math.nan if failure else limit - target
        return 0.0 if abs(value - target) <= error else value - target

    start = response.start(parameter)
    bracket = _bracket(
        miss, _STARTS.get(parameter, 1.0) if start is None else start, bounds, parameter == "excess_bias"
    )
    wanted = f"{response.quantity.label} = {target:g} {response.quantity.unit}".rstrip()
    if bracket is None:
        raise InputError(f"No value of {parameter} was found that gives {wanted}. {_explored(seen)}")
    root, scale = bracket[0], abs(target) or min(abs(miss(x)) for x in bracket) or 1.0

    def bounded(x: float) -> float:
        if math.isnan(miss(x)):
            raise InputError(f"At {parameter} = {x:g}, on the way to {wanted}, there is no result. {seen[x].failure}")
        return math.atan(miss(x) / scale)

    if miss(root):
        root = brentq(bounded, *bracket, xtol=1e-14 * (bracket[1] - bracket[0]), rtol=1e-15, maxiter=200, disp=False)
    miss(root)
    found = seen[root]
    if not abs(found.value - target) <= 3 * found.error + response.rtol * scale:
        raise InputError(f"The output jumps past {wanted} at {parameter} = {root:.7g}. Choose another target.")
    step = max(0.1 * math.sqrt(response.rtol), 1e-4) * (abs(root) + bracket[1] - bracket[0] or 1.0)
    slope = min(
        (abs(miss(x) - miss(root)) / step for x in (root - step, root + step) if math.isfinite(miss(x))), default=0
    )
    error = (abs(found.value - target) + found.error) / slope if slope else math.inf
    flat = [
        Remark("flat-target", f"The output hardly depends on {parameter} here, so other values meet the target too.")
    ] * (error > 10 * step)
    return Tuning(
        parameter=parameter,
        value=root,
        achieved=found.value,
        device=response.device_at({parameter: root}),
        errors={"value": error, "achieved": found.error},
        warnings=(*found.warnings, *flat),
        _labels=(response.unit(parameter), *response.quantity),
    )


def _bracket(
    miss: Callable[[float], float], start: float, bounds: Sequence[float] | None, signed: bool
) -> tuple[float, float] | None:
    """Two values between which `miss` changes sign.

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
        if not trials:
            break
        tried = sorted([*tried, min(trials)[-1]])
    return None


def _explored(seen: dict[float, Reading]) -> str:
    values = [reading.value for reading in seen.values() if not math.isnan(reading.value)]
    span = f"From {min(seen):.4g} to {max(seen):.4g}"
    if not values:
        return f"{span} there was no result. {next(iter(seen.values())).failure or 'Choose another output.'}"
    return f"{span} it took values from {min(values):.4g} to {max(values):.4g}. Change the target or the bounds."
