"""`solve`: growth rate, breakdown integral, triggering probabilities and gain."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldsolve.device.device import Device, require_device
from fieldsolve.device.layout import Layout, toward
from fieldsolve.device.linking import program_of
from fieldsolve.profile import Pieces, Table
from fieldsolve.steady import doubts
from fieldsolve.steady.adaptive import DIAGNOSIS, ERRORS, UNUSABLE, VALUES, solve_steady
from fieldsolve.steady.diagnosis import GAIN_WIDTH, IONIZATIONS
from fieldsolve.steady.estimates import COLUMNS, GAIN_E, INTEGRAL, LOGIT, LOOP_TIME, RATE, VOLTAGE
from fieldsolve.steady.positions import Positions, at_positions, plotting_grid
from fieldsolve.support.arrays import Array, number
from fieldsolve.support.errors import InputError
from fieldsolve.support.results import MISSED, Result, missed
from fieldsolve.transport import merging
from fieldsolve.transport.mesh import Mesh

SCALARS = (
    "breakdown_integral", "growth_rate", "p_electron", "p_hole", "gain_electron", "gain_hole",
    "excess_noise_electron", "excess_noise_hole", "peak_field", "voltage_drop",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Result):
    """The steady properties of a device.

    The electron's values are for one that enters the domain, and so are the hole's, from the other end; `at` gives
    any other start. Above breakdown the gains are None; below it the triggering probabilities are. `growth_rate` is
    None if only one carrier ionizes. `converged` says whether every error estimate is within `rtol`.
    """

    peak_field: float
    voltage_drop: float
    breakdown_integral: float
    growth_rate: float | None
    p_electron: float | None
    p_hole: float | None
    gain_electron: float | None
    gain_hole: float | None
    excess_noise_electron: float | None
    excess_noise_hole: float | None
    device: Device
    domain: tuple[float, float]
    direction: int
    rtol: float
    converged: bool
    _layout: Layout
    _solved: Mesh
    _table: Array = field(repr=False)

    @property
    def above_breakdown(self) -> bool:
        return self.breakdown_integral > 1

    @cached_property
    def _mesh(self) -> Mesh:
        """The mesh that further solvers start from."""
        return merging.condensed(self._solved) if len(self._solved.faces) > merging.MOST_CELLS else self._solved

    @property
    def _inherited(self) -> list[str]:
        """The warnings for a further solver, which judges the errors by its own tolerance."""
        return [warning for warning in self.warnings if not warning.startswith(MISSED)]

    @property
    def _logit(self) -> float:
        return float(self._table[VALUES, LOGIT])

    @property
    def _loop_time(self) -> float:
        """The mean time from one generation of the mode to the next, in ps."""
        return float(self._table[VALUES, LOOP_TIME])

    @cached_property
    def _relative_error(self) -> float:
        """The largest of all, which includes a computed field's. Whatever is derived from the solve shares it."""
        own = max(error / abs(getattr(self, name) or 1) for name, error in self.errors.items() if error)
        return own if self._mesh is self._solved else own + merging.ERROR

    def at(self, x: ArrayLike) -> Positions:
        """Triggering probabilities or gains for a start at x (µm), and the modes there. x may be an array."""
        return at_positions(self, x)

    def curves(self) -> dict[str, Array]:
        """All that `at` gives, on a grid that resolves the device."""
        return self._everywhere.curves()

    @cached_property
    def _everywhere(self) -> Positions:
        return self.at(plotting_grid(self._mesh))

    def _details(self) -> dict[str, Any]:
        return {"domain": self.domain, "direction": self.direction, "converged": self.converged}

    def _heading(self) -> str:
        state = f"{'above' if self.above_breakdown else 'below'} breakdown"
        return f"{describe(self.device)}: {state}"

    def _rows(self) -> list[tuple[str, str]]:
        where = f"{self.domain[0]:.5g} to {self.domain[1]:.5g} µm, electrons drift toward {toward(self.direction)}"
        return [("Domain", where), *super()._rows()]


def describe(device: Device) -> str:
    material = f"{device.material.name}, {device.material.ionization}".rstrip(", ")
    bias = "" if device.bias is None else f" at {device.bias:.6g} V"
    return f"{device.name or 'Device'}{bias} ({material}, {device.temperature:g} K)"


def solve(device: Device, rtol: float = 1e-6) -> Solution:
    """Solve a device, refining the mesh until every result has a relative error estimate within `rtol`."""
    require_device(device)
    rtol = number("rtol", rtol, 1e-13, 0.1)
    layout = device._layout(rtol)
    status, mesh, table = _with_field_error(device, layout, rtol)
    if layout.rough_field is not None:  # toward breakdown, results magnify the error of Poisson's solution
        excess = np.nanmax(table[ERRORS, : len(SCALARS)] / (rtol * np.abs(table[VALUES, : len(SCALARS)]) + 1e-300))
        if excess > 1 and rtol > 1e-9:
            layout = device._layout(max(rtol / (30 * excess), 1e-10))
            status, mesh, table = _with_field_error(device, layout, rtol)
    numbers, estimates = table[:2, : len(SCALARS)].tolist()
    values: dict[str, Any] = {name: None if math.isnan(v) else v for name, v in zip(SCALARS, numbers, strict=True)}
    errors = {name: None if values[name] is None else e for name, e in zip(SCALARS, estimates, strict=True)}
    shortfall = missed(values, errors, rtol)
    warnings = [*layout.warnings, *doubts.warnings(status, table, layout), *shortfall]
    if layout.guessed_direction:
        other = run(device, layout._replace(direction=-layout.direction), max(rtol, 1e-4))[2]
        warnings.append(doubts.on_direction(other[VALUES]))
    if isinstance(layout.field, Table):
        warnings += _sampling_warning(device, layout, layout.field, mesh, table)
    return Solution(
        **values,
        device=device,
        domain=layout.domain,
        direction=layout.direction,
        rtol=rtol,
        converged=not shortfall and not status,
        errors=errors,
        warnings=tuple(warnings),
        notes=(*layout.notes, *doubts.notes(table)),
        _layout=layout,
        _solved=mesh,
        _table=table,
    )


def run(device: Device, layout: Layout, rtol: float) -> tuple[int, Mesh, Array]:
    """The kernel's status, final mesh and table of results."""
    program, table = program_of(device, layout), np.empty((3, COLUMNS))
    entry, exit = layout.domain[:: layout.direction]
    status, faces, samples = solve_steady(program, entry, exit, field_ranges(layout), rtol, table)
    mesh = Mesh(program, faces, samples)
    if status == UNUSABLE:
        raise InputError(doubts.why_unusable(mesh))
    doubts.require_plausible(table)
    return status, mesh, table


def field_ranges(layout: Layout) -> Array:
    return np.array([(x2, *(material.field_range or (0, math.inf))) for _, x2, material in layout.layers], dtype=float)


def _rough_field(layout: Layout) -> Pieces | None:
    """For a field that Poisson's equation gave, or that was fitted to a function: one that is off by its error."""
    fitted, (x1, x2) = layout.field, layout.domain
    if layout.rough_field is not None or type(fitted) is not Pieces:
        return layout.rough_field
    return Pieces(fitted.x, fitted.coefficients * (1 + 1e-12 + 2e-15 * max(abs(x1), abs(x2)) / (x2 - x1)))


def _with_field_error(device: Device, layout: Layout, rtol: float) -> tuple[int, Mesh, Array]:
    """`run`, with the estimates widened by the effect of the field's own error, which gets most of the tolerance."""
    rough_field = _rough_field(layout)
    status, mesh, table = run(device, layout, rtol if rough_field is None else rtol / 4)
    if layout.voltage_drop is not None:
        table[:2, VOLTAGE] = layout.voltage_drop, 1e-13 * layout.voltage_drop
    if rough_field is not None:
        rough = run(device, layout._replace(field=rough_field), rtol / 4)[2]
        if layout.voltage_drop is not None:
            rough[VALUES, VOLTAGE] = 1e-4 * abs(rough_field.integral())
        change = np.abs(rough[VALUES] - table[VALUES])
        table[ERRORS] += np.where(
            np.isnan(change), np.abs(table[VALUES]), change
        )  # NaN: breakdown lies between the two
    return status, mesh, table


def _sampling_warning(device: Device, layout: Layout, points: Table, mesh: Mesh, table: Array) -> list[str]:
    """What too few points cost, judged by how far the other interpolation moves the result."""
    if table[DIAGNOSIS, IONIZATIONS] < 0.01:
        return []
    count = doubts.points_in_gain_layer(points, mesh)
    if count >= 40 or not table[DIAGNOSIS, GAIN_WIDTH] > 0:
        return []
    name = "pchip" if points.interpolation == "linear" else "linear"
    other = run(device, layout._replace(field=Table(points.x, points.values, name)), 1e-5)[2][VALUES]
    column = RATE if table[VALUES, INTEGRAL] > 1 else GAIN_E
    change = abs(other[column] / table[VALUES, column] - 1)
    if change < (1e-4 if count < 12 else 1e-2):
        return []
    what = "S" if column == RATE else "the electron gain"
    effect = f"moves {what} by {100 * change:.2g} %" if math.isfinite(change) else "puts the device above breakdown"
    return [
        f"Only {count} points span the gain layer. Interpolating them by {name} instead {effect}, which the error "
        "estimates leave out. Export the field on a finer grid."
    ]
