"""Results at an excess bias, which inherit the doubts of the breakdown voltage that it counts from."""

from collections.abc import Iterable, Mapping
from typing import Any

from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_SMOOTH_AT_BREAKDOWN = (
    "peak_field", "voltage_drop", "breakdown_integral", "absorbed", "absorbed_outside", "reflected",
    "tail_fraction", "activation_energy", "dark_current", "leakage",
    "bias", "depletion_width", "capacitance", "built_in_voltage",
)  # fmt: skip


def no_excess(warnings: Iterable[Remark]) -> InputError:
    """The refusal of an excess bias, given the warnings of a search that found no breakdown."""
    why = next(warning for warning in warnings if warning.code == "no-breakdown")
    return InputError(f"There is no breakdown voltage to count an excess bias from. {why}")


def widened(
    values: Mapping[str, Any], errors: Mapping[str, Any], voltage: tuple[float, float], excess: float
) -> dict[str, Any]:
    """`errors` with that of the breakdown `voltage`. S, P, gain and times go as the excess, or as its inverse."""
    (volts, error), wider = voltage, dict(errors)
    for name, value in values.items():
        if value is not None and errors.get(name) is not None:
            scale = volts + excess if name in _SMOOTH_AT_BREAKDOWN else min(abs(excess), volts + excess)
            wider[name] += abs(value) * error / max(scale, error)
    return wider
