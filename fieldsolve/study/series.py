"""A bias series: one device's field at several biases, and the breakdown voltage between them."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from fieldsolve.device import Device
from fieldsolve.profile import Table
from fieldsolve.steady.numbers import SCALARS
from fieldsolve.steady.solution import Solution, solve
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import MICROMETRE, TINY
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import Result, printable

_COLUMNS = {
    "bias": "Bias [V]",
    "peak_field": "Peak [V/cm]",
    "breakdown_integral": "Integral",
    "growth_rate": "S [1/ps]",
    "p_electron": "P_e",
    "p_hole": "P_h",
    "gain_electron": "M_e",
    "gain_hole": "M_h",
    "excess_noise_electron": "F_e",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BiasSeries(Result):
    """The `solutions` in order of `bias`. `curves()` gives each of their numbers against bias, NaN where it has none.

    `breakdown_voltage` is None unless the series reaches from below breakdown to above it.
    """

    title: ClassVar[str] = "Bias series"

    bias: Array
    solutions: tuple[Solution, ...]
    breakdown_voltage: float | None

    def curves(self) -> dict[str, Array]:
        columns = {name: np.array([getattr(s, name) for s in self.solutions], dtype=float) for name in SCALARS}
        return {"bias": self.bias} | columns

    def _details(self) -> dict[str, Any]:
        pairs = zip(self.bias, self.solutions, strict=True)
        return {"series": [{"name": s.device.name, "bias": bias} | s.to_dict() for bias, s in pairs]}

    def _table(self) -> list[list[str]]:
        curves = self.curves()
        shown = {title: curves[name] for name, title in _COLUMNS.items() if not np.isnan(curves[name]).all()}
        rows = zip(*shown.values(), strict=True)
        return [list(shown), *(["–" if np.isnan(value) else f"{value:.6g}" for value in row] for row in rows)]

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in table]
        title, *rest = super().__repr__().split("\n")
        return "\n".join([title, *map(printable, lines), *rest])

    def _repr_html_(self) -> str:
        head, *rows = ([escape(cell) for cell in row] for row in self._table())
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
        return f"{super()._repr_html_()}<table><tr><th>{'</th><th>'.join(head)}</th></tr>{body}</table>"


def bias_series(devices: Iterable[Device], rtol: float = 1e-6) -> BiasSeries:
    """Solve one device at several biases, such as those of `load_series`, and interpolate its breakdown voltage."""
    solutions = [_solved(device, rtol) for device in devices]
    if len(solutions) < 2:
        raise InputError("A bias series needs at least two devices. Use solve() for one.")
    notes, warnings = [], []
    if unlabelled := [s.device.name or "a device" for s in solutions if s.device.bias is None]:
        warnings.append(
            Remark(
                "bias-unknown",
                f"No bias is known for {', '.join(unlabelled[:5])}, so every bias here is the voltage drop, which "
                "includes the built-in voltage of about 1 V. Put the bias in each name, as in field_40V.csv.",
            )
        )
    biases = np.array([s.voltage_drop if unlabelled else s.device.bias for s in solutions], dtype=float)
    order = np.argsort(biases, kind="stable")
    biases, solutions = biases[order], [solutions[i] for i in order]
    voltage = error = None
    crossings = [i for i, (a, b) in enumerate(pairwise(solutions)) if b.above_breakdown and not a.above_breakdown]
    if doubt := _not_one_device(biases, solutions):
        warnings.append(
            Remark(
                "not-one-device",
                f"{doubt}, so this is not one device at several biases, and it has no breakdown voltage.",
            )
        )
    elif crossings:
        low, high = crossings[0], crossings[0] + 1
        voltage, error = _breakdown(biases[low], solutions[low], biases[high], solutions[high])
        notes.append(f"The breakdown voltage is interpolated between {biases[low]:g} and {biases[high]:g} V.")
    else:
        side, remedy = ("above", "lower") if solutions[0].above_breakdown else ("below", "higher")
        notes.append(f"Every bias is {side} breakdown. Add a {remedy} one to interpolate the breakdown voltage.")
    shared = [note for note in solutions[0].notes if all(note in s.notes for s in solutions)]
    for warning in dict.fromkeys(warning for s in solutions for warning in s.warnings):
        where = [f"{bias:g}" for bias, s in zip(biases, solutions, strict=True) if warning in s.warnings]
        warnings.append(warning if len(where) == len(solutions) else warning.after(f"At {', '.join(where)} V: "))
    return BiasSeries(
        bias=biases,
        solutions=tuple(solutions),
        breakdown_voltage=voltage,
        errors={"breakdown_voltage": error},
        notes=(*shared, *notes),
        warnings=tuple(warnings),
    )


def _solved(device: Device, rtol: float) -> Solution:
    try:
        return solve(device, rtol)
    except InputError as error:
        raise InputError(f"{getattr(device, 'name', '') or 'In the series'}: {error}") from None


def _not_one_device(biases: Array, solutions: list[Solution]) -> str:
    for (v1, a), (v2, b) in pairwise(zip(biases, solutions, strict=True)):
        if v1 == v2 and abs(b.peak_field / a.peak_field - 1) > 0.01:
            return f"Two different fields have the bias {v1:g} V"
        if v1 < v2 and b.breakdown_integral < 0.99 * a.breakdown_integral > 0.01:
            return f"The breakdown integral falls from {v1:g} to {v2:g} V"
    if len({(s.device.temperature, s.device.material.name) for s in solutions}) > 1:
        spread = np.ptp([s.device.temperature for s in solutions])
        if spread > 10 or len({s.device.material.name for s in solutions}) > 1:
            return "The temperatures or materials differ"
    return ""


def _breakdown(v1: float, below: Solution, v2: float, above: Solution) -> tuple[float, float]:
    """Where the breakdown integral is 1, and an error estimate.

    A straight line between the two is poor when the depleted region grows. But the space charge is fixed, so a lower
    bias lowers the whole field by a constant. That gives the curve between the two; what it misses at the lower bias
    is taken out linearly, and is the error estimate.
    """
    from scipy.optimize import brentq

    linear = float(np.interp(1, [below.breakdown_integral, above.breakdown_integral], [v1, v2]))
    unsure = linear, max(linear - v1, v2 - linear)
    field, x = above.device.field, np.linspace(*above.domain, 2001)
    x = np.union1d(x, field.knots(*above.domain))
    x = np.sort(np.concatenate([x[:-1], x[1:] - 1e-6 * np.diff(x)]))  # both sides of every jump
    size = np.abs(field(x))
    if v1 == v2:
        return unsure
    kept = {name: above.device.definition[name] for name in ("material", "layers", "temperature", "parameters")}

    def lowered(bias: float) -> float:
        """The integral with the field lowered until it carries `v2 - bias` less."""
        shift = brentq(lambda e: MICROMETRE * np.trapezoid(np.minimum(size, e), x) - (v2 - bias), 0, size.max())
        table = Table(x, np.maximum(size - shift, 0))
        return solve(Device(table, direction=above.direction, **kept), 1e-6).breakdown_integral

    try:
        misses = lowered(v1) - below.breakdown_integral, lowered(v2) - above.breakdown_integral
        voltage = brentq(lambda v: lowered(v) - 1 - np.interp(v, [v1, v2], misses), v1, v2, rtol=1e-7)
        step = 1e-3 * (v2 - v1)
        around = max(voltage - step, v1), min(voltage + step, v2)
        slope = (lowered(around[1]) - lowered(around[0])) / (around[1] - around[0])
    except ValueError:  # the fields do not differ by as much as their biases say
        return unsure
    share = (voltage - v1) / (v2 - v1)
    error = 4 * min(share, 1 - share) * max(map(abs, misses)) / max(slope, TINY) + 1e-4 * (v2 - v1)
    return (float(voltage), float(error)) if error < unsure[1] else unsure
