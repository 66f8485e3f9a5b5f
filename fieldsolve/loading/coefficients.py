"""α, β and the velocities as a TCAD tool exported them, against position."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fieldsolve.io import units
from fieldsolve.io.data import Export
from fieldsolve.loading import names
from fieldsolve.loading.profiles import Candidate
from fieldsolve.materials import Material, get_material
from fieldsolve.profile import Table
from fieldsolve.support.errors import InputError

_UNITS = {"alpha": "cm^-1", "beta": "cm^-1", "electron_velocity": "cm/s", "hole_velocity": "cm/s"}


def unused_note(export: Export) -> list[str]:
    """For a file that has coefficients of its own, which were not asked for."""
    variables = [column for sheet in export.sheets for column in sheet.columns]
    variables += [quantity for region in export.regions for quantity in region.quantities]
    found = list(dict.fromkeys(each.name for each in variables if names.coefficient_in(each.name)))[:4]
    return [f"The file's {', '.join(found)} are not used. To use them, give --coefficients."] * bool(found)


def with_tables(arguments: dict[str, Any], profile: Candidate, export: Export, notes: list[str]) -> dict[str, Any]:
    """The arguments of a Device, with the file's coefficients in place of each material's."""
    if profile.is_doping:
        raise InputError("A file's coefficients hold only in its own field. Leave out --bias or --coefficients.")
    tables = {}
    for role, wanted in _UNITS.items():
        for curve in profile.companions(role)[:1]:
            unit = curve.unit or (re.sub("cm", "m", wanted) if export.si else wanted)
            inside = curve.between(profile.x[0], profile.x[-1])
            tables[role] = Table(inside.x, np.abs(inside.values) * units.factor(unit, wanted))
            notes.append(f"{role}: {curve.name!r}, in {unit} ({'read from the file' if curve.unit else 'assumed'}).")
            profile.warnings += curve.warnings
    if not tables:
        raise InputError(
            "The file has no ionization coefficients or velocities for this field. Export them, with names such as "
            "eAlphaAvalanche, hAlphaAvalanche, eVelocity and hVelocity, or leave out --coefficients."
        )
    if missing := [role for role in _UNITS if role not in tables]:
        notes.append(f"The file has no {' or '.join(missing)}, so the material's is used.")
    own_model = {"ionization": "from the file", "field_range": None, "temperature_range": None}
    changes: dict[str, Any] = tables | (own_model if {"alpha", "beta"} <= tables.keys() else {})

    def changed(material: Material | str, ionization: str | None = None) -> Material:
        return replace(get_material(material, ionization), **changes)

    layers = [(x1, x2, changed(material)) for x1, x2, material in arguments.get("layers", ())]
    main = changed(arguments.get("material", "silicon"), arguments.get("ionization"))
    return arguments | {"material": main, "ionization": None, "layers": layers}
