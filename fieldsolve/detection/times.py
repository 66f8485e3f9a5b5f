"""The crossing times of the events that fire, as each method gives them: in units of 1/S, with their errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from fieldsolve.detection.starts import Distribution
from fieldsolve.support.arrays import Array

QUANTILES = ("quantile_10", "quantile_50", "quantile_90", "quantile_99")
PARTS = ("jitter_avalanche", "jitter_position", "jitter_diffusion")
_REACH = np.array([3.0, 1.5, 0.5, 1.5, 3.5])  # how far the FWHM and each quantile move with the jitter, at the most
_UNSEEN = 1e-4  # the share of events at either end that the curves leave out
_CURVE_POINTS = 4000  # at least, unless there are fewer


class Times(NamedTuple):
    moments: Array  # the mean; the variance, and its parts from the avalanche and from the position
    errors: Array
    shape: Array | None = None  # the FWHM, and the quantiles less the mean
    shape_errors: Any = None
    curves: Distribution | None = None  # against the time less the mean

    @property
    def jitter(self) -> float:
        return math.sqrt(max(self.moments[1], 0))

    @property
    def relative_error(self) -> float:
        """The larger of the mean's and the jitter's; infinite if there are none."""
        if not (self.moments[1] > 0 and np.isfinite(self.errors).all()):
            return math.inf
        return float(max(self.errors[0] / (abs(self.moments[0]) + self.jitter), self.errors[1] / (2 * self.moments[1])))

    def widened(self, mean: float, variance: float) -> "Times":
        """With a further error in the mean and in the avalanche's variance, which the shape shares."""
        of_jitter = math.sqrt(self.jitter**2 + variance) - self.jitter
        shape_errors = None if self.shape is None else self.shape_errors + _REACH * of_jitter
        return self._replace(errors=self.errors + np.array([mean, variance, variance, 0]), shape_errors=shape_errors)

    def in_picoseconds(
        self, rate: float, shared: float, diffusion: float, rtol: float
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """A `Timing`'s values and errors. `shared` is the steady state's relative error, `diffusion` a variance."""
        mean = float(self.moments[0]) / rate
        values: dict[str, Any] = {"mean_time": mean}
        errors = {"mean_time": float(self.errors[0]) / rate + shared * abs(mean)}
        variances = zip((*self.moments[1:], diffusion), (*self.errors[1:], 0.5 * rtol * diffusion), strict=True)
        for name, (variance, error) in zip(("jitter", *PARTS), variances, strict=True):
            values[name] = math.sqrt(max(variance, 0)) / rate
            errors[name] = math.sqrt(max(variance, 0) + error) / rate - values[name] * (1 - shared)
        if self.shape is not None and self.curves is not None:
            for name, value, error in zip(
                ("fwhm", *QUANTILES), self.shape / rate, self.shape_errors / rate, strict=True
            ):
                values[name] = float(value) + mean * (name != "fwhm")
                errors[name] = float(error) + errors["mean_time"] * (name != "fwhm")
            times, density, cumulative = self.curves
            cumulative = np.clip(np.maximum.accumulate(cumulative), 0, 1)
            first, last = np.searchsorted(cumulative, [_UNSEEN, 1 - _UNSEEN])
            margin = (last - first) // 10
            kept = slice(max(first - margin, 0), last + margin, max((last - first) // _CURVE_POINTS, 1))
            values["time"], values["cumulative"] = mean + times[kept] / rate, cumulative[kept]
            values["density"] = rate * np.maximum(density[kept], 0)
        return values, errors
