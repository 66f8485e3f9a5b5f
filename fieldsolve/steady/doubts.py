"""The warnings, notes and refusals of a steady solve, in words."""

import math

import numpy as np

from fieldsolve.device.layout import Layout
from fieldsolve.profile import Table
from fieldsolve.steady.adaptive import UNRESOLVED
from fieldsolve.steady.diagnosis import (
    GAIN_WIDTH,
    HIGHEST_FIELD,
    IDLE_TIME,
    IONIZATIONS,
    LOWEST_PEAK,
    OUT_OF_RANGE,
    REVERSED,
    STALLED,
    TOP_SPEED,
    WORST_LAYER,
)
from fieldsolve.steady.estimates import GAIN_E, GAIN_H, INTEGRAL, LOOP_TIME, P_E, P_H, PEAK, RATE
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.transport.mesh import ALPHA, BETA, FIELD, SLOW_E, SLOW_H, Mesh

_OVERFLOW = 1e140


def doubts(status: int | Array, values: Array, errors: Array, findings: Array) -> dict[str, Array]:
    """Which warnings apply. The columns of the three arrays may be numbers, or arrays with an entry per device."""
    ionizes = findings[IONIZATIONS] > 1e-3
    return {
        "unresolved": status == UNRESOLVED,
        "range": ionizes & (findings[OUT_OF_RANGE] > 0.02),
        "faint": (findings[IONIZATIONS] <= 1e-3) & (values[PEAK] < 1e4),
        "reversed": findings[REVERSED] > 1e-3,
        "stalled": findings[STALLED] > 1e-6,
        "speed": (findings[TOP_SPEED] < 1e-5) | (findings[TOP_SPEED] > 300),
        "underflow": (values[RATE] * values[LOOP_TIME] < -550) | (values[RATE] * findings[IDLE_TIME] < -650),
        "threshold": abs(values[INTEGRAL] - 1) <= errors[INTEGRAL],
        "overflow": (values[INTEGRAL] > _OVERFLOW) | (values[GAIN_E] > _OVERFLOW) | (values[GAIN_H] > _OVERFLOW),
    }  # type: ignore[return-value]


def warnings(status: int, table: Array, layout: Layout) -> list[str]:
    values, errors, findings = table.tolist()
    found = doubts(status, values, errors, findings)
    return [_warning(kind, findings, layout) for kind, applies in found.items() if applies]


def _warning(kind: str, findings: Array, layout: Layout) -> str:
    if kind == "range":
        material = layout.layers[int(findings[WORST_LAYER])][2]
        low, high = material.field_range or (0, math.inf)
        where = f"outside {low:.3g} to {high:.3g}" if high < math.inf else f"outside the range from {low:.3g}"
        return (
            f"{100 * findings[OUT_OF_RANGE]:.0f} % of the ionization happens at fields {where} V/cm, where the "
            f"{material.ionization or material.name} coefficients were measured."
        )
    return {
        "unresolved": "The formula has more kinks or narrow features than could be located; some may be missed.",
        "faint": "The peak field is below 1e4 V/cm, far too low for an avalanche. Check that it is in V/cm.",
        "reversed": "The field changes sign inside the domain. Its magnitude is used, as if carriers drifted straight "
        "through. Give a domain with one sign.",
        "stalled": "A velocity is zero in part of the domain, so carriers stop there and S means little. Give a "
        "domain that leaves that part out.",
        "speed": f"The carriers reach {1e8 * findings[TOP_SPEED]:.2g} cm/s, which is implausible. Velocities are in "
        "cm/s: check their unit.",
        "underflow": "S may be set by ionization in the low-field tail that is too rare for floating point, so it "
        "is only a lower bound. The gains are not affected. For a meaningful S, give a domain without that tail.",
        "threshold": "The device is at breakdown within the error estimate, so it may be on either side.",
        "overflow": "The multiplication is beyond the range of floating point. The integral, gain and noise are not "
        "reliable.",
    }[kind]


def notes(table: Array) -> list[str]:
    values, _, findings = table.tolist()
    if findings[IONIZATIONS] < 1e-3:
        return ["The field is too low for any appreciable avalanche."]
    found = []
    if math.isnan(values[RATE]):
        found.append("Electrons and holes do not feed each other, so there is no breakdown and no growth rate.")
    elif values[RATE] < 0:
        found.append("Below breakdown S depends on where the domain ends.")
    if findings[GAIN_WIDTH] < 0.3:
        found.append(
            f"The gain layer is about {findings[GAIN_WIDTH]:.2g} µm thick. The model has no dead space, and "
            "overstates the multiplication in so thin a layer."
        )
    return found


def on_direction(other: Array) -> str:
    if other[INTEGRAL] > 1:
        outcome = f"S = {other[RATE]:.4g} /ps, P_e = {other[P_E]:.4g}, P_h = {other[P_H]:.4g}"
    else:
        outcome = f"electron gain {other[GAIN_E]:.4g}, hole gain {other[GAIN_H]:.4g}"
    return (
        "The field is only a magnitude, so electrons were taken to drift toward +x. The other direction gives a "
        f"breakdown integral of {other[INTEGRAL]:.4g}, {outcome}. Set the direction (--direction -x) to choose."
    )


def require_plausible(table: Array) -> None:
    peak = table[0, PEAK]
    if peak == 0:
        raise InputError("The field is zero everywhere in the domain. Check the formula or column, and the domain.")
    if not LOWEST_PEAK <= peak <= HIGHEST_FIELD:
        raise InputError(_implausible(peak))


def _implausible(field: float) -> str:
    return (
        f"The field reaches {field:.3g} V/cm, which is implausible: avalanches need about 1e5 to 5e6 V/cm. Check its "
        "unit (1 V/µm = 1e4 V/cm, 1 kV/cm = 1e3 V/cm, 1 V/m = 0.01 V/cm)."
    )


def why_unusable(mesh: Mesh) -> str:
    field = np.abs(mesh.samples[:, FIELD])
    if not np.isfinite(field).all():
        where = np.argmin(np.isfinite(field))
        return (
            f"The field is {'NaN' if np.isnan(field.flat[where]) else 'infinite'} at x = {mesh.nodes.flat[where]:.5g} "
            "µm. Check the formula there, or narrow the domain."
        )
    if field.max() > HIGHEST_FIELD:
        return _implausible(field.max())
    for row, name in ((ALPHA, "α"), (BETA, "β"), (SLOW_E, "electron velocity"), (SLOW_H, "hole velocity")):
        values = mesh.samples[:, row]
        good = np.isfinite(values) & (values > 0 if row >= SLOW_E else values >= 0)
        if not good.all():
            where = np.argmin(good)
            return (
                f"The material's {name} is {'negative' if values.flat[where] < 0 else 'not a finite number'} at "
                f"x = {mesh.nodes.flat[where]:.5g} µm, where the field is {field.flat[where]:.4g} V/cm. Check its "
                "formula, and the temperature."
            )
    raise AssertionError("the mesh is usable")


def points_in_gain_layer(table: Table, mesh: Mesh) -> int:
    """How many of the table's positions span the stretch with 99 % of the ionization."""
    made = mesh.cumulative(ALPHA) + mesh.cumulative(BETA)
    x1, x2 = np.sort(np.interp([0.005 * made[-1], 0.995 * made[-1]], made, mesh.faces))
    return len(table.knots(x1, x2))
