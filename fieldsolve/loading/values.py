"""The values of a profile: in V/cm or cm⁻³, and only where the line is in the semiconductor."""

from dataclasses import replace

import numpy as np

from fieldsolve.io import units
from fieldsolve.io.data import Export
from fieldsolve.loading import dopants, names
from fieldsolve.loading.direction import check_skew, orient
from fieldsolve.loading.profiles import Candidate
from fieldsolve.loading.section import Choices, Curve, usual_unit
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_NOISY = 2e-3  # of the peak field
_LEAST_DOPING = 1e6  # cm⁻³: far below any doping, and far above its logarithm
_GAP_NARROWING = 0.15  # eV: the most that heavy doping changes the gap of one semiconductor


def fill(profile: Candidate, export: Export, choices: Choices, domain: tuple[float, float] | None) -> None:
    """Set the positions and values of a candidate."""
    main = profile.curves[0]
    if problem := next(filter(None, (curve.problem for curve in profile.curves)), ""):
        raise InputError(problem)
    if profile.section.is_stack and any(curve.warnings for curve in profile.curves):
        raise InputError(f"A layer has no value of {main.name!r}. Give it one; an undoped layer has 0.")
    profile.warnings += [warning for curve in profile.curves for warning in curve.warnings]
    if main.meaning.rank == names.GUESSED:
        profile.warnings.append(
            Remark(
                "guessed-column",
                f"{main.name!r} was taken for the {main.meaning.role}, though its name does not say so.",
            )
        )
    curves = _converted(profile.curves, profile, export, choices)
    if profile.is_doping:
        curves = [_net_doping(curves, profile, export)]
    x1, x2 = _stretch(curves, profile, domain)
    curves = [curve.between(x1, x2) for curve in curves]
    if len(curves[0].x) < 2 or curves[0].x[0] == curves[0].x[-1]:
        raise InputError(f"{main.name!r} has fewer than two points in the semiconductor.")
    if profile.is_doping:
        profile.x, profile.values = curves[0].x, curves[0].values
    elif main.meaning.role == "potential":
        from fieldsolve.electrostatics.derivatives import field_and_noise

        table, noise = field_and_noise(curves[0].x, curves[0].values)
        profile.x, profile.signed = table.x, bool(main.meaning.sign)
        profile.values = table.values if profile.signed else np.abs(table.values)
        _report_noise(profile, noise)
        if main.meaning.energy:
            _check_bands(curves, profile)
        check_skew(profile, [curve.between(x1, x2) for curve in profile.companions("slope")])
    else:
        orient(profile, curves, (x1, x2))


def _report_noise(profile: Candidate, noise: float) -> None:
    text = (
        "The potential has few digits, is noisy, or has too few points to fix its field. "
        f"Where the field is strong, it is uncertain by about {max(100 * noise, 0.01):.2g} %"
    )
    if noise > _NOISY:
        remedy = "Export the field itself, or more digits on a finer mesh."
        profile.warnings.append(Remark("noisy-field", f"{text}, which the error bars leave out. {remedy}", noise))
    elif noise:
        profile.notes.append(Remark("read-as", f"{text}."))


def _converted(curves: list[Curve], profile: Candidate, export: Export, choices: Choices) -> list[Curve]:
    converted = []
    read: dict[tuple[str, str, str], dict[str, None]] = {}
    for curve in curves:
        role = curve.meaning.role
        usual = "eV" if curve.meaning.energy else usual_unit(role, export)
        unit = choices.unit or curve.unit or next((c.unit for c in curves if c.unit), usual)
        target = "eV" if curve.meaning.energy and units.kind(unit) != "voltage" else names.UNITS[role]
        how = "as you gave" if choices.unit else "read from the file" if curve.unit else "assumed"
        try:
            converted.append(replace(curve, values=curve.values * units.factor(str(unit), target)))
        except InputError as error:
            raise InputError(f"{curve.name!r}: {error} Give --unit, or choose another with --column.") from None
        what = "Field, derived from the potential" if role == "potential" else role.capitalize()
        read.setdefault((what, str(unit), how), {})[repr(curve.name)] = None
    for (what, unit, how), used in read.items():
        code = "assumed" if how == "assumed" else "read-as"
        profile.notes.append(Remark(code, f"{what}: {', '.join(used)}, in {unit} ({how})."))
    return converted


def _net_doping(curves: list[Curve], profile: Candidate, export: Export) -> Curve:
    """The file's signed net doping, or else donors minus acceptors."""
    main, chosen = curves[0], curves[0].meaning.rank == names.CHOSEN
    if main.meaning.role == "doping":
        single = profile.companions(*dopants.ROLES)
        if main.values.min() >= 0 and not chosen and len({curve.meaning.role for curve in single}) == 2:
            curves = _converted(single, profile, export, Choices())
    if not chosen and not (curves[0].meaning.role == "doping" and main.values.min() < 0 < main.values.max()):
        dopants.warn_of_unused(profile, curves)
    net = main if curves[0].meaning.role == "doping" else dopants.net_of(curves, profile)
    if np.abs(net.values).max() < _LEAST_DOPING:
        raise InputError(
            f"{main.name!r} is too small for cm⁻³. Give --unit; or if it is a logarithm, export the linear values."
        )
    return net


def _check_bands(curves: list[Curve], profile: Candidate) -> None:
    """A band edge follows the potential only where the semiconductor stays the same."""
    gap_varies = any(np.ptp(curves[0].values - other.at(curves[0].x)) > _GAP_NARROWING for other in curves[1:])
    if gap_varies or len({name for _, _, name in profile.layers}) > 1:
        text = (
            f"The field is derived from the band edge {curves[0].name!r}, but the band gap changes along the line, so "
            "band offsets count as fields. Export the field or the electrostatic potential."
        )
        profile.warnings.append(Remark("band-offsets", text))
    else:
        text = f"{curves[0].name!r} is a band edge, so it is taken for minus the potential, with no band offsets."
        profile.notes.append(Remark("assumed", text))


def _stretch(curves: list[Curve], profile: Candidate, domain: tuple[float, float] | None) -> tuple[float, float]:
    """The unbroken stretch of semiconductor that holds the domain, or else the most field or doping."""
    main = curves[0]
    layers = profile.section.layers or [(*_without_oxide(main, profile), "")]
    runs = [[layers[0]]]
    for layer in layers[1:]:
        runs[-1].append(layer) if layer[0] == runs[-1][-1][1] else runs.append([layer])

    def merit(run: list[tuple[float, float, str]]) -> float:
        if domain is not None:
            return min(run[-1][1], max(domain)) - max(run[0][0], min(domain))
        parts = [curve.between(run[0][0], run[-1][1]).values for curve in curves]
        if main.meaning.role == "field":
            return max(np.abs(values).max(initial=0) for values in parts)
        return float(np.ptp(np.arcsinh(parts[0] / 1e12) if profile.is_doping else parts[0])) if len(parts[0]) else 0.0

    profile.layers = max(runs, key=merit)
    x1, x2 = profile.layers[0][0], profile.layers[-1][1]
    if len(runs) > 1:
        text = f"The line crosses {len(runs)} separate semiconductors; that at {x1:g} to {x2:g} µm is used."
        profile.notes.append(Remark("chosen", text))
    return x1, x2


def _without_oxide(main: Curve, profile: Candidate) -> tuple[float, float]:
    """A table names no materials, but an insulator at either end has no doping, and ends in a repeated position."""
    x1, x2 = float(main.x[0]), float(main.x[-1])
    for doping in [main] if profile.is_doping else profile.companions("doping")[:1]:
        doped = np.flatnonzero(doping.values)
        if len(doped) > 1 and doped[0] > 0 and doping.x[doped[0]] == doping.x[doped[0] - 1]:
            x1 = max(x1, float(doping.x[doped[0]]))
        if len(doped) > 1 and doped[-1] + 1 < len(doping.x) and doping.x[doped[-1]] == doping.x[doped[-1] + 1]:
            x2 = min(x2, float(doping.x[doped[-1]]))
        if (x1, x2) != (main.x[0], main.x[-1]):
            text = f"Outside {x1:g} to {x2:g} µm the doping is zero: that is left out as an insulator."
            profile.notes.append(Remark("chosen", text))
        return x1, x2
    if main.meaning.role == "field":
        size = np.abs(main.values)
        jumps, peak = np.flatnonzero(np.diff(main.x) == 0), size.argmax()
        edges = [(i + 1, i) for i in jumps[jumps < peak][-1:]] + [(i, i + 1) for i in jumps[jumps >= peak][:1]]
        for inside, outside in edges:
            if 2.8 * size[outside] < size[inside] < 3.2 * size[outside]:
                profile.warnings.append(
                    Remark(
                        "peak-in-oxide",
                        f"At {main.x[inside]:g} µm the field jumps threefold, as between silicon and oxide, so the "
                        "peak may lie in an oxide. Give --domain, or export the doping too.",
                    )
                )
    return x1, x2
