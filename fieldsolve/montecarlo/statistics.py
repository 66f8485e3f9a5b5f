"""Estimates from a sample, each as a value and one standard error."""

import math

import numpy as np

from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import TINY

SampleEstimate = tuple[float, float]
QUANTILES = {"quantile_10": 0.1, "quantile_50": 0.5, "quantile_90": 0.9, "quantile_99": 0.99}
_FEWEST_FOR_WIDTH = 2000  # events; with fewer, its error is over a tenth


def share(count: int, total: int) -> SampleEstimate:
    """The error is that of one more success and one more failure, so that it is never zero."""
    smoothed = (count + 1) / (total + 2)
    return count / total, math.sqrt(smoothed * (1 - smoothed) / total)


def mean(sample: Array) -> SampleEstimate:
    return float(sample.mean()), float(sample.std(ddof=1)) / math.sqrt(len(sample))


def deviation(sample: Array) -> SampleEstimate:
    """The error comes from the fourth moment: crossing times have a long tail, and σ/√(2n) would be too small."""
    value, n = float(sample.std(ddof=1)), len(sample)
    fourth = float(np.mean((sample - sample.mean()) ** 4))
    return value, math.sqrt(max(fourth - value**4 * (n - 3) / (n - 1), 0) / n) / (2 * value) if value else 0.0


def excess_noise(gains: Array) -> SampleEstimate:
    relative = gains / gains.mean()
    value = float(np.mean(relative**2))
    return value, mean(relative**2 - 2 * value * relative)[1]


def largest_share(sample: Array) -> float:
    """Of the variance, the share that one event holds."""
    squares = (sample - sample.mean()) ** 2
    return float(squares.max() / max(squares.sum(), TINY))


def quantiles(sample: Array) -> dict[str, SampleEstimate]:
    """Those with ten events or more on either side. The error is half the spread of the ranks' 95 % interval."""
    found = {}
    for name, p in QUANTILES.items():
        if len(sample) * min(p, 1 - p) >= 10:
            reach = 2 * math.sqrt(p * (1 - p) / len(sample))
            low, value, high = np.quantile(sample, [p - reach, p, p + reach])
            found[name] = float(value), float(high - low) / 4
    return found


def histogram(sample: Array) -> tuple[Array, Array, Array, Array]:
    """Bin centres, the density with its error, and the cumulative probability. The farthest 0.1 % is left out."""
    first, low, high, last = np.quantile(sample, [0, 0.25, 0.75, 0.999])
    if last <= first:
        first, last = first - 0.5, first + 0.5
    width = 2 * ((high - low) or last - first) / len(sample) ** (1 / 3)
    counts, edges = np.histogram(sample, int(np.clip((last - first) / width, 5, 2000)), (first, last))
    centres, scale = (edges[:-1] + edges[1:]) / 2, len(sample) * (edges[1] - edges[0])
    cumulative = np.searchsorted(np.sort(sample), centres, "right") / len(sample)
    return centres, counts / scale, np.sqrt(counts) / scale, cumulative


def full_width(sample: Array) -> SampleEstimate | None:
    """The FWHM of a smoothed density; None if events are few, or if the answer depends on the smoothing.

    The kernel is of fourth order, so it does not widen a smooth peak. The error adds the scatter of resampled
    histograms to the change that comes from halving the kernel.
    """
    if len(sample) < _FEWEST_FOR_WIDTH:
        return None
    ordered, half = np.sort(sample), len(sample) // 2
    core = float(np.min(ordered[half:] - ordered[:-half]))  # the shortest interval with half of the events
    if not core > 0:
        return None
    bins, step, smoothing = 4096, core / 100, 0.9 * core * len(sample) ** (-1 / 9)
    first = max(ordered[0], ordered[half] - 15 * core) - 3 * core
    counts = np.histogram(sample, bins, (first, first + bins * step))[0]
    spectra = np.fft.rfft([counts, *np.random.default_rng(0).poisson(counts, (40, bins))])

    def widths(spectra: np.ndarray, smoothing: float) -> list[float]:
        exponent = (2 * np.pi * np.fft.rfftfreq(bins, step) * smoothing) ** 2 / 2
        return [step * _width(curve) for curve in np.fft.irfft(spectra * (1 + exponent) * np.exp(-exponent))]

    (value, *resampled), (sharper,) = widths(spectra, smoothing), widths(spectra[:1], smoothing / 2)
    error = math.hypot(float(np.std(resampled)), sharper - value)
    edge = np.mean(ordered == ordered[0]) > 0.01  # events at one instant have no density
    return (value, error) if error < 0.1 * value and not edge else None


def gaussian_width(sample: Array) -> float:
    """The FWHM of the Gaussian whose middle half is as narrow as the sample's narrowest."""
    ordered, half = np.sort(sample), len(sample) // 2
    return 2.355 / 1.349 * float(np.min(ordered[half:] - ordered[: len(sample) - half]))


def _width(curve: Array) -> float:
    excess = curve - curve.max() / 2
    first, last = np.flatnonzero(excess > 0)[[0, -1]]
    if first == 0 or last == len(curve) - 1:
        return math.nan
    outside = sum(excess[i] / (excess[i] - excess[j]) for i, j in ((first, first - 1), (last, last + 1)))
    return float(last - first + outside)
