"""Where a cutline runs: as the user says, or through a given point along a given axis."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldsolve.support.arrays import Array, number
from fieldsolve.support.errors import InputError


@dataclass(frozen=True)
class Cut:
    """The points `origin + t * tangent`, where t is the position that results report."""

    origin: Array
    tangent: Array
    description: str
    span: tuple[float, float] = (-np.inf, np.inf)


def along_axis(point: Array, axis: int, axes: str, span: tuple[float, float] = (-np.inf, np.inf)) -> Cut:
    tangent = np.eye(len(axes))[axis]
    fixed = ", ".join(f"{name} = {point[i] + 0:.6g}" for i, name in enumerate(axes) if i != axis)
    return Cut(point * (1 - tangent), tangent, f"along {axes[axis]}" + f" at {fixed} µm" * bool(fixed), span)


def parse(cut: Any, axes: str, main: int) -> Cut:
    """A position across the `main` axis, named coordinates such as `y=0.25`, a point, or two end points."""
    size, across = len(axes), [name for i, name in enumerate(axes) if i != main]
    named = ",".join(f"{name}=1" for name in across)
    ends = ":".join(",".join(f"{name}{end}" for name in axes) for end in "12")
    refusal = InputError(
        f"Give the cut in µm as a position ({named}) or two end points ({ends}), not {str(cut)[:60]!r}."
    )
    if isinstance(cut, str) and "=" in cut:
        cut = dict(re.findall(r"(\w+)\s*=\s*([^\s,;]+)", cut.lower()))
    if isinstance(cut, dict):
        free = [i for i, name in enumerate(axes) if name not in cut]
        if len(free) != 1 or len(cut) != size - 1:
            raise refusal
        return along_axis(np.array([number("The cut", cut.get(name, 0)) for name in axes]), free[0], axes)
    try:
        values = np.array(re.findall(r"[^\s,;:()\[\]]+", cut) if isinstance(cut, str) else cut, dtype=float).ravel()
    except (TypeError, ValueError):
        raise refusal from None
    if len(values) not in (size - 1, size, 2 * size) or not (np.abs(values) < 1e12).all():
        raise refusal
    if len(values) <= size:
        return along_axis(values if len(values) == size else np.insert(values, main, 0), main, axes)
    start, end = values.reshape(2, size)
    moving = np.flatnonzero(start != end)
    if (length := float(np.linalg.norm(end - start))) < 1e-9:
        raise InputError("The two end points of the cut are the same.")
    if len(moving) == 1:
        low, high = sorted(values.reshape(2, size)[:, moving[0]])
        return along_axis(start, int(moving[0]), axes, (low, high))
    first, last = (", ".join(f"{value:g}" for value in point) for point in (start, end))
    return Cut(start, (end - start) / length, f"from ({first}), where x = 0, to ({last}) µm", (0.0, length))
