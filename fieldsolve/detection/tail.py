"""The crossing times with the diffusion tail: a mixture of up to three kinds of event.

    f(t) = w₀ f₀(t) + Σ w (g ∗ f₁)(t),    with the sum over the two sides.

f₀ is the prompt density for light that is absorbed between the sides. The carriers of a side take a time of density g
to its point of no return, and f₁ is the prompt density for one carrier that starts there. Any method may have given f₀
and f₁. Times are in ps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fieldsolve.detection.delay import delay_moments, still_under_way
from fieldsolve.detection.distribution import LEVELS, shape
from fieldsolve.detection.prompt import Prompt
from fieldsolve.detection.starts import Distribution
from fieldsolve.detection.times import QUANTILES
from fieldsolve.detection.total import Fed
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import TINY

_SPREADS = ("jitter", "jitter_avalanche", "jitter_position", "jitter_diffusion")
_BINS = 1024  # across a prompt distribution, where a delay is folded into it
_COARSE = 16  # of those bins count as one, once the delay is longer than the whole prompt distribution
_GROWTH = 0.005  # from one step of a graded time axis to the next
_PEAK_POINTS = 1500  # across the prompt part of the curves that are returned
_UNSEEN = 1e-6  # the share of the latest events that those curves leave out


class Events(NamedTuple):
    """One kind of event, with its probability. Those that a side has `fed` are delayed."""

    weight: float
    error: float
    prompt: Prompt
    fed: Fed | None = None


def mixed_moments(kinds: list[Events]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A `Timing`'s mean time, its jitter and that's parts; and their errors."""
    shares, doubts = _shares(kinds)
    own, off = np.stack([_moments(kind) for kind in kinds], axis=-1)
    mean = shares @ own[0]
    apart = own[0] - mean
    values, errors = {"mean_time": float(mean)}, {"mean_time": float(shares @ off[0] + doubts @ np.abs(apart))}
    for name, variances, slack in zip(_SPREADS, own[1:], off[1:], strict=True):
        if name in ("jitter", "jitter_position"):
            variances, slack = variances + apart**2, slack + 2 * np.abs(apart) * off[0]
        variance = max(shares @ variances, 0)
        error = shares @ slack + doubts @ np.abs(variances - variance)
        values[name] = math.sqrt(variance)
        errors[name] = math.sqrt(variance + error) - values[name]
    return values, errors


def delays_error(kinds: list[Events], jitter: float) -> float:
    """The relative error that the meshes of the neutral regions cause in the jitter."""
    errors = [delay_moments(kind.fed)[1][1] if kind.fed else 0.0 for kind in kinds]
    return float(_shares(kinds)[0] @ errors / (2 * jitter**2))


def mixed_shape(kinds: list[Events], level: int) -> tuple[dict[str, Any], dict[str, Any], float]:
    """A `Timing`'s FWHM, quantiles and curves; their errors; and the largest relative one that the delays cause."""
    shares, doubts = _shares(kinds)
    found = [_curves(kind, level) for kind in kinds]
    time = np.unique(np.concatenate([best[0] for best, _ in found]))
    time = time[np.diff(time, prepend=-np.inf) > 1e-9 * np.abs(time)]
    best, other = (np.stack([_on(time, each[k]) for each in found], axis=-1) for k in (0, 1))
    density, cumulative = best @ shares
    numbers = shape(time, density, cumulative)
    of_delays = np.abs(shape(time, *other @ shares) - numbers)
    errors = of_delays + _of_prompts(kinds, time, best * shares, numbers)
    errors += np.abs(shape(time[::2], density[::2], cumulative[::2]) - numbers)
    for changed in shares + np.diag(doubts):
        errors += np.abs(shape(time, *best @ changed / changed.sum()) - numbers)
    axis = _axis(kinds, time[min(np.searchsorted(cumulative, 1 - _UNSEEN), len(time) - 1)])
    names, (density, cumulative) = ("fwhm", *QUANTILES), _on(axis, (time, density, cumulative))
    values = {"time": axis, "density": density, "cumulative": np.maximum.accumulate(cumulative).clip(0, 1)}
    values |= dict(zip(names, numbers.tolist(), strict=True))
    return values, dict(zip(names, errors.tolist(), strict=True)), float(np.max(of_delays / np.abs(numbers)))


def _shares(kinds: list[Events]) -> Array:
    return np.array([[kind.weight, kind.error] for kind in kinds]).T / sum(kind.weight for kind in kinds)


def _moments(kind: Events) -> Array:
    """The mean and the variances of `_SPREADS` in one row, and their errors in a second."""
    names = ("mean_time", *_SPREADS)
    both = np.array([[known[name] for name in names] for known in (kind.prompt.values, kind.prompt.errors)])
    both[:, 1:] = both[0, 1:] ** 2, both[1, 1:] * (2 * both[0, 1:] + both[1, 1:])
    if kind.fed is not None:
        both[:, [0, 1, 3, 4]] += delay_moments(kind.fed)
    return both


def _curves(kind: Events, level: int) -> tuple[Distribution, Distribution]:
    """The best, and one that is off by the error of the delay."""
    time, density, cumulative = (kind.prompt.values[name] for name in ("time", "density", "cumulative"))
    if kind.fed is None:
        return (time, density, cumulative), (time, density, cumulative)
    even = np.linspace(time[0], time[-1], _BINS)
    best, other = (
        _delayed(even, _on(even, (time, density, cumulative)), each) for each in still_under_way(kind.fed, level)
    )
    return best, other


def _delayed(time: Array, prompt: Array, later: Any) -> Distribution:
    """The `prompt` density and distribution function on even times, after a delay that exceeds t with `later`(t)."""
    step, span, end = time[1] - time[0], time[-1] - time[0], later.x[-1]
    # A delay is shared between the two steps beside it, which keeps its mean however sharp its density is.
    waiting = np.diff(later.antiderivative()(np.minimum(step * np.arange(2 * _BINS + 1), end))) / step
    lags = -np.diff(waiting, prepend=1)
    near = time[0] + step * np.arange(2 * _BINS)
    density, cumulative = (np.convolve(curve, lags)[: 2 * _BINS] for curve in _on(near, (time, *prompt)))
    mass = np.diff(prompt[1], prepend=0).reshape(-1, _COARSE) + TINY
    centres = (mass * (time - step / 2).reshape(-1, _COARSE)).sum(axis=1) / mass.sum(axis=1)
    mass = mass.sum(axis=1) / mass.sum()
    far = time[0] + 2 * span * np.exp(np.arange(_GROWTH, math.log(max(end / (2 * span), 1)), _GROWTH))
    delays = np.minimum(far[:, None] - centres, end)
    density, cumulative = np.append(density, -later(delays, 1) @ mass), np.append(cumulative, 1 - later(delays) @ mass)
    return np.append(near, far), np.maximum(density, 0), cumulative


def _on(time: Array, curves: Any) -> Array:
    """The density and the distribution function at other times, in rows."""
    return np.array([np.interp(time, curves[0], curves[1], 0, 0), np.interp(time, curves[0], curves[2], 0, 1)])


def _of_prompts(kinds: list[Events], time: Array, parts: Array, numbers: Array) -> Array:
    """What the prompt parts' own errors do to the FWHM and the quantiles: each counts by its share of the density."""
    total = parts[0].sum(axis=1)
    places = np.append(total.argmax(), np.searchsorted(time, numbers[1:]).clip(max=len(time) - 1))
    shares, errors = (parts[0, places] + TINY) / (total[places, None] + len(kinds) * TINY), np.zeros(len(places))
    for k, kind in enumerate(kinds):
        own, reached = kind.prompt.errors, parts[1, places[1:], k] / parts[1, -1, k]
        shifts = np.interp(reached, LEVELS, [own[name] for name in QUANTILES])
        if kind.fed is not None:  # long after the prompt part, only its mean counts
            shifts = np.where(numbers[1:] > kind.prompt.values["time"][-1], own["mean_time"], shifts)
        errors += shares[:, k] * np.append(own["fwhm"] + 2 * (1 - shares[0, k]) * own["mean_time"], shifts)
    return errors


def _axis(kinds: list[Events], end: float) -> Array:
    """Even across the prompt parts, and then with steps that grow up to the `end`."""
    first, last = (
        min(kind.prompt.values["time"][0] for kind in kinds),
        max(kind.prompt.values["time"][-1] for kind in kinds),
    )
    even, step = np.linspace(first, last, _PEAK_POINTS, retstep=True)
    growth = 2 * _GROWTH
    count = math.ceil(math.log1p(growth * max(end - last, 0) / step) / growth)
    return np.append(even, last + step / growth * np.expm1(growth * np.arange(1, count + 1)))
