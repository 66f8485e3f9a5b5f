"""The values of a profile: in V/cm or cm⁻³, and only where the line is in the semiconductor."""

from dataclasses import replace

import numpy as np

from fieldsolve.io import units
from fieldsolve.io.data import Export
from fieldsolve.loading import names
from fieldsolve.loading.direction import check_skew, orient
from fieldsolve.loading.profiles import Candidate, species
from fieldsolve.loading.section import Choices, Curve, usual_unit
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_NOISY = 2e-3  # of the peak field


def fill(profile: Candidate, export: Export, choices: Choices, domain: tuple[float, float] | None) -> None:
    """Set the positions and values of a candidate."""
    main = profile.curves[0]
    if problem := next(filter(None, (curve.problem for curve in profile.curves)), ""):
        raise InputError(problem)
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
        check_skew(profile, [curve.between(x1, x2) for curve in profile.companions("slope")])
    else:
        orient(profile, curves, (x1, x2))


def _report_noise(profile: Candidate, noise: float) -> None:
    text = (
        "The potential or the position has few digits, so the field was fitted over wider stretches where it could be. "
        f"Where it is strong, a noise of about {max(100 * noise, 0.01):.2g} % is left"
    )
    if noise > _NOISY:
        profile.warnings.append(
            Remark("noisy-field", f"{text}, which the error bars leave out. Export more digits, or the field itself.")
        )
    elif noise:
        profile.notes.append(f"{text}.")


def _converted(curves: list[Curve], profile: Candidate, export: Export, choices: Choices) -> list[Curve]:
    converted = []
    read: dict[tuple[str, str], dict[str, None]] = {}
    for curve in curves:
        role = curve.meaning.role
        unit = choices.unit or curve.unit or next((c.unit for c in curves if c.unit), usual_unit(role, export))
        how = "as you gave" if choices.unit else "read from the file" if curve.unit else "assumed"
        try:
            converted.append(replace(curve, values=curve.values * units.factor(str(unit), names.UNITS[role])))
        except InputError as error:
            raise InputError(f"{curve.name!r}: {error} Give --unit, or choose another with --column.") from None
        what = "Field, derived from the potential" if role == "potential" else role.capitalize()
        read.setdefault((what, f"{unit} ({how})"), {})[repr(curve.name)] = None
    profile.notes += [f"{what}: {', '.join(used)}, in {unit}." for (what, unit), used in read.items()]
    return converted


def _net_doping(curves: list[Curve], profile: Candidate, export: Export) -> Curve:
    """Donors minus acceptors, where the file has no signed net doping."""
    main = curves[0]
    if main.meaning.role == "doping":
        dopants = profile.companions("donors", "acceptors")
        unsigned = main.values.min() >= 0 and main.meaning.rank != names.CHOSEN
        if not (unsigned and len({curve.meaning.role for curve in dopants}) == 2):
            if np.abs(main.values).max() < 1e6:
                raise InputError(
                    f"{main.name!r} is too small for cm⁻³. If it is a logarithm, export the linear values."
                )
            return main
        curves = _converted(dopants, profile, export, Choices())
    for role, total in (("donors", ("donor", "nd", "n_d")), ("acceptors", ("acceptor", "na", "n_a"))):
        own = [curve for curve in curves if curve.meaning.role == role]  # of which no dopant may count twice
        best = [c for c in own if species(c).startswith(total)][:1] or [c for c in own if "active" in species(c)] or own
        curves = [curve for curve in curves if curve.meaning.role != role] + best
    finest = max((curve.x for curve in curves), key=len)
    x = np.sort(np.concatenate([finest, np.setdiff1d(np.concatenate([curve.x for curve in curves]), finest)]))
    net = sum((1 if curve.meaning.role == "donors" else -1) * np.abs(_both_sides(curve, x)) for curve in curves)
    profile.notes.append(f"The net doping is donors minus acceptors, from {', '.join(curve.name for curve in curves)}.")
    return replace(main, x=x, values=np.asarray(net))


def _both_sides(curve: Curve, x: Array) -> Array:
    """The curve at x, with the left value of a jump at the first of two equal positions."""
    left = np.append(x[1:] == x[:-1], False)
    return np.where(left, np.interp(-x, -curve.x[::-1], curve.values[::-1]), np.interp(x, curve.x, curve.values))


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
        profile.notes.append(
            f"The line crosses {len(runs)} separate semiconductors; that at {x1:g} to {x2:g} µm is used."
        )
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
            profile.notes.append(f"Outside {x1:g} to {x2:g} µm the doping is zero: that is left out as an insulator.")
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
