"""The signal of a list of carriers, and the exact time at which it first reaches a level.

`pulses[kind, knot]` is one carrier's signal against the time left until its exit: rows of (time left, signal, slope up
to the next knot), from 0 to ∞. A count of carriers is the pulse that is 1 throughout. The sum is piecewise linear in
time, so it is a list of changes (time, jump, change of slope), and only those near the level need to be put in order.
"""

import math

import numpy as np

from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.jit import kernel, leaf

LEFT, VALUE, SLOPE = 0, 1, 2


@leaf
def pulse_at(pulses: Array, kind: int, left: float) -> tuple[float, int]:
    """One carrier's signal, and the knot that it will pass next."""
    knot, above = 0, pulses.shape[1] - 1
    while above - knot > 1:
        middle = (knot + above) // 2
        if pulses[kind, middle, LEFT] < left:
            knot = middle
        else:
            above = middle
    return pulses[kind, knot, VALUE] + pulses[kind, knot, SLOPE] * (left - pulses[kind, knot, LEFT]), knot


@leaf
def record(pulses: Array, lives: Array, first: int, born: int, times: Array, trace: Array) -> None:
    """Add the signal of some carriers to a trace."""
    for i in range(first, born):
        for k in range(len(times)):
            if lives[i, 0] <= times[k] < lives[i, 1]:
                trace[k] += pulse_at(pulses, int(lives[i, 2]), lives[i, 1] - times[k])[0]


@kernel
def first_crossing(
    pulses: Array, lives: Array, born: int, start: float, end: float, level: float, changes: Array
) -> tuple[float, float]:
    """The time of the crossing, or NaN and the signal at the end. `changes` is working space."""
    span, value = end - start, 0.0
    while True:
        stop = end if span >= end - start else max(start + span, np.nextafter(start, end))
        count, value, slope = _list_changes(pulses, lives, born, start, stop, changes)
        if count < 0 and stop > np.nextafter(start, end):
            span /= 2
            continue
        if value >= level:
            return start, value
        if count >= 0 and stop > start:
            time, value = _scan(changes, count, start, stop, value, slope, level)
            if not math.isnan(time):
                return time, value
        if stop >= end:
            return math.nan, value
        start, span = stop, 1.5 * span


@leaf
def _list_changes(
    pulses: Array, lives: Array, born: int, start: float, stop: float, changes: Array
) -> tuple[int, float, float]:
    """The number of changes, or −1 if they do not fit; and the signal and its slope at the start."""
    count, total, total_slope = 0, 0.0, 0.0
    for i in range(born):
        birth, exit, kind = lives[i, 0], lives[i, 1], int(lives[i, 2])
        if birth > stop or exit <= max(start, birth):
            continue
        if count + pulses.shape[1] + 1 > len(changes):
            return -1, 0.0, 0.0
        value, knot = pulse_at(pulses, kind, exit - max(start, birth))
        slope = -pulses[kind, knot, SLOPE]
        if birth <= start:
            total, total_slope = total + value, total_slope + slope
        else:
            changes[count, 0], changes[count, 1], changes[count, 2] = birth, value, slope
            count += 1
        while knot >= 0 and exit - pulses[kind, knot, LEFT] <= stop:
            following = -pulses[kind, knot - 1, SLOPE] if knot else 0.0
            changes[count, 0] = max(exit - pulses[kind, knot, LEFT], start)
            changes[count, 1] = 0.0 if knot else -pulses[kind, 0, VALUE]
            changes[count, 2] = following - slope
            count, knot, slope = count + 1, knot - 1, following
    return count, total, total_slope


@kernel
def _scan(
    changes: Array, count: int, start: float, stop: float, value: float, slope: float, level: float
) -> tuple[float, float]:
    """Go through buckets of time, and look inside only those in which a bound on the signal reaches the level."""
    buckets = count // 16 + 1
    width = (stop - start) / buckets
    sums = np.zeros((buckets, 4))  # of what changes add to the signal and its slope at the end; then of the rises alone
    latest, earlier, order = np.empty(buckets, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    for b in range(buckets):
        latest[b] = -1
    for i in range(count):
        time, jump, bend = changes[i, 0], changes[i, 1], changes[i, 2]
        b = min(int((time - start) / width), buckets - 1)
        earlier[i], latest[b] = latest[b], i
        sums[b, 0] += jump + bend * (start + (b + 1) * width - time)
        sums[b, 1] += bend
        sums[b, 2] += max(jump, 0.0)
        sums[b, 3] += max(bend, 0.0)
    for b in range(buckets):
        if value + sums[b, 2] + max(slope + sums[b, 3], 0.0) * width >= level:
            size, i = 0, latest[b]
            while i >= 0:
                order[size], size, i = i, size + 1, earlier[i]
            _sort(order, size, changes)
            now, signal, rise = start + b * width, value, slope
            for k in range(size + 1):
                time = changes[order[k], 0] if k < size else start + (b + 1) * width
                if rise > 0 and signal + rise * (time - now) >= level:
                    return now + max(level - signal, 0.0) / rise, level
                if k < size:
                    signal += rise * (time - now) + changes[order[k], 1]
                    now, rise = time, rise + changes[order[k], 2]
                    if signal >= level:
                        return now, signal
        value, slope = value + slope * width + sums[b, 0], slope + sums[b, 1]
    return math.nan, value


@leaf
def _sort(order: Indices, size: int, changes: Array) -> None:
    """Shell sort by time: as quick as any for a bucket, and far quicker to compile than argsort."""
    gap = size
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for k in range(gap, size):
            moved, j = order[k], k
            while j >= gap and changes[order[j - gap], 0] > changes[moved, 0]:
                order[j] = order[j - gap]
                j -= gap
            order[j] = moved
