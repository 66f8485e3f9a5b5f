"""Links a device's field and materials into one program that gives E, α, β, v_e and v_h at any x."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fieldsolve.device.device import Device
from fieldsolve.device.layout import Layout
from fieldsolve.materials import Material
from fieldsolve.profile import Formula, Pieces
from fieldsolve.profile import operations as op
from fieldsolve.profile.formula import formula_text
from fieldsolve.profile.function import call, resolve
from fieldsolve.profile.parser import parse
from fieldsolve.profile.program import Code, Linker, Program
from fieldsolve.support.arrays import Array

_NAMES = ("alpha", "beta", "electron_velocity", "hole_velocity")

Source = str | int  # formula text, or the number of a table
Constants = tuple[tuple[str, float], ...]
Recipe = tuple[tuple[Source, ...], Constants]  # a material's four sources, and its parameters


def link(device: Device, layout: Layout) -> tuple[Code, dict[str, float], list[Pieces]]:
    """The code, the values of its inputs and its tables. Only the first sight of a set of formulas does any work."""
    values = {**device.parameters, "T": device.temperature}
    tables = [layout.field] if isinstance(layout.field, Pieces) else []
    recipes = []
    for index, (x1, x2, material) in enumerate(layout.layers):
        values[f"end of layer {index}"] = x2
        texts, constants = _recipe(material)
        sources: list[Source] = list(texts)
        while "" in sources:
            name = _NAMES[row := sources.index("")]
            sample = partial(_sample, getattr(material, name), name, layout, {**values, **material.parameters})
            sources[row] = len(tables)
            tables.append(resolve(sample, layout.field.knots(x1, x2), name))
        recipes.append((tuple(sources), constants))
    field = layout.field.text if isinstance(layout.field, Formula) else 0
    return _code(field, tuple(recipes), tuple(device.parameters)), values, tables


def program_of(device: Device, layout: Layout) -> Program:
    code, values, tables = link(device, layout)
    return code.bind(values, tables)


def is_function(coefficient: Any) -> bool:
    return callable(coefficient) and not hasattr(coefficient, "free_symbols") and not isinstance(coefficient, Formula)


def _recipe(material: Material) -> tuple[tuple[str, ...], Constants]:
    """The four formulas, empty for a Python function, and their constants. They are kept with the material."""
    if "_recipe" not in vars(material):
        laws = [getattr(material, name) for name in _NAMES]
        own = [law.parameters for law in laws if isinstance(law, Formula)]
        texts = tuple("" if is_function(law) else formula_text(law) or " " for law in laws)
        vars(material)["_recipe"] = texts, tuple(item for each in (*own, material.parameters) for item in each.items())
    return vars(material)["_recipe"]


def _sample(function: Any, name: str, layout: Layout, values: Mapping[str, float], x: Array) -> Array:
    known = {key: value for key, value in values.items() if key.isidentifier()}
    return call(function, name, "E", known | {"E": np.abs(layout.field(x)), "x": x})


@lru_cache(maxsize=256)
def _code(field: Source, recipes: tuple[Recipe, ...], parameters: tuple[str, ...]) -> Code:
    linker = Linker()

    def inline(source: Source, symbols: dict[str, int]) -> int:
        if isinstance(source, int):
            return linker.add(op.PIECES, source)
        Formula(source).require({"T", *symbols, *parameters})
        return linker.inline(parse(source), symbols)

    x = linker.add(op.POSITION)
    signed = inline(field, {"x": x})
    variables = {"x": x, "E": linker.add(op.ABS, signed)}
    outputs: list[int] = []
    for index, (sources, constants) in reversed(list(enumerate(recipes))):
        symbols = {name: linker.value(value) for name, value in constants} | variables
        own = [inline(source, symbols) for source in sources]
        if outputs:
            inside = linker.add(op.LESS, x, linker.value(f"end of layer {index}"))
            own = [linker.add(op.SELECT, inside, mine, other) for mine, other in zip(own, outputs, strict=True)]
        outputs = own
    return linker.link([signed, *outputs])
