"""A sweep's results as an xarray Dataset."""

from itertools import product
from typing import TYPE_CHECKING, Any

from fieldsolve.study.analysis import Analysis
from fieldsolve.study.block import Block
from fieldsolve.study.points import NAMED, Points
from fieldsolve.support.errors import InputError
from fieldsolve.support.quantities import quantity

if TYPE_CHECKING:
    import xarray

SAMPLE = "sample"
ENDS = ("lowest", "highest")  # over the ionization sets
TEXTS = {"warnings": "Warnings", "failure": "Why the point failed", "method": "Method of timing"}


def require_free_names(points: Points, analysis: Analysis) -> tuple[str, ...]:
    """The outputs, less a bias that is varied. No other parameter may have the name of a column."""
    outputs = tuple(name for name in analysis.outputs if name not in analysis.settings)
    if not outputs:
        raise InputError("The bias is both varied and the only output. Choose another output.")
    texts = _texts(analysis)
    columns = {*outputs, *(f"{name}_error" for name in outputs), SAMPLE, *texts, *(f"{name}_text" for name in texts)}
    columns |= {f"{name}_{end}" for name in outputs for end in ENDS}
    for name in points.values:
        if name in columns or name.partition(".")[0] == "metadata" or not name.isidentifier():
            raise InputError(f"A sweep cannot have a column named {name!r} for a parameter. Rename that parameter.")
    return outputs


def as_dataset(points: Points, analysis: Analysis, results: Block, attributes: dict[str, Any]) -> "xarray.Dataset":
    """The dataset holds the arrays of `results` themselves. Rows beyond the outputs are those of their ranges."""
    import xarray

    dims = tuple(points.values) if points.is_grid else (SAMPLE,)
    coordinates = {}
    for name, values in points.values.items():
        known = name in analysis.settings and name not in NAMED
        own = {"long_name": name, "units": unit} if (unit := analysis.unit(name)) else {}
        coordinates[name] = (name if points.is_grid else SAMPLE, values, _labels(name) if known else own)
    variables: dict[str, Any] = {}
    for name, values in zip(analysis.outputs, results.values, strict=False):
        variables[name] = (dims, values.reshape(points.shape), _labels(name))
    for name, errors in zip(analysis.outputs, results.errors, strict=False):
        labels = _labels(name) | {"long_name": f"{quantity(name).label}: error estimate"}
        variables[f"{name}_error"] = (dims, errors.reshape(points.shape), labels)
    for (end, name), values in zip(
        product(ENDS, analysis.outputs), results.values[len(analysis.outputs) :], strict=False
    ):
        labels = _labels(name) | {"long_name": f"{quantity(name).label}: {end} of the ionization sets"}
        variables[f"{name}_{end}"] = (dims, values.reshape(points.shape), labels)
    for name, label in _texts(analysis).items():
        texts = getattr(results, name).reshape(points.shape)  # the fast path keeps pandas from copying them
        variables[name] = xarray.Variable(dims, texts, {"long_name": label}, fastpath=True)
    return xarray.Dataset(variables, coordinates, attributes)


def _texts(analysis: Analysis) -> dict[str, str]:
    return {name: label for name, label in TEXTS.items() if name != "method" or analysis.has_timing}


def _labels(name: str) -> dict[str, str]:
    return {"long_name": quantity(name).label, "units": quantity(name).unit or "1"}
