"""The weighting field, by which moving carriers induce a current (Shockley and Ramo): I = q Σ v E_w."""

from typing import Any

import numpy as np

from fieldsolve.profile import Profile
from fieldsolve.profile.given import profile_of
from fieldsolve.steady.state import SteadyState
from fieldsolve.support.errors import InputError

_DIP = 1e-9  # of 1/thickness: how far below zero rounding may take a fitted function


def weighting_of(state: SteadyState, given: Any) -> Profile:
    """The weighting field in 1/µm; by default 1/thickness of the domain."""
    line = state.line
    weighting = profile_of(
        1 / line.thickness if given is None else given, "weighting_field", line.domain, line.parameters
    )
    values = weighting(state.mesh.including(weighting.knots(*line.domain)).nodes)
    if not (np.isfinite(values) & (values >= -_DIP / line.thickness)).all() or not values.any():
        raise InputError("weighting_field is a magnitude in 1/µm: finite, not negative and not zero everywhere.")
    return weighting
