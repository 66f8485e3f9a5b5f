"""A term's coefficient along a line: a number, a formula or a function of x, E and T, or a table against x."""

from typing import Any

import numpy as np

from fieldsolve.profile import Formula, Pieces
from fieldsolve.profile.function import call, is_function, resolve
from fieldsolve.profile.machine import evaluate, start
from fieldsolve.profile.parser import parse
from fieldsolve.profile.program import Program, appended
from fieldsolve.profile.survey import survey
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.transport.line import Line
from fieldsolve.transport.mesh import FIELD


def values_of(coefficient: Any, line: Line, x: Array) -> Array:
    if isinstance(coefficient, Pieces):
        coefficient.require_cover(line.domain, "A term's table")
        return coefficient(x)
    if is_function(coefficient):
        known = {**line.parameters, "x": x, "E": np.abs(line.at(x).field), "T": line.temperature}
        return call(coefficient, "a term", "x", known)
    return evaluate(_program(coefficient, line), x)[0]


def knots_of(coefficient: Any, line: Line) -> Array:
    """Points between which the coefficient, and the line itself, are smooth and hide no narrow feature."""
    if isinstance(coefficient, Pieces):
        return coefficient.knots(*line.domain)
    if is_function(coefficient):
        return resolve(lambda x: _bounded(values_of(coefficient, line, x)), knots_of(0.0, line), "a term").x
    program = _program(coefficient, line)
    knots, complete = survey(program, start(program), *line.domain)
    if not complete:
        raise InputError("The field or a term has more kinks or narrow features than can be resolved. Simplify it.")
    return knots


def _bounded(values: Array) -> Array:
    """An infinite lifetime is allowed, so its place is taken by a value that differs from the finite ones."""
    return np.where(np.isinf(values), -1.0, values)


def _program(coefficient: Any, line: Line) -> Program:
    formula = Formula(coefficient, {**line.parameters, **getattr(coefficient, "parameters", {}), "T": line.temperature})
    formula.require({"x", "E"})
    return appended(line.program, parse(formula.text), line.program.outputs[FIELD], formula.parameters)
