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
from fieldsolve.support.remarks import Remark

_UNITS = {"alpha": "cm^-1", "beta": "cm^-1", "electron_velocity": "cm/s", "hole_velocity": "cm/s"}
# Their highest values in a junction near breakdown, in those units.
_USUAL = {"cm^-1": (1e2, 3e5), "cm/s": (1e6, 1e8)}
_IONIZING = 2e5  # V/cm: below this, α and β may be as small as they like


def unused_note(export: Export) -> list[str]:
    """For a file that has coefficients of its own, which were not asked for."""
    variables = [column for sheet in export.sheets for column in sheet.columns]
    variables += [quantity for region in export.regions for quantity in region.quantities]
    found = list(dict.fromkeys(each.name for each in variables if names.coefficient_in(each.name)))[:4]
    text = f"The file's {', '.join(found)} are not used. To use them, give --coefficients."
    return [Remark("chosen", text)] * bool(found)


def with_tables(arguments: dict[str, Any], profile: Candidate, export: Export) -> dict[str, Any]:
    """The arguments of a Device, with the file's coefficients in place of each material's."""
    if profile.is_doping:
        raise InputError("A file's coefficients hold only in its own field. Leave out --bias or --coefficients.")
    tables = {}
    for role, wanted in _UNITS.items():
        for curve in profile.companions(role)[:1]:
            unit = curve.unit or (re.sub("cm", "m", wanted) if export.si else wanted)
            inside = curve.between(profile.x[0], profile.x[-1])
            tables[role] = Table(inside.x, np.abs(inside.values) * units.factor(unit, wanted))
            code, how = ("read-as", "read from the file") if curve.unit else ("assumed", "assumed")
            profile.notes.append(Remark(code, f"{role}: {curve.name!r}, in {unit} ({how})."))
            highest, (low, high) = tables[role].values.max(), _USUAL[wanted]
            if not curve.unit and (highest > high or (highest < low and np.abs(profile.values).max() > _IONIZING)):
                text = (
                    f"The file states no unit for {curve.name!r}, and {unit} was assumed. It then reaches "
                    f"{highest:.3g} {wanted}, which is unusual. Put the unit in its name."
                )
                profile.warnings.append(Remark("assumed-unit", text))
            profile.warnings += curve.warnings
    if not tables:
        raise InputError(
            "The file has no ionization coefficients or velocities for this field. Export them, with names such as "
            "eAlphaAvalanche, hAlphaAvalanche, eVelocity and hVelocity, or leave out --coefficients."
        )
    if missing := [role for role in _UNITS if role not in tables]:
        profile.notes.append(Remark("assumed", f"The file has no {' or '.join(missing)}, so the material's is used."))
    if arguments.get("ionization") and {"alpha", "beta"} <= tables.keys():
        text = f"The ionization model {arguments['ionization']!r} has no effect, as α and β come from the file."
        profile.warnings.append(Remark("unused-input", text))
    own_model = {"ionization": "from the file", "field_range": None, "temperature_range": None}
    changes: dict[str, Any] = tables | (own_model if {"alpha", "beta"} <= tables.keys() else {})

    def changed(material: Material | str, ionization: str | None = None) -> Material:
        return replace(get_material(material, ionization), **changes)

    layers = [(x1, x2, changed(material)) for x1, x2, material in arguments.get("layers", ())]
    main = changed(arguments.get("material", "silicon"), arguments.get("ionization"))
    return arguments | {"material": main, "ionization": None, "layers": layers}
