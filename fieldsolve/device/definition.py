"""Checks on what a device is given, and the values of its formulas."""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fieldsolve.materials import Material, get_material
from fieldsolve.profile import Formula, Pieces, Profile, Table
from fieldsolve.support.arrays import number
from fieldsolve.support.errors import InputError, unknown

Span: TypeAlias = tuple[float, float]
Layers: TypeAlias = tuple[tuple[float, float, Material], ...]
Given: TypeAlias = Mapping[str, Any]

_RESERVED = frozenset({"x", "T", "pi", "bias", "temperature", "material", "ionization", "wavelength"})
_DIRECTIONS = {"+x": 1, "x": 1, "+": 1, "1": 1, "+1": 1, "-x": -1, "-": -1, "-1": -1}


def profile(value: Any) -> Any:
    """Formula text, a Formula, Pieces or a Python function."""
    if value is None or isinstance(value, str | Formula | Pieces):
        return value
    if isinstance(value, tuple | list | np.ndarray):
        if len(value) != 2:
            raise InputError("Give tabulated values with their positions, as Table(x, values).")
        return Table(*value)
    return value if callable(value) and not hasattr(value, "free_symbols") else Formula(value).text


def span(name: str, value: Any) -> tuple[float | str, float | str] | None:
    if value is None:
        return None
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise InputError(f"The {name} must be two positions in µm, not {str(value)[:60]!r}.")
    x1, x2 = (
        Formula(end).text if isinstance(end, str) or hasattr(end, "free_symbols") else number(f"The {name}", end)
        for end in value
    )
    return x1, x2


def parameters(values: Mapping[str, Any]) -> dict[str, float]:
    if not _RESERVED.isdisjoint(values):
        raise InputError(f"{min(_RESERVED & set(values))!r} has a meaning of its own. Give the parameter another name.")
    return {str(name): number(f"The parameter {name}", value) for name, value in values.items()}


def direction(value: Any) -> int | None:
    if value is None:
        return None
    text = f"{value:g}" if isinstance(value, float) else str(value).strip().lower().replace("−", "-")
    if text not in _DIRECTIONS:
        raise unknown("drift direction", value, ("+x", "-x"))
    return _DIRECTIONS[text]


def temperature(value: Any) -> float:
    return number("The temperature", value, 4, 1500, "K")


def layers(values: Any) -> tuple[tuple[Any, ...], ...]:
    if any(not isinstance(layer, tuple | list) or len(layer) != 3 for layer in values):
        raise InputError("Each layer is (x1, x2, material), with positions in µm.")
    return tuple((*(span("layer", layer[:2]) or ()), get_material(layer[2])) for layer in values)


def check(given: dict[str, Any]) -> None:
    """Move a Formula's own parameters to the device, and refuse what is undefined."""
    key = "field" if given["doping"] is None else "doping"
    if isinstance(given[key], Formula):
        given["parameters"] = parameters(given[key].parameters) | given["parameters"]
        given[key] = given[key].text
    if isinstance(given[key], str):
        Formula(given[key]).require({"x", "T", *given["parameters"]})
    if key == "field" and not (given["extent"] is None and given["junction"] is None):
        raise InputError("extent and junction belong to a doping. For a field, give the domain.")
    reach(given, key)


def ends(given: Given, name: str, pair: Any) -> Span:
    x1, x2 = pair
    if isinstance(x1, str) or isinstance(x2, str):
        x1, x2 = (number(f"The {name}", Formula(end, given["parameters"]).evaluate()) for end in pair)
    if not x1 < x2:
        remedy = " To reverse the drift, set the direction." * (x1 > x2 and name == "domain")
        raise InputError(f"The {name} must run from a lower to a higher x, not from {x1:g} to {x2:g} µm.{remedy}")
    return x1, x2


def reach(given: Given, key: str) -> Span:
    """The stretch on which the field or the doping is wanted: as given, or else the whole table."""
    name, source = "domain" if key == "field" else "extent", given[key]
    if not isinstance(source, Pieces):
        if given[name] is None:
            raise InputError(f"A {key} given as a formula needs its {name}: two positions in µm.")
        return ends(given, name, given[name])
    table = float(source.x[0]), float(source.x[-1])
    return table if given[name] is None else within(name, ends(given, name, given[name]), table)


def within(name: str, inner: Span, outer: Span) -> Span:
    slack = 1e-9 * (outer[1] - outer[0])  # for the rounding in a change of units
    if inner[0] < outer[0] - slack or inner[1] > outer[1] + slack:
        raise InputError(
            f"The {name}, {inner[0]:g} to {inner[1]:g} µm, reaches beyond the data, which cover {outer[0]:g} to "
            f"{outer[1]:g} µm. Narrow it."
        )
    return max(inner[0], outer[0]), min(inner[1], outer[1])


def bound_profile(given: Given, key: str) -> Profile:
    """The field or the doping at the device's parameters."""
    source, values = given[key], given["parameters"] | {"T": given["temperature"]}
    if isinstance(source, Pieces):
        return source
    if isinstance(source, str):
        return Formula(source, values)
    from fieldsolve.profile.function import call, resolve

    sample = partial(call, source, f"the {key}", "x")
    return resolve(lambda x: sample({"x": x} | values), np.array(reach(given, key)), f"the {key}")


def tiling(given: Given, stretch: Span) -> Layers:
    """Layers that cover `stretch` exactly, with the device's material between the given ones."""
    if not given["layers"]:
        return ((*stretch, given["material"]),)
    tiles, reached, previous = [], stretch[0], -np.inf
    slack = 1e-9 * (stretch[1] - stretch[0])
    for (x1, x2), material in sorted(
        ((ends(given, "layer", t[:2]), t[2]) for t in given["layers"]), key=lambda t: t[0]
    ):
        if x1 < previous - slack:
            raise InputError(
                f"Two layers overlap from {x1:g} to {min(previous, x2):g} µm. Give each place one material."
            )
        previous = x2
        for end, filling in ((min(x1, stretch[1]), given["material"]), (min(x2, stretch[1]), material)):
            if end > reached + slack:
                tiles.append((reached, end, filling))
                reached = end
    if reached < stretch[1] - slack:
        return (*tiles, (reached, stretch[1], given["material"]))
    return (*tiles[:-1], (tiles[-1][0], stretch[1], tiles[-1][2]))
