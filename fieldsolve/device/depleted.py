"""Finds the depleted regions of a tabulated field, and chooses the one that multiplies most."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldsolve.profile import Table
from fieldsolve.support.arrays import Array, Span
from fieldsolve.support.constants import MICROMETRE

_FLOOR = 1e-3  # of the peak: no region reaches below this
_THERMAL_VOLTAGE = 0.026  # V
_BUILT_IN_FIELD = 5e4  # V/cm: the most that a doping gradient builds up
_NEUTRAL_VOLTAGE = 0.5  # V: the most that doping gradients build up outside a depleted region
_RIVAL = 0.3  # of the highest peak: a region above this, or above the built-in field, may multiply more
_MOST_REGIONS = 32  # that are compared, from the highest peak down
_TAIL = 0.2  # of one side of a region: a neutral part shorter than this is the usual tail, and stays in it


class DepletedRegion(NamedTuple):
    domain: Span
    peak: float  # with its sign
    voltage: float
    ionization: float = 0.0  # ∫(α + β) dx; worked out only where there is a choice


def find_regions(table: Table, ionization: Callable[[Span], float]) -> list[DepletedRegion]:
    """The regions of high field, with the one that multiplies most first. Where none does, the highest is first.

    Each is the stretch around a peak that ends where the field changes sign, dies away or meets a neutral region.
    """
    x, size = table.x, np.abs(table.values)
    lowest = min(_RIVAL * size.max(), _BUILT_IN_FIELD)
    neutral = np.zeros(len(x), dtype=bool)
    for x1, x2 in table.neutral:
        neutral[np.searchsorted(x, x1) : np.searchsorted(x, x2, side="right")] = True
    free, regions = np.ones(len(x), dtype=bool), list[DepletedRegion]()
    while len(regions) < _MOST_REGIONS and free[top := int(np.argmax(size * free))] and size[top] > lowest:
        taken = np.flatnonzero(~free)
        first, last = taken[taken < top].max(initial=0), taken[taken > top].min(initial=len(x) - 1)
        field = table.values * np.sign(table.values[top])
        sides = np.arange(top, first - 1, -1), np.arange(top, last + 1)
        x1, x2 = (_edge(x[side], field[side], neutral[side]) for side in sides)
        free[top] = False
        free[(x >= x1) & (x <= x2) & (field > 0)] = False
        knots = table.knots(x1, x2)
        voltage = MICROMETRE * float(np.abs(table(0.5 * (knots[1:] + knots[:-1]))) @ np.diff(knots))
        regions.append(DepletedRegion((x1, x2), float(table.values[top]), voltage))
    if len(regions) > 1:
        regions = [region._replace(ionization=ionization(region.domain)) for region in regions]
    return sorted(regions, key=lambda region: (-region.ionization, region.voltage == 0))


def is_spike(region: DepletedRegion, chosen: DepletedRegion) -> bool:
    """Whether a region is too thin to be a junction, and adds under 1 % to the ionization."""
    return region.voltage < _NEUTRAL_VOLTAGE and region.ionization < 0.01 * chosen.ionization


def _edge(x: Array, field: Array, neutral: NDArray[np.bool_]) -> float:
    """The region's end, for points that run outward from the peak.

    In a depleted region E²/2|E'| is the band bending still to come, so the edge lies where that falls below kT/q, where
    the field of a doping gradient takes over, or at a point that is known to be `neutral`. None of these counts if the
    field goes on to carry a real voltage.
    """
    floor = _FLOOR * field[0]
    if (field <= floor).any():
        end = int(np.argmax(field <= floor))
        crossing = np.interp(floor, field[[end, end - 1]], x[[end, end - 1]])
        x, field = np.append(x[:end], crossing), np.append(field[:end], floor)
    widths = MICROMETRE * np.abs(np.diff(x))  # cm
    beyond = np.cumsum((0.5 * (field[1:] + field[:-1]) * widths)[::-1])[::-1]
    beyond = np.append(beyond[1:], 0)[: len(widths)]
    outer = field[1:]
    flat_band = outer**2 * widths < 2 * _THERMAL_VOLTAGE * (field[:-1] - outer)
    valley = (outer < field[:-1]) & (outer < np.append(field[2:], 0))
    weak = (outer < min(_BUILT_IN_FIELD, 0.1 * field[0])) & (beyond < _NEUTRAL_VOLTAGE)
    by_field, known = (
        float(x[np.argmax(edges) + 1] if edges.any() else x[-1])
        for edges in (weak & (flat_band | valley), weak & neutral[1 : len(x)])
    )
    return known if abs(known - x[0]) < (1 - _TAIL) * abs(by_field - x[0]) else by_field
