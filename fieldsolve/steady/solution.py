"""`solve`: growth rate, breakdown integral, triggering probabilities and gain."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from fieldsolve.device import Device, require_device
from fieldsolve.device.layout import Layout, toward
from fieldsolve.steady import doubts
from fieldsolve.steady.field_errors import coarse_table_warnings, with_field_error
from fieldsolve.steady.numbers import SCALARS, SOLVED, SteadyNumbers
from fieldsolve.steady.positions import Positions, at_positions, plotting_grid
from fieldsolve.steady.state import SteadyState, solve_line
from fieldsolve.support.arrays import Array, Span, number
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import Result, missed

_QUOTED = 1e-4  # the tolerance of numbers that a warning quotes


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
    domain: Span
    direction: int
    rtol: float
    converged: bool
    layout: Layout
    state: SteadyState

    @property
    def above_breakdown(self) -> bool:
        return self.breakdown_integral > 1

    @property
    def inherited(self) -> list[Remark]:
        """The warnings for a further solver, which judges the errors by its own tolerance."""
        return [warning for warning in self.warnings if warning.code != "tolerance"]

    def at(self, x: ArrayLike) -> Positions:
        """Triggering probabilities or gains for a start at x (µm), and the modes there. x may be an array."""
        return at_positions(self.state, x, self.warnings)

    def curves(self) -> dict[str, Array]:
        """All that `at` gives, on a grid that resolves the device."""
        return self._everywhere.curves()

    @cached_property
    def _everywhere(self) -> Positions:
        return self.at(plotting_grid(self.state.mesh))

    def _details(self) -> dict[str, Any]:
        return {"domain": self.domain, "direction": self.direction, "converged": self.converged}

    def _heading(self) -> str:
        state = f"{'above' if self.above_breakdown else 'below'} breakdown"
        return f"{describe(self.device)}: {state}"

    def rows(self) -> list[tuple[str, str]]:
        where = f"{self.domain[0]:.5g} to {self.domain[1]:.5g} µm, electrons drift toward {toward(self.direction)}"
        return [("Domain", where), *super().rows()]


def describe(device: Device) -> str:
    material = f"{device.material.name}, {device.material.ionization}".rstrip(", ")
    bias = "" if device.bias is None else f" at {device.bias:.6g} V"
    return f"{device.name or 'Device'}{bias} ({material}, {device.temperature:g} K)"


def solve(device: Device, rtol: float = 1e-6) -> Solution:
    """Solve a device, refining the mesh until every result has a relative error estimate within `rtol`."""
    require_device(device)
    rtol = number("rtol", rtol, 1e-13, 0.1)
    layout, state = with_field_error(device, rtol)
    values, errors = by_name(state.numbers)
    shortfall = missed(values, errors, rtol)
    warnings = [*layout.warnings, *doubts.warnings(state.numbers, state.line.layers), *shortfall]
    if layout.guessed_direction:
        mirrored = state.line._replace(direction=-layout.direction)
        warnings.append(doubts.on_direction(solve_line(mirrored, max(rtol, _QUOTED)).values))
    return Solution(
        **values,
        device=device,
        domain=layout.domain,
        direction=layout.direction,
        rtol=rtol,
        converged=not shortfall and state.numbers.status == SOLVED,
        errors=errors,
        warnings=(*warnings, *coarse_table_warnings(device, layout, state)),
        notes=(*layout.notes, *doubts.notes(state.numbers)),
        layout=layout,
        state=state,
    )


def solved(given: Device | Solution, rtol: float) -> Solution:
    """What a further solver starts from: a device solved to `rtol`, or a solution that is at least that good."""
    if not isinstance(given, Solution):
        return solve(given, rtol)
    return given if given.rtol <= rtol else solve(given.device, rtol)


def by_name(numbers: SteadyNumbers) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values and the errors, with None for what does not apply."""
    values = {name: None if math.isnan(value) else value for name, value in zip(SCALARS, numbers.values, strict=True)}
    return values, {name: None if values[name] is None else e for name, e in zip(SCALARS, numbers.errors, strict=True)}
