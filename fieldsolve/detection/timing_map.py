"""`timing_map`: efficiency, mean time and jitter for every start position, from one solve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldsolve.detection.conversion import conversion_layers, dawdling, drift
from fieldsolve.detection.high_threshold import following
from fieldsolve.detection.ionizing_region import (
    STEP,
    Core,
    affordable,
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
from fieldsolve.device.device import Device
from fieldsolve.steady.at_faces import hazards, resolve_mode
from fieldsolve.steady.positions import inside
from fieldsolve.steady.solution import describe
from fieldsolve.support.arrays import Array, number
from fieldsolve.support.errors import InputError
from fieldsolve.support.results import Result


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

    def _rows(self) -> list[tuple[str, str]]:
        jitters = {name: getattr(self, f"jitter_{name}") for name in CARRIERS}
        known = {name: jitter[np.isfinite(jitter)] for name, jitter in jitters.items()}
        return [(f"Jitter, {name}", f"{j.min():.4g} to {j.max():.4g} ps") for name, j in known.items() if j.size]


def timing_map(
    device: Device,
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
    rate, count = float(solution.growth_rate or 0), crossing.in_carriers(solution)
    layers = conversion_layers(solution) if diffusion else []
    ends = panels(solution, 3e-5 * rtol, None)
    level = within_budget(ends, first_level(rtol))
    core_nodes = nodes(solution, ends, level)
    if at is None:
        grid = np.linspace(*solution.domain, 51)
        positions = np.sort(np.append(core_nodes, grid[(grid - ends[0]) * (grid - ends[-1]) > 0]))
    else:
        positions = inside(at, solution.domain).ravel()
    mesh = following(solution, np.append(positions, core_nodes), layers)
    entry_adjoint = resolve_mode(solution._mesh, rate)[1][2, 0]
    while True:
        steady, faces = np.array(hazards(mesh, solution._logit)), mesh.index(positions)
        core = Core.on(mesh, core_nodes, level, rate, steady, entry_adjoint)
        fires = -np.expm1(-np.array(list(CARRIERS.values())) @ steady[:, faces])
        known = fires > 1e-3 * fires[2]
        with np.errstate(invalid="ignore", over="ignore"):
            values, errors, settled = _moments(core, positions, rtol)
        if not np.isfinite(values[2]).all():
            raise InputError(OUT_OF_RANGE)
        approach = core.approach(mesh)[faces]
        time, spread = (curve[faces] for curve in drift(solution, mesh, layers))
        means, mean_errors = (values[:, 0] + math.log(count)) / rate + approach, errors[:, 0] / rate
        jitters = np.sqrt(np.maximum(values[:, 1], 1e-300) / rate**2 + spread)
        jitter_errors = errors[:, 1] / (2 * rate**2 * jitters)
        relative = np.maximum(jitter_errors / jitters, mean_errors / (np.abs(means) + jitters))
        worst = relative.max(where=known, initial=0) + solution._relative_error
        if worst <= rtol or not affordable(ends, level + 1):
            break
        level += 1
        core_nodes = nodes(solution, ends, level)
        mesh = mesh.including(core_nodes)
    curves, estimates = {}, {}
    for row, name in enumerate(CARRIERS):
        curves[f"p_{name}"], estimates[f"p_{name}"] = fires[row], solution._relative_error * fires[2]
        for key, value, error in (("mean_time", means, mean_errors), ("jitter", jitters, jitter_errors)):
            curves[f"{key}_{name}"] = np.where(known[row], value[row], np.nan)
            estimates[f"{key}_{name}"] = error[row] + solution._relative_error * np.abs(curves[f"{key}_{name}"])
    warnings = [*solution._inherited, *[UNSETTLED] * (not settled)]
    if positions.size:
        growth = means[2] - np.maximum(approach, time)
        soonest = np.argmin(growth)
        warnings += threshold_warnings(solution, count, growth[soonest], math.sqrt(abs(values[2, 1, soonest])) / rate)
        weak = dawdling(mesh)[faces]
        warnings += weak_field_warnings(weak.max(), jitters[2, weak.argmax()])
    if worst > rtol:
        warnings.append(f"The tolerance of {rtol:g} was not met: relative errors may reach {worst:.1g}.")
    return TimingMap(
        x=positions,
        **curves,
        device=device,
        converged=settled and worst <= rtol,
        errors=estimates,
        warnings=tuple(warnings),
        notes=solution._layout.notes,
    )


def _moments(core: Core, x: Array, rtol: float) -> tuple[Array, Array, bool]:
    """Means and variances, (carriers, 2, positions), their errors, and whether the march settled.

    They are extrapolated at the nodes that all levels share, and the correction is interpolated between those.
    """
    rows, coarsest = [], core.level - 2
    for level in range(coarsest, core.level + 1):
        history = core.history(level, STEP / (1 << min(coarsest, 1)), rtol, 2, 0.0, 1)
        rows.append(node_moments(history, list(CARRIERS.values())))
    limit, error = extrapolate(np.array([rows[0], rows[1][..., ::2], rows[2][..., ::4]]))
    shared, middle, finest = (core.stencil(level, x) for level in range(coarsest, core.level + 1))

    def at_x(values: Array, stencil: tuple[Any, Array]) -> Array:
        return (values[..., stencil[0]] * stencil[1]).sum(axis=-2)

    fine = at_x(rows[2], finest)
    values = fine + at_x(limit - rows[2][..., ::4], shared)
    other = fine + at_x((rows[2][..., ::2] - rows[1]) / 3, middle)
    interpolation = np.abs(values - other) + np.abs(fine - at_x(rows[2][..., ::2], middle)) / 4
    return values, error[..., shared[0]].max(axis=-2) + interpolation + 0.05 * rtol * np.abs(values), history.settled
