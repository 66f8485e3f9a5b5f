"""The signal of one carrier that does not ionize, against the time since it started."""

import numpy as np

from fieldsolve.detection.threshold import Threshold
from fieldsolve.steady.state import SteadyState
from fieldsolve.steady.weighting import weighting_of
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import AMPERES, TINY
from fieldsolve.transport.mesh import SLOW_E, SLOW_H, Mesh

_FOREVER = 1e3  # e-foldings in one cell: a longer stay changes nothing, and would cost digits


class OwnSignal:
    """As a share of the threshold, with times in units of 1/S. It is 1/N for a count, or q v E_w/I for a current."""

    def __init__(self, state: SteadyState, mesh: Mesh, threshold: Threshold) -> None:
        transits = np.array([mesh.integrals(SLOW_E), mesh.integrals(SLOW_H)])
        if threshold.current is None:
            shares = np.full(transits.shape, 1 / threshold.in_carriers(state))
        else:
            potential = mesh.integrate(weighting_of(state, threshold.weighting_field)(mesh.nodes))
            shares = AMPERES / threshold.current * potential / (transits + TINY)
        self.largest = float(shares.max())
        self._along, self._direction, self._paths = mesh.direction * mesh.faces, mesh.direction, []
        for way, share, stay in zip((1, -1), shares, np.minimum(state.growth_rate * transits, _FOREVER), strict=True):
            share, stay = share[::way], stay[::way]
            once = np.append(0, np.cumsum(share * stay))
            twice = np.append(0, np.cumsum(stay * (once[:-1] + share * stay / 2)))
            self._paths.append((np.append(0, np.cumsum(stay)), np.append(share, 0), once, twice))

    def time_left(self, x: Array) -> Array:
        """Until an electron (row 0) or a hole that starts at x leaves."""
        return np.array([path[0][-1] - self._entered(kind, x) for kind, path in enumerate(self._paths)])

    def means(self, x: Array, first: Array | float, step: float, rows: int) -> Array:
        """Of each kind that starts at x, (2, rows, x), around the times first + n·step. It is zero before the start.

        The weight falls linearly to the next time on either side, which keeps the mean time even of a short pulse.
        """
        times = np.maximum(first + step * np.arange(-1, rows + 1)[:, None], np.zeros(len(x)))
        result = np.empty((2, rows, len(x)))
        for kind, (time, share, once, twice) in enumerate(self._paths):
            entered = self._entered(kind, x)
            cell = np.searchsorted(time, entered + times, "right") - 1
            inside = entered + times - time[cell]
            integral = (
                twice[cell] + inside * (once[cell] + inside * share[cell] / 2) - times * np.interp(entered, time, once)
            )
            result[kind] = np.diff(integral, 2, axis=0) / step**2
        return result

    def _entered(self, kind: int, x: Array) -> Array:
        return np.interp(self._direction * x, self._along, self._paths[kind][0][:: 1 - 2 * kind])
