"""A profile from whatever a user gives for one."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldsolve.profile import Formula, Pieces, Profile
from fieldsolve.profile.function import call, is_function, resolve
from fieldsolve.support.arrays import Span


def profile_of(given: Any, name: str, span: Span, parameters: Mapping[str, float], variable: str = "x") -> Profile:
    """A number, formula, table or function of `variable`, x or t. Other names take their values from `parameters`."""
    if isinstance(given, Pieces):
        return given
    if is_function(given):
        return resolve(lambda at: call(given, name, variable, {**parameters, variable: at}), np.array(span), name)
    formula = Formula(given, {**parameters, **getattr(given, "parameters", {})})
    formula.require({variable})
    if variable == "x":
        return formula
    text = re.sub(r"\b[xt]\b", lambda found: "x" if found[0] == "t" else "x_fixed", formula.text)
    return Formula(text, {"x_fixed" if key == "x" else key: value for key, value in formula.parameters.items()})
