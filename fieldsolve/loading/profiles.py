"""Which curves of a file are its fields, or its dopings."""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldsolve.io import units
from fieldsolve.loading import names
from fieldsolve.loading.section import DENSITIES, Choices, Curve, Section
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_FLAT = 0.1  # V: any junction has more built in


@dataclass
class Candidate:
    """A field or a doping, as the stretch of semiconductor in `layers` has it."""

    section: Section
    curves: list[Curve]  # the main one, or a magnitude and components
    x: Array = field(default_factory=lambda: np.empty(0))
    values: Array = field(default_factory=lambda: np.empty(0))
    signed: bool = False
    layers: list[tuple[float, float, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)

    @property
    def is_doping(self) -> bool:
        return self.curves[0].meaning.role not in ("field", "potential")

    def companions(self, *roles: str) -> list[Curve]:
        """The usable curves with one of these roles that belong to this profile: by their tag, or as the only ones."""
        found = [c for c in self.section.curves if c.meaning.role in roles and not c.problem]
        found = [c for c in found if c.meaning.rank <= max(names.NAMED, min(o.meaning.rank for o in found))]
        same = [curve for curve in found if curve.meaning.tag == self.curves[0].meaning.tag]
        return same or (found if len({curve.meaning.tag for curve in found}) == 1 else [])


def candidates(sections: list[Section], choices: Choices) -> list[Candidate]:
    """Each field in the file, or failing that each potential, or each doping. The profiles are not yet filled in."""
    curves = [(section, curve) for section in sections for curve in section.curves]
    fields = [
        ("field", names.LIKELY),
        ("potential", names.NAMED),
        ("field", names.BY_UNIT),
        ("potential", names.BY_UNIT),
    ]
    order = [*([] if choices.doping else fields), ("doping", names.LIKELY), ("donors acceptors", names.LIKELY)]
    if any(curve.meaning.rank == names.CHOSEN for _, curve in curves):
        curves = [(section, curve) for section, curve in curves if curve.meaning.rank == names.CHOSEN]
    elif not choices.doping and (idle := _idle(curves, choices)):
        for section in sections:
            text = f"The file's {', '.join(idle[:4])} holds no field, so the doping is used."
            section.notes.append(Remark("chosen", text))
        order = order[len(fields) :]
    elif not any(c.meaning.role in roles.split() for _, c in curves for roles, _ in order):
        curves = [(section, guess) for section, curve in curves if (guess := _guess(curve, choices))]
        order = [(roles, names.GUESSED) for roles, _ in order]
    for roles, worst in order:
        found = [(s, c) for s, c in curves if c.meaning.role in roles.split() and c.meaning.rank <= worst]
        best = min((curve.meaning.rank for _, curve in found), default=0)
        if found and roles == "field" and best != names.CHOSEN:  # curves of a series that were renamed to their bias
            guesses = [(s, _guess(c, choices)) for s, c in curves if names.bias_in(c.name) is not None]
            found += [(s, c) for s, c in guesses if c and c.meaning.role == "field"]
        groups: dict[tuple[int, str], Candidate] = {}
        for section, curve in found:
            if curve.meaning.rank in (best, names.GUESSED):
                tag = "" if roles == "donors acceptors" and _one_of_each(found) else curve.meaning.tag
                groups.setdefault((id(section), tag), Candidate(section, [])).curves.append(curve)
        if groups:
            return list(groups.values())
    listed = (
        ", ".join(dict.fromkeys(curve.name for section in sections for curve in section.curves[:30])) or "nothing else"
    )
    if choices.doping:
        raise InputError(
            f"A bias needs the doping, and the file has none (it has: {listed}). Export the net doping, or name it "
            "with --column. To solve a field as it is, leave out --bias."
        )
    raise InputError(
        f"The file has no electric field, potential or doping (it has: {listed}). Export one of them along a "
        "cutline, or name the right one with --column."
    )


def _idle(curves: list[tuple[Section, Curve]], choices: Choices) -> list[str]:
    """The fields and potentials, if all are flat and the file has a doping, as one from a process simulator has."""
    electric = [curve for _, curve in curves if curve.meaning.role in ("field", "potential") and not curve.problem]
    if choices.unit or not any(curve.meaning.role in ("doping", "donors", "acceptors") for _, curve in curves):
        return []
    flat = (
        not c.values.any() or (c.meaning.role == "potential" and c.unit in (None, "V") and np.ptp(c.values) < _FLAT)
        for c in electric
    )
    return [repr(curve.name) for curve in electric] if all(flat) else []


def _one_of_each(found: list[tuple[Section, Curve]]) -> bool:
    return len({curve.name.lower().partition("(")[0] for _, curve in found}) == len(found)


def _guess(curve: Curve, choices: Choices) -> Curve | None:
    """A curve whose name says nothing is known by its unit or its size."""
    named = curve.meaning.role not in ("", "impurity", "carriers")
    if named or not len(curve.values) or not names.is_anonymous(curve.name, None):
        return None
    peak, given = np.abs(curve.values).max(), units.kind(choices.unit or curve.unit)
    role = {"field": "field", "density": "doping", "voltage": "potential" if choices.unit else ""}.get(given or "")
    if given is None and curve.unit is None:
        role = "doping" if DENSITIES[0] < peak < DENSITIES[1] else "field" if 1e4 < peak < 1e9 else ""
    return replace(curve, meaning=replace(curve.meaning, role=role, rank=names.GUESSED)) if role else None
