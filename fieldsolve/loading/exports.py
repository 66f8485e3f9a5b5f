"""From an export to devices, with the materials, temperature and bias that the file gives."""

from pathlib import Path
from typing import Any

import numpy as np

from fieldsolve.device import Device, definition
from fieldsolve.io.data import Export
from fieldsolve.loading import coefficients, meshes, names, profiles, substances, tables
from fieldsolve.loading.profiles import Candidate
from fieldsolve.loading.section import Choices
from fieldsolve.loading.values import fill
from fieldsolve.materials import get_material
from fieldsolve.profile import Table
from fieldsolve.support.constants import MICROMETRE
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


def find_profiles(export: Export, choices: Choices) -> list[Candidate]:
    with np.errstate(all="ignore"):
        if export.regions and choices.x_column is not None:
            raise InputError(
                "A mesh has its own coordinates, so --x-column does not apply. Choose the line with --cut."
            )
        sections = [meshes.section(export, choices)] if export.regions else tables.sections(export, choices)
        return profiles.candidates(sections, choices)


def label(profile: Candidate) -> str:
    """What tells a profile from the others in its file."""
    return f"{profile.section.label} {profile.curves[0].name}".strip()


def make_device(
    path: Path, export: Export, profile: Candidate, choices: Choices, given: dict[str, Any], several: bool = False
) -> Device:
    """`given` holds the user's arguments for Device, and the interpolation."""
    given = dict(given)
    span = definition.span("domain", given.get("domain"))
    domain = span and definition.ends("domain", span, {})
    with np.errstate(all="ignore"):
        fill(profile, export, choices, domain)
    if choices.doping and not profile.is_doping:
        raise InputError(f"A bias needs the doping, but {profile.curves[0].name!r} is not one. Leave out --bias.")
    table = Table(profile.x, profile.values, given.pop("interpolation", "linear"), profile.signed or profile.is_doping)
    turns = np.flatnonzero(np.diff(profile.values > 0))
    centre = float(profile.x[turns[0] if profile.is_doping and len(turns) else np.abs(profile.values).argmax()])
    notes = [
        Remark("file-format", f"Read {path.name} as {export.format}."),
        *export.notes,
        *profile.section.notes,
        *profile.notes,
    ]
    warnings = [*export.warnings, *profile.section.warnings, *profile.warnings, *_doubts(profile, choices)]
    found = _materials(profile, centre, None if profile.is_doping else domain, given.get("material"), notes)
    if "temperature" not in given:
        found |= _temperature(path, export, profile, centre, notes, warnings)
    if not profile.is_doping:
        found |= _bias(path, export, profile, several, notes)
    found |= {"doping" if profile.is_doping else "field": table}
    name = f"{path.name}: {label(profile)}" if several else path.name
    arguments = found | given
    if choices.coefficients:
        arguments = coefficients.with_tables(arguments, profile, export, notes)
    elif not profile.is_doping:
        notes += coefficients.unused_note(export)
    return Device(**arguments, name=name, notes=tuple(dict.fromkeys(notes)), warnings=(*warnings, *profile.warnings))


def _materials(
    profile: Candidate, centre: float, domain: tuple[float, float] | None, given: Any, notes: list[str]
) -> dict[str, Any]:
    layers = [layer for layer in profile.layers if not domain or (layer[0] < domain[1] and layer[1] > domain[0])]
    named = list(dict.fromkeys(name for _, _, name in layers if name))
    if given is not None:
        notes += [f"The material that you gave replaces the file's {', '.join(named)}."] * bool(named)
        return {}
    if missing := [name for name in named if not substances.is_shipped(name)]:
        raise InputError(
            f"The line runs through {', '.join(missing)}, for which fieldsolve has no coefficients. Give your own with "
            "--material FILE.toml, or leave it out with --region or --domain."
        )
    if not named:
        notes.append("The file names no material, so silicon is assumed.")
        return {}
    spans = ", ".join(f"{name or 'silicon (assumed)'} from {x1:.5g} to {x2:.5g} µm" for x1, x2, name in layers[:20])
    notes.append(f"Material from the file: {spans}.")
    tiles = [(x1, x2, get_material(name or "silicon")) for x1, x2, name in layers if x2 > x1]
    main = min(tiles, key=lambda tile: max(tile[0] - centre, centre - tile[1]))[2] if tiles else get_material(named[0])
    return {"material": main, "layers": [tile for tile in tiles if tile[2].name != main.name]}


def _temperature(
    path: Path, export: Export, profile: Candidate, centre: float, notes: list[str], warnings: list[Remark]
) -> dict[str, float]:
    texts = (profile.curves[0].meaning.tag, profile.section.label, export.heading)
    kelvin = next((value for text in texts if (value := names.temperature_in(text)) is not None), None)
    for curve in profile.companions("temperature")[:1]:
        kelvin = float(curve.at(np.array([centre]))[0]) + 273.15 * (curve.unit or "").upper().endswith("C")
    if kelvin is not None and not (50 if not profile.companions("temperature") else 4) <= kelvin <= 1500:
        warnings.append(
            Remark(
                "temperature-doubt",
                f"The file's temperature of {kelvin:g} K is implausible; 300 K is used. Give --temperature.",
            )
        )
    elif kelvin is not None:
        notes.append(f"Temperature from the file: {kelvin:g} K.")
        return {"temperature": round(kelvin, 9)}
    elif (hint := names.kelvin_in_name(f"{path.stem} {profile.curves[0].name}")) not in (None, 300):
        warnings.append(
            Remark(
                "temperature-doubt",
                f"The name suggests {hint:g} K, but 300 K is used. Give --temperature to settle it.",
            )
        )
    return {}


def _bias(path: Path, export: Export, profile: Candidate, several: bool, notes: list[str]) -> dict[str, float]:
    voltages = [voltage for voltage in export.contacts.values() if voltage is not None and abs(voltage) < 1e9]
    sources = {
        "the curve's name": names.bias_in(profile.curves[0].name),
        "the column of biases": profile.section.bias,
        "the contacts": round(max(voltages) - min(voltages), 9) if len(voltages) > 1 else None,
        "the name of the worksheet or zone": names.bias_in(profile.section.label),
        "the heading": None if several else names.bias_in(export.heading),
        "the file's name": None if several else names.bias_in(path.stem),
    }
    for source, bias in sources.items():
        if bias is not None:
            notes.append(Remark("bias-source", f"Bias, from {source}: {bias:g} V."))
            return {"bias": bias}
    return {}


def _doubts(profile: Candidate, choices: Choices) -> list[Remark]:
    """Warnings where a unit that nothing stated gives a device that is unlikely, though possible."""
    doubts, thickness, peak = [], float(np.ptp(profile.x)), float(np.abs(profile.values).max())
    volts = 0 if profile.is_doping else MICROMETRE * np.trapezoid(np.abs(profile.values), profile.x)
    if profile.section.guessed_length and (thickness < 0.1 or thickness > 1000 or volts > 2000):
        doubts.append(
            Remark(
                "assumed-unit",
                f"The file gives no unit of position. In µm the profile is {thickness:.3g} µm long"
                f"{f' and carries {volts:.3g} V' if volts else ''}, which is unusual. Give --x-unit.",
            )
        )
    if profile.curves[0].meaning.role == "field" and not (profile.curves[0].unit or choices.unit) and 0 < peak < 2000:
        doubts.append(
            Remark(
                "assumed-unit",
                f"The file gives no unit for the field, and its peak is only {peak:.3g} V/cm as read. Give --unit.",
            )
        )
    return doubts
