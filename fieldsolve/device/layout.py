"""Settles what a device leaves open (its field, domain and drift direction) and says what was chosen."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldsolve.device import definition
from fieldsolve.device.definition import Definition, Layers
from fieldsolve.device.depleted import find_region
from fieldsolve.materials.laws import is_against_position
from fieldsolve.materials.material import TRANSPORT
from fieldsolve.profile import Pieces, Profile, Table
from fieldsolve.support.arrays import Span
from fieldsolve.support.constants import MICROMETRE
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

if TYPE_CHECKING:
    from fieldsolve.electrostatics.junction import Structure
    from fieldsolve.electrostatics.solution import Electrostatics

THINNEST, THICKEST = 1e-3, 1e4  # µm
RESOLVED = 1e-8  # of its distance from x = 0: a thinner domain would keep under half of the digits of x
_IONIZING = 1.5e5  # V/cm: where silicon begins to multiply


class Layout(NamedTuple):
    field: Profile
    domain: Span
    direction: int
    layers: Layers = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[Remark, ...] = ()
    guessed_direction: bool = False
    voltage_drop: float | None = None  # across the whole input, where the domain was found inside it
    rough_field: Pieces | None = None  # differs from a computed field by more than that field's error


def lay_out(given: Definition, poisson: "tuple[Structure, Electrostatics] | None") -> Layout:
    if poisson:
        layout = _from_doping(given, *poisson)
    elif isinstance(given.field, Table):
        layout = _from_table(given, given.field)
    else:
        layout = Layout(given.profile(), given.reach(), given.direction or 1)
    x1, x2 = layout.domain
    if not THINNEST <= x2 - x1 <= THICKEST:
        raise InputError(
            f"The high-field region is {x2 - x1:.3g} µm thick, which is implausible ({THINNEST:g} to {THICKEST:g} µm "
            "are accepted). Positions are in µm: check their unit."
        )
    if x2 - x1 < RESOLVED * max(abs(x1), abs(x2)):
        raise InputError(f"The domain lies too far from x = 0 ({x1:g} µm) to be resolved. Shift the coordinate.")
    layers = given.tiling(layout.domain)
    warnings = (*given.warnings, *layout.warnings, *_of_materials(layers, given.temperature))
    notes = given.notes + layout.notes
    if not all(all(material.laws) for _, _, material in layers):
        about_tables = list(dict.fromkeys(_of_tables(layers, given)))
        warnings += tuple(text for text in about_tables if isinstance(text, Remark))
        notes += tuple(text for text in about_tables if not isinstance(text, Remark))
    field, domain, direction, _, _, _, guessed_direction, voltage_drop, rough_field = layout
    return Layout(field, domain, direction, layers, notes, warnings, guessed_direction, voltage_drop, rough_field)


def toward(direction: int) -> str:
    return "+x" if direction > 0 else "−x"


def _from_doping(given: Definition, structure: "Structure", solved: "Electrostatics") -> Layout:
    notes, drop = [*structure.notes], None
    if given.direction not in (None, solved.direction):
        raise InputError(
            f"The doping makes electrons drift toward {toward(solved.direction)}. Leave the direction out."
        )
    if given.domain is None:
        domain, drop = solved.domain, MICROMETRE * abs(solved.field.integral())
        notes.append(f"The domain is the depleted region, {domain[0]:.4g} to {domain[1]:.4g} µm.")
    else:
        whole = float(solved.field.x[0]), float(solved.field.x[-1])
        domain = definition.within("domain", definition.ends("domain", given.domain, given.parameters), whole)
    warnings = (*structure.warnings, *solved.warnings)
    return Layout(
        solved.field,
        domain,
        solved.direction,
        notes=tuple(notes),
        warnings=warnings,
        voltage_drop=drop,
        rough_field=solved.rough_field,
    )


def _from_table(given: Definition, table: Table) -> Layout:
    notes, warnings, drop = [], [], None
    domain = given.reach()
    if not table.values.any():
        raise InputError("The field is zero everywhere. Check that the right column was read, and the bias.")
    if given.domain is None:
        whole, (domain, peak, outside) = domain, find_region(table)
        drop = MICROMETRE * abs(table.integral())
        if domain != whole:
            notes.append(
                f"The domain is the depleted high-field region, {domain[0]:.4g} to {domain[1]:.4g} µm, of the table's "
                f"{whole[0]:.4g} to {whole[1]:.4g} µm. The voltage drop is across the whole table."
            )
        if outside > min(0.5 * abs(peak), _IONIZING):
            warnings.append(
                Remark(
                    "second-region",
                    f"A second high-field region, reaching {outside:.3g} V/cm, lies outside the domain and is left "
                    "out. Give the domain to solve that one.",
                )
            )
    else:
        inside = table(table.knots(*domain))
        peak = inside[np.argmax(np.abs(inside))]
    direction = given.direction or (-1 if table.signed and peak > 0 else 1)
    if table.signed and given.direction is None:
        notes.append(f"Electrons drift toward {toward(direction)}, from the sign of the field.")
    guessed = not table.signed and given.direction is None
    return Layout(
        table,
        domain,
        direction,
        notes=tuple(notes),
        warnings=tuple(warnings),
        guessed_direction=guessed,
        voltage_drop=drop,
    )


def _of_tables(layers: Layers, given: Definition) -> Iterator[str]:
    """How the coefficients that are tables are read: warnings, and notes as plain text."""
    for _, _, material in layers:
        tables = {name: table for name in TRANSPORT if isinstance(table := getattr(material, name), Pieces)}
        if fixed := [name for name, table in tables.items() if is_against_position(table)]:
            text = f"Tables against position give {', '.join(fixed)}. They do not follow the field or the temperature."
            yield text if given.doping is None else Remark("fixed-coefficients", f"{text} They hold at one bias only.")
        for name in (name for name in tables if name not in fixed):
            text = f"The table of {name} reaches {tables[name].x[-1]:g}, so it is read against the field in V/cm."
            remedy = "If those are positions in µm, give it as `lambda x: table(x)`."
            yield text if tables[name].x[-1] > THICKEST else Remark("assumed-unit", f"{text} {remedy}")


def _of_materials(layers: Layers, temperature: float) -> list[Remark]:
    warnings: list[Remark] = []
    for _, _, material in layers:
        warnings += [Remark("material-caveat", caveat) for caveat in material.caveats]
        low, high = material.temperature_range or (0, np.inf)
        if not low <= temperature <= high:
            trusted = f"at {low:g} K" if low == high else f"from {low:g} to {high:g} K"
            warnings.append(
                Remark(
                    "temperature-range",
                    f"The coefficients of {material.name} are trusted {trusted}, not at {temperature:g} K.",
                )
            )
    return warnings
