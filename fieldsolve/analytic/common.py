"""Argument checks and quadrature that the closed forms share."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fieldsolve.support.arrays import Array, number
from fieldsolve.support.errors import InputError, unknown


class ByStart(NamedTuple):
    """One value for each kind of primary."""

    electron: Array
    hole: Array
    pair: Array


def numbers(name: str, values: ArrayLike, low: float = -math.inf, high: float = math.inf, unit: str = "") -> Array:
    """`number` for arrays."""
    try:
        result = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an array of numbers, not {str(values)[:60]!r}.") from None
    if result.size:
        number(name, result.min(), low, high, unit)
        number(name, result.max(), low, high, unit)
    return result


def positive(name: str, value: Any, high: float = math.inf, unit: str = "") -> float:
    result = number(name, value, 0, high, unit)
    if result == 0:
        raise InputError(f"{name} must be above zero.")
    return result


def velocity(name: str, value: Any) -> float:
    """A drift velocity. The bound, that of light, catches values given in cm/s."""
    return positive(name, value, 300, "µm/ps (1e7 cm/s is 0.1 µm/ps)")


def ionization(name: str, value: Any) -> float:
    return number(name, value, 0, 1000, "per µm (1e4 per cm is 1 per µm)")


def attenuation(absorption_length: Any, side: str) -> float:
    """The q of a photon's absorption density, ∝ exp(−q x), in 1/µm."""
    if side not in ("left", "right"):
        raise unknown("side", side, ("left", "right"))
    if absorption_length == math.inf:
        return 0.0
    return (1 if side == "left" else -1) / positive("absorption_length", absorption_length)


def quadrature(length: float, exponent: float) -> tuple[Array, Array]:
    """Nodes and weights on 0 to `length`, good to round-off for smooth functions that span `exponent` e-folds."""
    panels = 1 + int(min(abs(exponent), 1e4) / 3)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = length / panels / 2
    return (half * (2 * np.arange(panels)[:, None] + 1 + nodes)).ravel(), np.tile(half * weights, panels)


def variance(values: Array, weights: Array) -> float:
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))
