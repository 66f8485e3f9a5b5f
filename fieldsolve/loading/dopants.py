"""The net doping from curves of single dopants, with a warning for any that is left out or may count twice."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fieldsolve.loading import names, species
from fieldsolve.loading.profiles import Candidate
from fieldsolve.loading.section import Curve
from fieldsolve.support.arrays import Array
from fieldsolve.support.remarks import Remark

ROLES = ("donors", "acceptors")
_HOST = 1e22  # cm⁻³: an element at this density is part of the crystal, as the indium of InP is
_MATTERS = 0.01  # of the dopants at a place


def net_of(curves: list[Curve], profile: Candidate) -> Curve:
    """Donors minus acceptors. The curves are in cm⁻³."""
    hosts = [c for c in curves if c.unit and species.element_in(c.name) and np.median(c.values) > _HOST]
    dopants = [curve for curve in curves if all(curve is not host for host in hosts)] or curves
    used = [curve for role in ROLES for curve in _once([c for c in dopants if c.meaning.role == role], profile)]
    finest = max((curve.x for curve in used), key=len)
    x = np.sort(np.concatenate([finest, np.setdiff1d(np.concatenate([curve.x for curve in used]), finest)]))
    amounts = np.abs([_both_sides(curve, x) for curve in used])
    for curve, amount in zip(used, amounts, strict=True):
        slack = _MATTERS * np.ptp(x)
        beyond = (x < curve.x[0] - slack) | (x > curve.x[-1] + slack)
        if (amount > _MATTERS * amounts.sum(axis=0))[beyond].any():
            text = (
                f"{curve.name!r} covers only {curve.x[0]:g} to {curve.x[-1]:g} µm. Its end values are taken to hold "
                "beyond that. Add a point if it falls to zero."
            )
            profile.warnings.append(Remark("coarse-doping", text))
    if len(dopants) < len(curves):
        text = f"Left out of the doping as part of the crystal: {', '.join(host.name for host in hosts)}."
        profile.warnings.append(Remark("skipped-data", text))
    listed = ", ".join(f"{curve.name} ({curve.meaning.role})" for curve in used)
    profile.notes.append(Remark("read-as", f"The net doping is donors minus acceptors, from {listed}."))
    signs = np.array([1 if curve.meaning.role == "donors" else -1 for curve in used])
    return replace(curves[0], x=x, values=signs @ amounts)


def _once(curves: list[Curve], profile: Candidate) -> list[Curve]:
    """Of the donors or of the acceptors: the file's total, or else the best curve of each element."""
    elements = [species.element_in(curve.name) for curve in curves]
    ranks = [species.preference(curve.name) for curve in curves]
    best = {e: min(rank for other, rank in zip(elements, ranks, strict=True) if other == e) for e in elements}
    kept: list[tuple[str, Curve]] = [
        (e, curve) for e, curve, rank in zip(elements, curves, ranks, strict=True) if rank == best[e]
    ]
    if totals := [pair for pair in kept if not pair[0]]:
        for element, curve in kept:
            total = sum(np.abs(_both_sides(other, curve.x)) for _, other in totals)
            if element and np.trapezoid(np.abs(curve.values), curve.x) > (1 + _MATTERS) * np.trapezoid(total, curve.x):
                text = (
                    f"{totals[0][1].name!r} was taken for all the {curve.meaning.role}, and {curve.name!r} was left "
                    "out, though it is larger. If they add up, give their sum."
                )
                profile.warnings.append(Remark("skipped-data", text))
        kept = totals
    for element, count in Counter(element for element, _ in kept).items():
        if count > 1:
            text = (
                f"{' and '.join(repr(curve.name) for own, curve in kept if own == element)} were added. If they are "
                "measurements of the same atoms, keep only one."
            )
            profile.warnings.append(Remark("guessed-column", text))
    return [curve for _, curve in kept]


def _both_sides(curve: Curve, x: Array) -> Array:
    """The curve at x, with the left value of a jump at the first of two equal positions."""
    left = np.append(x[1:] == x[:-1], False)
    return np.where(left, np.interp(-x, -curve.x[::-1], curve.values[::-1]), np.interp(x, curve.x, curve.values))


def warn_of_unused(profile: Candidate, considered: list[Curve]) -> None:
    """Name the densities that could be dopants and took no part. Another profile's curve of a dopant is not one."""
    seen = {curve.name for curve in considered}
    known = {(curve.meaning.role, species.element_in(curve.name)) for curve in considered}
    unused = [
        repr(curve.name)
        for curve in profile.section.curves
        if curve.meaning.role in (*ROLES, "impurity") and curve.name not in seen and curve.values.any()
        if curve.meaning.rank > names.NAMED or (curve.meaning.role, species.element_in(curve.name)) not in known
    ]
    if unused:
        text = (
            f"Left out of the doping, though it may be a dopant: {', '.join(unused[:20])}. If it is one, name its "
            "column 'donors' or 'acceptors' and add the others of that type to it, or give the net doping."
        )
        profile.warnings.append(Remark("skipped-data", text))
