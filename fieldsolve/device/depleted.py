"""Finds the depleted high-field region of a tabulated field, and the way electrons drift in it."""

from typing import NamedTuple

import numpy as np

from fieldsolve.profile import Table
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import MICROMETRE

_FLOOR = 1e-3  # of the peak: no region reaches below this
_THERMAL_VOLTAGE = 0.026  # V
_BUILT_IN_FIELD = 5e4  # V/cm: the most that a doping gradient builds up
_NEUTRAL_VOLTAGE = 0.5  # V: the most that doping gradients build up outside a depleted region


class DepletedRegion(NamedTuple):
    domain: tuple[float, float]
    peak: float  # with its sign
    peak_outside: float  # the largest magnitude beyond the domain


def find_region(table: Table) -> DepletedRegion:
    """The stretch around the peak that ends where the field changes sign, dies away or meets a neutral region."""
    top = int(np.argmax(np.abs(table.values)))
    peak = float(table.values[top])
    field = table.values * np.sign(peak)
    x1, x2 = _edge(table.x[top::-1], field[top::-1]), _edge(table.x[top:], field[top:])
    outside = np.abs(field[(table.x < x1) | (table.x > x2)])
    return DepletedRegion((x1, x2), peak, float(outside.max(initial=0)))


def _edge(x: Array, field: Array) -> float:
    """The region's end, for points that run outward from the peak.

    In a depleted region E²/2|E'| is the band bending still to come, so the edge lies where that falls below kT/q, or
    where the field of a doping gradient takes over. Neither counts if the field goes on to carry a real voltage.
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
    edges = (flat_band | valley) & (outer < min(_BUILT_IN_FIELD, 0.1 * field[0])) & (beyond < _NEUTRAL_VOLTAGE)
    return float(x[np.argmax(edges) + 1] if edges.any() else x[-1])
