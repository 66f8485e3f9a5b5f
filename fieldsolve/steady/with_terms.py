"""The steady state of a line with terms: the operator's results, refined until they meet the tolerance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fieldsolve.steady import on_cells
from fieldsolve.steady.numbers import Scalars, SteadyNumbers
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import EPSILON
from fieldsolve.transport.dominant import Dominant
from fieldsolve.transport.grading import Grading
from fieldsolve.transport.line import Line
from fieldsolve.transport.refinement import extrapolated, halvings

_AT_ONCE = 1000  # positions that share a mesh, in which each is a face
_AT_BREAKDOWN = 1e-8  # a loop gain this near to 1 is all that finer meshes could show
_NO = Scalars(*[False] * len(Scalars._fields))
_SMALL = 1e-3  # of a curve's largest value: a smaller one is held to the tolerance of that much


class _Level(NamedTuple):
    loop_gain: float
    rate: float
    rough: Scalars  # which values are only estimates
    given_up: Scalars  # and which will stay so
    curves: dict[str, Array]  # at the first mesh's faces; they are those of this level's side of breakdown


def numbers_with_terms(line: Line, plain: SteadyNumbers, rtol: float) -> SteadyNumbers:
    """`plain` are the numbers without the terms. Those of the field stay; the loop gain replaces the integral."""
    grading, rows = _grading(line, plain.values.growth_rate), []
    entry = {"electron": -(line.direction < 0), "hole": -(line.direction > 0)}
    for level in _levels(grading, grading.first_faces(np.empty(0)), with_modes=False):
        entering = {
            name: curve[entry[kind]] for name, curve in level.curves.items() if (kind := name.split("_")[-1]) in entry
        }
        rows.append(np.array(Scalars(level.loop_gain, level.rate, **entering)))
        values, errors = extrapolated(rows)
        errors = np.where(level.rough, np.maximum(errors, np.abs(values)), errors)
        is_at_breakdown = abs(values[0] - 1) <= errors[0] <= _AT_BREAKDOWN
        if is_at_breakdown or not (errors > rtol * np.abs(values))[~np.array(level.given_up)].any():
            break
    found, spread = _on_its_side(
        Scalars(*values), Scalars(*np.where(np.isnan(values), np.nan, errors)), level.loop_gain > 1
    )
    found, spread = (
        Scalars(*map(float, ours._replace(peak_field=theirs.peak_field, voltage_drop=theirs.voltage_drop)))
        for ours, theirs in ((found, plain.values), (spread, plain.errors))
    )
    return SteadyNumbers(plain.status, found, spread, plain.findings)


def _on_its_side(values: Scalars, errors: Scalars, is_above: bool) -> tuple[Scalars, Scalars]:
    """Beside breakdown the limit may lie on the other side than the last mesh, which has the only P or gain."""
    side = 1.0 if is_above else -1.0
    is_pole = values.gain_electron < 0 and values.breakdown_integral > 1 - _AT_BREAKDOWN
    if is_pole or math.isnan(values.p_electron if is_above else values.gain_electron):  # exactly at breakdown
        names = [name for name in Scalars._fields if name.startswith(("p_",) if is_above else ("gain", "excess"))]
        values = values._replace(**dict.fromkeys(names, 0.0 if is_above else 1 / EPSILON))
        errors = errors._replace(**dict.fromkeys(names, math.inf))
    has_crossed = (values.breakdown_integral > 1) != is_above
    held = values._replace(
        breakdown_integral=1 + side * EPSILON if has_crossed else values.breakdown_integral,
        growth_rate=side * abs(values.growth_rate),
        p_electron=np.clip(values.p_electron, 0, 1),
        p_hole=np.clip(values.p_hole, 0, 1),
    )
    widened = Scalars(*np.add(errors, np.abs(np.subtract(held, values))))
    if has_crossed:
        unknown = Scalars(*np.maximum(widened, np.abs(held)))
        widened = unknown._replace(breakdown_integral=widened.breakdown_integral, growth_rate=widened.growth_rate)
    return held, widened._replace(p_electron=min(widened.p_electron, 1), p_hole=min(widened.p_hole, 1))


def curves_with_terms(line: Line, values: Scalars, x: Array, rtol: float) -> tuple[dict[str, Array], dict[str, Array]]:
    """The curves of a line with the steady `values`, at the positions x, and their errors."""
    grading, kinds = _grading(line, values.growth_rate), ("electron", "hole", "pair")
    prefixes = ("p",) if values.breakdown_integral > 1 else ("gain", "excess_noise")
    names = [f"{prefix}_{kind}" for prefix in prefixes for kind in kinds]
    names += [f"{prefix}_{kind}" for prefix in "nu" for kind in kinds[:2] if not math.isnan(values.growth_rate)]
    found, errors = np.empty((2, len(names), len(x)))
    for start in range(0, len(x), _AT_ONCE):
        part, rows = slice(start, start + _AT_ONCE), []
        faces = grading.first_faces(x[part])
        for level in _levels(grading, faces, with_modes=True):
            rows.append(np.array([np.interp(x[part], faces, level.curves.get(name, faces * np.nan)) for name in names]))
            found[:, part], errors[:, part] = limit, error = extrapolated(rows)
            sizes = np.nan_to_num(np.abs(limit))
            is_met = (error <= rtol * np.maximum(sizes, _SMALL * sizes.max(axis=1, keepdims=True))).all(axis=1)
            if is_met[: len(prefixes) * len(kinds) if level.given_up.growth_rate else None].all():
                break
    return dict(zip(names, found, strict=True)), dict(zip(names, errors, strict=True))


def _grading(line: Line, rate: float) -> Grading:
    return Grading.of(line, 0.0 if math.isnan(rate) else rate)


def _levels(grading: Grading, faces: Array, with_modes: bool) -> Iterator[_Level]:
    loop, growth, p, last_gain = Dominant(is_rate=False), Dominant(is_rate=True), None, math.nan
    for halved, problem in enumerate(halvings(grading, faces)):
        with np.errstate(all="ignore"):
            loop_gain, rate, curves = loop.on(problem), growth.on(problem), dict[str, Array]()
            if loop_gain > 1:
                is_close = p is not None and abs(loop_gain - last_gain) < 0.1 * (
                    loop_gain - 1
                )  # else P = 0 may attract
                curves, p = on_cells.triggering(problem, np.repeat(p, 2) if is_close and p is not None else None)
            else:
                curves, p = on_cells.gains(problem), None
            if with_modes and not (math.isnan(rate) or growth.is_rough):
                curves |= on_cells.modes(problem, rate)
        last_gain = loop_gain
        rough = _NO._replace(breakdown_integral=loop.is_rough, growth_rate=growth.is_rough)
        given_up = _NO._replace(breakdown_integral=loop.is_given_up, growth_rate=growth.is_given_up)
        yield _Level(loop_gain, rate, rough, given_up, {name: curve[:: 1 << halved] for name, curve in curves.items()})
