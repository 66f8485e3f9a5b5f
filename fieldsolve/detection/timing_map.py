"""`timing_map`: efficiency, mean time and jitter for every start position, from one solve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldsolve.detection.conversion import conversion_layers, drift, weak_field_time
from fieldsolve.detection.high_threshold import following
from fieldsolve.detection.ionizing_region import (
    STEP,
    IonizingRegion,
    affordable,
    entry_adjoint,
    extrapolate,
    first_level,
    nodes,
    panels,
    within_budget,
)
from fieldsolve.detection.source_moments import node_moments
from fieldsolve.detection.sources import CARRIERS
from fieldsolve.detection.threshold import Threshold
from fieldsolve.detection.timing import OUT_OF_RANGE, UNSETTLED, below_breakdown, steady_state
from fieldsolve.detection.validity import threshold_warnings, weak_field_warnings
from fieldsolve.device import Device
from fieldsolve.steady.at_faces import triggering_exponents
from fieldsolve.steady.positions import inside
from fieldsolve.steady.solution import Solution, describe
from fieldsolve.support.arrays import Array, number
from fieldsolve.support.constants import TINY
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import Result

_RAREST = 1e-3  # of a pair's probability: a carrier that fires more rarely gets no times


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TimingMap(Result):
    """Arrays against the start position `x`, for an electron, a hole and a pair; `errors` holds arrays too.

    Times are in ps. They are NaN where that carrier fires less than once in a thousand times as often as a pair.
    """

    x: Array
    p_electron: Array
    p_hole: Array
    p_pair: Array
    mean_time_electron: Array
    mean_time_hole: Array
    mean_time_pair: Array
    jitter_electron: Array
    jitter_hole: Array
    jitter_pair: Array
    device: Device
    converged: bool

    def _details(self) -> dict[str, Any]:
        return {**self.curves(), "converged": self.converged}

    def _heading(self) -> str:
        return f"{describe(self.device)}: timing at {len(self.x)} start positions"

    def rows(self) -> list[tuple[str, str]]:
        jitters = {name: getattr(self, f"jitter_{name}") for name in CARRIERS}
        known = {name: jitter[np.isfinite(jitter)] for name, jitter in jitters.items()}
        return [(f"Jitter, {name}", f"{j.min():.4g} to {j.max():.4g} ps") for name, j in known.items() if j.size]


def timing_map(
    device: Device | Solution,
    at: ArrayLike | None = None,
    *,
    threshold: float | None = None,
    current: float | None = None,
    weighting_field: Any = None,
    diffusion: bool = True,
    rtol: float = 1e-3,
) -> TimingMap:
    """Timing of an electron, a hole and a pair at each start `at` (µm), or on a grid over the domain. See `timing`."""
    rtol, crossing = number("rtol", rtol, 1e-7, 0.1), Threshold.of(threshold, current, weighting_field)
    solution = steady_state(device, rtol)
    if not solution.above_breakdown:
        raise InputError(below_breakdown(solution))
    state = solution.state
    rate, count = state.growth_rate, crossing.in_carriers(state)
    layers = conversion_layers(state) if diffusion else []
    ends = panels(state, 0.03 * rtol * _RAREST, None)
    level = within_budget(ends, first_level(rtol))
    region_nodes = nodes(state, ends, level)
    if at is None:
        grid = np.linspace(*solution.domain, 51)
        positions = np.sort(np.append(region_nodes, grid[(grid - ends[0]) * (grid - ends[-1]) > 0]))
    else:
        positions = inside(at, solution.domain).ravel()
    mesh = following(state, np.append(positions, region_nodes), layers)
    at_entry = entry_adjoint(state)
    while True:
        steady, faces = np.array(triggering_exponents(mesh, state.numbers.logit)), mesh.index(positions)
        region = IonizingRegion.on(mesh, region_nodes, level, rate, steady, at_entry)
        fires = -np.expm1(-np.array(list(CARRIERS.values())) @ steady[:, faces])
        known = fires > _RAREST * fires[2]
        with np.errstate(invalid="ignore", over="ignore"):
            values, errors, settled = _moments(region, positions, rtol)
        if not np.isfinite(values[2]).all():
            raise InputError(OUT_OF_RANGE)
        approach = region.approach(mesh)[faces]
        time, spread = (curve[faces] for curve in drift(state, mesh, layers))
        means, mean_errors = (values[:, 0] + math.log(count)) / rate + approach, errors[:, 0] / rate
        jitters = np.sqrt(np.maximum(values[:, 1], TINY) / rate**2 + spread)
        jitter_errors = errors[:, 1] / (2 * rate**2 * jitters)
        relative = np.maximum(jitter_errors / jitters, mean_errors / (np.abs(means) + jitters))
        worst = relative.max(where=known, initial=0) + state.relative_error
        if worst <= rtol or not affordable(ends, level + 1):
            break
        level += 1
        region_nodes = nodes(state, ends, level)
        mesh = mesh.including(region_nodes)
    curves, estimates = {}, {}
    for row, name in enumerate(CARRIERS):
        curves[f"p_{name}"], estimates[f"p_{name}"] = fires[row], state.relative_error * fires[2]
        for key, value, error in (("mean_time", means, mean_errors), ("jitter", jitters, jitter_errors)):
            curves[f"{key}_{name}"] = np.where(known[row], value[row], np.nan)
            estimates[f"{key}_{name}"] = error[row] + state.relative_error * np.abs(curves[f"{key}_{name}"])
    warnings = [*solution.inherited, *[UNSETTLED] * (not settled)]
    if positions.size:
        growth = means[2] - np.maximum(approach, time)
        soonest = np.argmin(growth)
        warnings += threshold_warnings(state, count, growth[soonest], math.sqrt(abs(values[2, 1, soonest])) / rate)
        weak = weak_field_time(mesh)[faces]
        warnings += weak_field_warnings(weak.max(), jitters[2, weak.argmax()])
    if worst > rtol:
        warnings.append(
            Remark("tolerance", f"The tolerance of {rtol:g} was not met: relative errors may reach {worst:.1g}.")
        )
    return TimingMap(
        x=positions,
        **curves,
        device=solution.device,
        converged=settled and worst <= rtol,
        errors=estimates,
        warnings=tuple(warnings),
        notes=solution.assumptions,
    )


def _moments(region: IonizingRegion, x: Array, rtol: float) -> tuple[Array, Array, bool]:
    """Means and variances, (carriers, 2, positions), their errors, and whether the march settled.

    They are extrapolated at the nodes that all levels share, and the correction is interpolated between those.
    """
    rows, coarsest = [], region.level - 2
    for level in range(coarsest, region.level + 1):
        history = region.history(level, STEP / (1 << min(coarsest, 1)), rtol, 2, 0.0, 1)
        rows.append(node_moments(history, list(CARRIERS.values())))
    limit, error = extrapolate(np.array([rows[0], rows[1][..., ::2], rows[2][..., ::4]]))
    shared, middle, finest = (region.stencil(level, x) for level in range(coarsest, region.level + 1))

    def at_x(values: Array, stencil: tuple[Any, Array]) -> Array:
        return (values[..., stencil[0]] * stencil[1]).sum(axis=-2)

    fine = at_x(rows[2], finest)
    values = fine + at_x(limit - rows[2][..., ::4], shared)
    other = fine + at_x((rows[2][..., ::2] - rows[1]) / 3, middle)
    interpolation = np.abs(values - other) + np.abs(fine - at_x(rows[2][..., ::2], middle)) / 4
    return values, error[..., shared[0]].max(axis=-2) + interpolation + 0.05 * rtol * np.abs(values), history.settled
