"""A dark result repeated at other biases and temperatures, once for all the figures that show it."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from fieldsolve.detection.dark import Dark, dark_of
from fieldsolve.device import Device
from fieldsolve.steady.solution import solve
from fieldsolve.study.breakdown import breakdown
from fieldsolve.support.errors import InputError

Kept = TypeVar("Kept")

RTOL = 3e-3  # finer than a figure shows
_STEADY = 1e-5
_ABOVE = np.linspace(0.15, 1, 10) ** 1.7  # shares of the highest excess bias, closer where the curves are steep
# Shares of the breakdown voltage, closer where a gain layer depletes and where the gain diverges.
_BELOW = np.append(np.linspace(0.02, 0.14, 7), 1 - np.linspace(0.88, 0.05, 14) ** 1.5)
_WARMER = np.linspace(-1, 1, 5) / 6  # of the temperature: 250 to 350 K around room temperature


def _kept(function: Callable[[Dark], Kept]) -> Callable[[Dark], Kept]:
    known: WeakKeyDictionary[Dark, Kept] = WeakKeyDictionary()

    @wraps(function)
    def once(result: Dark) -> Kept:
        if result not in known:
            known[result] = function(result)
        return known[result]

    return once


@_kept
def breakdown_voltage(result: Dark) -> float | None:
    if result.device.given.doping is not None:
        with suppress(InputError):  # coefficients that cannot follow the bias
            return breakdown(result.device, _STEADY).breakdown_voltage
    return None


def excess_bias(result: Dark) -> float | None:
    """None below breakdown, and without a breakdown voltage."""
    voltage = breakdown_voltage(result) if result.above_breakdown else None
    return (result.device.bias or 0) - voltage if voltage else None


@_kept
def against_bias(result: Dark) -> list[Dark]:
    """On the result's own side of breakdown. A bias that cannot be solved is left out."""
    voltage, excess, own = breakdown_voltage(result), excess_bias(result), result.device.bias or 0
    if voltage and excess:
        biases = voltage + _ABOVE * max(1.5 * excess, 0.25 * voltage)
    else:
        biases = _BELOW * (voltage or 1.5 * own)
    return _at_each(result, np.union1d(biases, own), lambda bias: result.device.with_parameters(bias=bias))


@_kept
def against_temperature(result: Dark) -> list[Dark]:
    """At a fixed excess bias above breakdown; otherwise at a fixed bias or field."""
    excess = excess_bias(result)

    def moved(temperature: float) -> Device:
        device = result.device.with_parameters(temperature=temperature)
        return breakdown(device, _STEADY).at_excess(excess) if excess else device

    return _at_each(result, result.device.temperature * (1 + _WARMER), moved)


def _at_each(result: Dark, values: Iterable[float], device_at: Callable[[float], Device]) -> list[Dark]:
    found = []
    for value in values:
        with suppress(InputError):
            found.append(dark_of(solve(device_at(value), _STEADY), result.area, result.surface_recombination, RTOL))
    return [each for each in found if each.above_breakdown == result.above_breakdown]
