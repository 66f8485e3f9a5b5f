"""Why a line cannot be solved, in words."""

import numpy as np

from fieldsolve.steady.diagnosis import HIGHEST_FIELD, LOWEST_PEAK
from fieldsolve.support.errors import InputError
from fieldsolve.transport.mesh import ALPHA, BETA, FIELD, SLOW_E, SLOW_H, Mesh


def require_plausible(peak: float) -> None:
    if peak == 0:
        raise InputError("The field is zero everywhere in the domain. Check the formula or column, and the domain.")
    if not LOWEST_PEAK <= peak <= HIGHEST_FIELD:
        raise InputError(_implausible(peak))


def _implausible(field: float) -> str:
    return (
        f"The field reaches {field:.3g} V/cm, which is implausible: avalanches need about 1e5 to 5e6 V/cm. Check its "
        "unit (1 V/µm = 1e4 V/cm, 1 kV/cm = 1e3 V/cm, 1 V/m = 0.01 V/cm)."
    )


def why_unusable(mesh: Mesh) -> str:
    field = np.abs(mesh.samples[:, FIELD])
    if not np.isfinite(field).all():
        where = np.argmin(np.isfinite(field))
        return (
            f"The field is {'NaN' if np.isnan(field.flat[where]) else 'infinite'} at x = {mesh.nodes.flat[where]:.5g} "
            "µm. Check the formula there, or narrow the domain."
        )
    if field.max() > HIGHEST_FIELD:
        return _implausible(field.max())
    for row, name in ((ALPHA, "α"), (BETA, "β"), (SLOW_E, "electron velocity"), (SLOW_H, "hole velocity")):
        values = mesh.samples[:, row]
        good = np.isfinite(values) & (values > 0 if row >= SLOW_E else values >= 0)
        if not good.all():
            where = np.argmin(good)
            return (
                f"The material's {name} is {'negative' if values.flat[where] < 0 else 'not a finite number'} at "
                f"x = {mesh.nodes.flat[where]:.5g} µm, where the field is {field.flat[where]:.4g} V/cm. Check its "
                "formula, and the temperature."
            )
    raise AssertionError("the mesh is usable")
