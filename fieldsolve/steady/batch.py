"""`solve` for many values of a formula's parameters at once, in compiled code that releases the GIL."""

import math
from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fieldsolve.device import definition
from fieldsolve.device.device import Device
from fieldsolve.device.layout import THICKEST, THINNEST, Layout
from fieldsolve.device.linking import is_function, link
from fieldsolve.profile import Formula
from fieldsolve.profile.formula import formula_text
from fieldsolve.profile.machine import start
from fieldsolve.profile.parser import parse
from fieldsolve.profile.program import Code, Linker, Program
from fieldsolve.steady import doubts
from fieldsolve.steady.adaptive import DIAGNOSIS, ERRORS, UNUSABLE, VALUES, solve_rows
from fieldsolve.steady.diagnosis import HIGHEST_FIELD, LOWEST_PEAK, OUT_OF_RANGE, WORST_LAYER
from fieldsolve.steady.estimates import PEAK
from fieldsolve.steady.solution import SCALARS, field_ranges
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError
from fieldsolve.support.jit import kernel
from fieldsolve.support.results import missed


class Batch(NamedTuple):
    """Results for the points in `solved`. The others are ones that `solve` refuses, and it alone says why."""

    solved: Indices
    values: Array  # a row for each of SCALARS, a column for each solved point
    errors: Array
    warnings: list[tuple[str, ...]]  # shared between points
    which: Indices  # each solved point's entry in `warnings`


def can_batch(device: Device, names: Collection[str]) -> bool:
    """Whether one program serves for all values of these parameters."""
    given = device.definition
    materials = [device.material, *(layer[2] for layer in given["layers"])]
    laws = [law for m in materials for law in (m.alpha, m.beta, m.electron_velocity, m.hole_velocity)]
    if not isinstance(given["field"], str) or any(map(is_function, laws)):
        return False
    ends = [*given["domain"], *(end for layer in given["layers"] for end in layer[:2])]
    return not given["layers"] or all(Formula(end).symbols.isdisjoint(names) for end in ends)


def solve_batch(device: Device, columns: Mapping[str, Array], count: int, rtol: float = 1e-6) -> Batch:
    """Solve at `count` points. `columns` holds their values of some of the device's parameters, or its temperature."""
    layout = device._layout()
    code, fixed, _ = link(device, layout)
    values: dict[str, Any] = {**fixed, **columns, "T": columns.get("temperature", device.temperature)}
    x1, x2 = (_end(end, values, count) for end in device.definition["domain"])
    layouts, climate = _by_temperature(device, np.broadcast_to(values["T"], count))
    with np.errstate(invalid="ignore", over="ignore"):
        valid = (x2 - x1 >= np.maximum(THINNEST, 1e-8 * np.maximum(abs(x1), abs(x2)))) & (x2 - x1 <= THICKEST)
    points = np.flatnonzero(reduce(np.logical_and, map(np.isfinite, columns.values()), valid & (climate >= 0)))
    spans = np.column_stack((x1[points], x2[points])[:: layout.direction])
    tables, status = solve_rows(
        code.bind(fixed), _inputs(code, values, count)[points], spans, field_ranges(layout), rtol
    )
    peak = tables[:, VALUES, PEAK]
    kept = (status != UNUSABLE) & (peak >= LOWEST_PEAK) & (peak <= HIGHEST_FIELD)
    points, tables, status = points[kept], tables[kept], status[kept]
    numbers, errors = (tables[:, row, : len(SCALARS)].T for row in (VALUES, ERRORS))
    first, which = _alike(tables, status, climate[points], rtol)
    warnings = [_warnings(status[i], tables[i], layouts[climate[points[i]]], rtol) for i in first]
    return Batch(points, numbers, np.where(np.isnan(numbers), np.nan, errors), warnings, which)


def _inputs(code: Code, values: Mapping[str, Any], count: int) -> Array:
    inputs = np.empty((count, len(code.inputs)))
    for column, name in enumerate(code.inputs):
        inputs[:, column] = values[name]
    return inputs


def _end(end: float | str, values: Mapping[str, Any], count: int) -> Array:
    """One end of the domain at every point."""
    if not isinstance(end, str):
        return np.full(count, end)
    linker = Linker()
    code = linker.link([linker.inline(parse(formula_text(end)), {})])
    return _evaluate_rows(code.bind(dict.fromkeys(code.inputs, 0.0)), _inputs(code, values, count))


@kernel
def _evaluate_rows(program: Program, inputs: Array) -> Array:
    result = np.empty(len(inputs))
    for i in range(len(inputs)):
        for j in range(inputs.shape[1]):
            program.values[j] = inputs[i, j]
        result[i] = start(program)[program.outputs[0], 0]
    return result


def _by_temperature(device: Device, temperatures: Array) -> tuple[list[Layout], Indices]:
    """Layouts, whose warnings depend on the temperature, and the one for each point; −1 if it is refused."""
    distinct, which = np.unique(temperatures, return_inverse=True)
    measured = np.full(len(distinct), _accepted(distinct[0]) and _accepted(distinct[-1]))
    for _, _, material in device._layout().layers:
        low, high = material.temperature_range or (0, math.inf)
        measured &= (low <= distinct) & (distinct <= high)
    layouts: list[Layout] = []
    numbers = np.where(measured, 0, -1)
    for i in (*np.flatnonzero(measured)[:1], *np.flatnonzero(~measured)):
        if _accepted(distinct[i]):
            numbers[i] = len(layouts)
            layouts.append(device.with_parameters(temperature=distinct[i])._layout())
    return layouts, numbers[which]


def _accepted(temperature: float) -> bool:
    try:
        definition.temperature(temperature)
    except InputError:
        return False
    return True


def _alike(tables: Array, status: Indices, climate: Indices, rtol: float) -> tuple[Indices, Indices]:
    """One point from each set that has the same warnings, and every point's set.

    Only the common warning, of fields outside the measured range, is shared out. It quotes a whole percentage.
    """
    values, errors, findings = (tables[:, row].T for row in (VALUES, ERRORS, DIAGNOSIS))
    found = doubts.doubts(status.astype(float), values, errors, findings)
    percent = np.where(found.pop("range"), np.rint(100 * findings[OUT_OF_RANGE]) + 101 * findings[WORST_LAYER], -1)
    scalars = slice(len(SCALARS))
    short = (~np.isnan(values[scalars]) & ~(errors[scalars] <= rtol * abs(values[scalars]))).any(axis=0)
    alone = reduce(np.logical_or, found.values(), short)
    keys = np.where(alone, -2.0 - np.arange(len(tables)), (percent + 1) * (climate.max(initial=0) + 1) + climate)
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _warnings(status: int, table: Array, layout: Layout, rtol: float) -> tuple[str, ...]:
    values, errors = (dict(zip(SCALARS, row, strict=False)) for row in table[:2].tolist())
    applying = {name: value for name, value in values.items() if not math.isnan(value)}
    return (*layout.warnings, *doubts.warnings(status, table, layout), *missed(applying, errors, rtol))
