"""`timing`: efficiency and the distribution of the threshold-crossing time, without sampling."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldsolve.detection.conversion import ConversionLayer, conversion_layers
from fieldsolve.detection.deposit import Deposit, deposit_of
from fieldsolve.detection.high_threshold import HighThresholdLimit, firing, following
from fieldsolve.detection.sources import Source, as_source
from fieldsolve.detection.threshold import Threshold
from fieldsolve.detection.validity import threshold_warnings, weak_field_warnings
from fieldsolve.device import Device
from fieldsolve.steady.solution import Solution, describe, solved_without_terms
from fieldsolve.steady.state import SteadyState
from fieldsolve.support.arrays import Array, number
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import Result, missed
from fieldsolve.transport.mesh import Mesh

QUANTILES = ("quantile_10", "quantile_50", "quantile_90", "quantile_99")
_STALLED = 1e6  # ps
_NO_CHANCE = 1e-100  # relative to the best start: a probability that is left only by rounding
_UNSEEN = 1e-4  # the share of events at either end that the curves leave out
_CURVE_POINTS = 4000  # at least, unless there are fewer
_PARTS = ("jitter_avalanche", "jitter_position", "jitter_diffusion")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Timing(Result):
    """The probability of firing, and the times (ps) at which the events that fire cross the threshold.

    The three `jitter_*` parts add in squares to `jitter`. For a particle, position includes the size of the deposit.
    For a photon, `absorbed` and `absorbed_outside` are shares of the light that enters the device, in the domain and
    elsewhere. `density` and `cumulative` are the distribution against `time`. If nothing fires, the times are None.
    """

    efficiency: float
    inefficiency: float | None = None
    absorbed: float | None = None
    absorbed_outside: float | None = None
    mean_time: float | None = None
    jitter: float | None = None
    jitter_avalanche: float | None = None
    jitter_position: float | None = None
    jitter_diffusion: float | None = None
    fwhm: float | None = None
    quantile_10: float | None = None
    quantile_50: float | None = None
    quantile_90: float | None = None
    quantile_99: float | None = None
    time: Array | None = None
    density: Array | None = None
    cumulative: Array | None = None
    device: Device
    source: Source
    converged: bool
    label: str
    threshold: Threshold

    @property
    def case(self) -> str:
        return f"{self.label}; threshold {self.threshold}"

    def _details(self) -> dict[str, Any]:
        return {"converged": self.converged}

    def _heading(self) -> str:
        return f"{describe(self.device)}: {self.case}"


def timing(
    device: Device | Solution,
    source: Source | str = "electron",
    *,
    threshold: float | None = None,
    current: float | None = None,
    weighting_field: Any = None,
    diffusion: bool = True,
    distribution: bool = True,
    rtol: float = 1e-3,
) -> Timing:
    """Efficiency and timing in the limit of a high threshold.

    source: "electron", "hole", "pair" or "mip"; or `Carriers`, a `Photon` or a `Particle`.
    threshold: electrons plus holes in the domain, 1e4 by default. Or give an induced `current` in A, with a
        `weighting_field` in 1/µm that defaults to 1/thickness.
    diffusion: whether a carrier diffuses in a conversion layer, at its material's rate.
    distribution: False leaves out the density, FWHM and quantiles, which take most of the time.
    """
    rtol, source = number("rtol", rtol, 1e-7, 0.1), as_source(source)
    level = Threshold.of(threshold, current, weighting_field)
    solution = steady_state(device, rtol)
    state, deposit = solution.state, deposit_of(source, solution)
    values: dict[str, Any] = {"efficiency": 0.0}
    errors: dict[str, Any] = {"efficiency": 0.0}
    warnings, notes = [*solution.inherited, *deposit.warnings], [*solution.assumptions, *deposit.notes]
    if deposit.light:
        values |= {"absorbed": deposit.light.absorbed, "absorbed_outside": deposit.light.absorbed_outside}
        errors |= {"absorbed": 1e-12, "absorbed_outside": 1e-12}
    shortfall: list[Remark] = []
    if not solution.above_breakdown:
        warnings.append(below_breakdown(solution))
    else:
        layers = _diffusing(state, deposit, notes, warnings) if diffusion else []
        mesh = following(state, np.append(deposit.knots, [] if deposit.point is None else deposit.point), layers)
        relative = _efficiency(state, deposit, mesh, values, errors)
        if relative < _NO_CHANCE:
            warnings.append(
                Remark(
                    "nothing-fires",
                    "A carrier that starts there leaves without ionizing, so nothing fires. Move the start.",
                )
            )
        else:
            limit = HighThresholdLimit(state, deposit, layers, mesh, relative, rtol)
            warnings += _times(limit, level.in_carriers(state), distribution, values, errors)
            sizes: dict[str, Any] = {name: values[name] for name in ("efficiency", "jitter", "fwhm") if name in values}
            sizes |= {
                name: abs(values[name]) + values["jitter"] for name in ("mean_time", *QUANTILES) if name in values
            }
            shortfall = missed(sizes, errors, rtol) + [UNSETTLED] * (not limit.settled)
    return Timing(
        **values,
        device=solution.device,
        source=source,
        converged=not shortfall,
        errors=errors,
        warnings=(*warnings, *shortfall),
        notes=tuple(notes),
        label=deposit.label,
        threshold=level,
    )


OUT_OF_RANGE = Remark(
    "timing-out-of-range",
    "The avalanche grows by too many orders of magnitude while a carrier crosses the ionizing region for its times to "
    "be computed. Narrow the domain to one gain layer, or use Monte Carlo (--monte-carlo EVENTS).",
)
UNSETTLED = Remark(
    "late-avalanches-cut",
    "Rare late avalanches were cut off at the limit of the timing solver's work, so the jitter may be too low.",
)


def steady_state(device: Device | Solution, rtol: float) -> Solution:
    """A hundred times better than the timing, as far as that comes cheaply."""
    return solved_without_terms(device, min(1e-5, max(rtol / 100, 1e-7)), "Timing")


def below_breakdown(solution: Solution) -> Remark:
    return Remark(
        "below-breakdown",
        f"The device is below breakdown (integral {solution.breakdown_integral:.4g}), so nothing fires. It has a gain "
        f"of {solution.gain_electron:.4g} for an electron: see solve. A large deposit times that gain can still cross "
        "a threshold, as in an LGAD: Monte Carlo (--monte-carlo EVENTS) gives that efficiency and timing.",
    )


def _diffusing(state: SteadyState, deposit: Deposit, notes: list[str], warnings: list[Remark]) -> list[ConversionLayer]:
    layers = conversion_layers(state, deposit)
    if deposit.point is not None:
        layers = [layer for layer in layers if layer.holds(np.array(deposit.point))]
    if layers and deposit.clusters:
        notes.append("Diffusion is left out: a particle's time is set by its clusters in and near the gain layer.")
        return []
    if layers and max(deposit.electrons, deposit.holes) > 1:
        warnings.append(
            Remark(
                "diffusion-left-out",
                "Diffusion of several carriers in the conversion layer is left out. Monte Carlo includes it.",
            )
        )
        return []
    for layer in layers:
        x1, x2 = sorted((layer.outer, layer.inner))
        notes.append(f"Carriers diffuse in the conversion layer from {x1:.4g} to {x2:.4g} µm.")
    return layers


def _efficiency(
    state: SteadyState, deposit: Deposit, mesh: Mesh, values: dict[str, Any], errors: dict[str, Any]
) -> float:
    """Record the efficiency; return it relative to that of the best start."""
    rough, fired = (float(firing(deposit, each, state.numbers.logit)[2].sum()) for each in (mesh, mesh.split(2)))
    error = abs(fired - rough) + fired * state.relative_error
    if deposit.clusters:
        values |= {"efficiency": -math.expm1(-fired), "inefficiency": math.exp(-fired)}
        errors["inefficiency"] = errors["efficiency"] = error * math.exp(-fired) + 1e-16
        return 1.0
    values["efficiency"], errors["efficiency"] = min(deposit.share * fired, 1.0), deposit.share * error
    return min(fired / max(state.values.p_electron, state.values.p_hole), 1.0)


def _times(
    limit: HighThresholdLimit, count: float, distribution: bool, values: dict[str, Any], errors: dict[str, Any]
) -> list[Remark]:
    """Record the times; return warnings."""
    rate, shared = limit.rate, limit.state.relative_error
    with np.errstate(invalid="ignore", over="ignore"):
        (mean, *variances), (mean_error, *variance_errors), starts = limit.moments()
    if not math.isfinite(mean + sum(variances)):
        limit.settled = False
        return [OUT_OF_RANGE]
    weights = starts.fired / starts.fired.sum()
    if not limit.deposit.clusters and weights @ starts.weak_field_time > _STALLED * rate:
        return [
            Remark(
                "never-arrives",
                "Carriers start where the field is all but zero and never arrive, so there are no times. Narrow the "
                "domain to the depleted region.",
            )
        ]
    spread = float(weights @ starts.spread)
    values["mean_time"] = mean_time = float(mean + math.log(count)) / rate
    errors["mean_time"] = float(mean_error) / rate + shared * abs(mean_time)
    for name, variance, error in zip(
        ("jitter", *_PARTS), (*variances, spread), (*variance_errors, 0.5 * limit.rtol * spread), strict=True
    ):
        values[name] = math.sqrt(max(variance, 0)) / rate
        errors[name] = math.sqrt(max(variance, 0) + error) / rate - values[name] * (1 - shared)
    if distribution:
        shape, shape_errors, (times, density, cumulative) = limit.distribution(mean, rate * abs(mean_time))
        for name, value, error in zip(("fwhm", *QUANTILES), shape / rate, shape_errors / rate, strict=True):
            values[name] = float(value) + mean_time * (name != "fwhm")
            errors[name] = float(error) + errors["mean_time"] * (name != "fwhm")
        cumulative = np.clip(np.maximum.accumulate(cumulative), 0, 1)
        first, last = np.searchsorted(cumulative, [_UNSEEN, 1 - _UNSEEN])
        kept = slice(
            max(first - (last - first) // 10, 0), last + (last - first) // 10, max((last - first) // _CURVE_POINTS, 1)
        )
        values["time"], values["cumulative"] = mean_time + times[kept] / rate, cumulative[kept]
        values["density"] = rate * np.maximum(density[kept], 0)
    waiting = 0.0 if limit.deposit.clusters else float(weights @ np.maximum(starts.approach, starts.drift)) / rate
    jitter = values["jitter" if limit.deposit.clusters else "jitter_avalanche"]
    warnings = threshold_warnings(limit.state, count, mean_time - waiting, jitter, limit.deposit)
    if limit.deposit.clusters:  # its nearest clusters set the time
        return warnings
    return warnings + weak_field_warnings(math.sqrt(weights @ starts.weak_field_time**2) / rate, values["jitter"])
