"""What a sweep holds that is worth drawing, and how it is named."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsolve.plot.canvas import Canvas, literal, shown
from fieldsolve.steady.numbers import SCALARS
from fieldsolve.study.sweep_dataset import ENDS, SAMPLE
from fieldsolve.support.arrays import Array
from fieldsolve.support.digits import as_given
from fieldsolve.support.quantities import Quantity, quantity

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

FAMILY = 6  # curves; a second parameter with more values makes a map
_COMPANIONS = ("_error", *(f"_{end}" for end in ENDS))
_FLAT = 1e-9  # a relative change that is only rounding
# Where all that `solve` gives is there, nobody chose it: what else was asked for comes first, and then this.
_USUAL = (
    "growth_rate", "p_electron", "gain_electron", "excess_noise_electron", "breakdown_integral", "breakdown_voltage",
    "p_hole", "gain_hole", "excess_noise_hole", "peak_field", "voltage_drop", "bias",
)  # fmt: skip


def outputs(dataset: "Dataset") -> list[str]:
    """The names of the outputs that have a value anywhere, with what was asked for first."""
    arrays = {str(name): array for name, array in dataset.data_vars.items() if array.dtype.kind == "f"}
    names = [name for name, array in arrays.items() if not name.endswith(_COMPANIONS) and np.isfinite(array).any()]
    if arrays.keys() >= {*SCALARS}:
        names.sort(key=lambda name: _USUAL.index(name) if name in _USUAL else -1)
    return names


def varying(dataset: "Dataset") -> list[str]:
    """The outputs that change from point to point; all of them, if none does."""
    names = outputs(dataset)
    return [name for name in names if any(changes(dataset, name, dim) for dim in dataset.sizes)] or names


def changes(dataset: "Dataset", name: str, dim: Any) -> bool:
    """Whether an output changes along a dimension by more than its error, or has a value in only a part of it."""
    axis, values = dataset[name].get_axis_num(dim), dataset[name].to_numpy()
    error = dataset[f"{name}_error"].to_numpy() if f"{name}_error" in dataset else 0.0
    missing, slack = np.isnan(values), error + _FLAT * abs(values)
    lapses = missing & (dataset["failure"].to_numpy() == "") if "failure" in dataset else missing
    apart = np.fmax.reduce(values - slack, axis) > np.fmin.reduce(values + slack, axis)
    return bool(apart.any() or (lapses.any(axis) & ~missing.all(axis)).any())


def parameters(dataset: "Dataset") -> list[str]:
    """What is varied, numbers before names and the longest first. What all samples share is not."""
    varied = [array for name, array in dataset.coords.items() if array.ndim == 1 and name != SAMPLE]
    if SAMPLE in dataset.sizes:
        varied = [array for array in varied if (array != array[0]).any()] or varied
    return [str(array.name) for array in sorted(varied, key=lambda array: (not is_number(array), -array.size))]


def is_map(dataset: "Dataset") -> bool:
    return all(is_number(dataset[name]) and dataset[name].size > FAMILY for name in parameters(dataset)[:2])


def is_number(array: "DataArray") -> bool:
    return array.dtype.kind in "fiu"


def quantity_of(array: "DataArray") -> Quantity:
    unit = str(array.attrs.get("units", ""))
    return Quantity(str(array.attrs.get("long_name", array.name)), "" if unit == "1" else unit)


def drawn(array: "DataArray") -> Array:
    return shown(quantity_of(array))[0] * array.to_numpy()


def shared_axis(dataset: "Dataset", names: list[str]) -> tuple[Quantity, list[str]]:
    """The axis of several outputs, and what tells them apart: "Gain", with "electron" and "hole"."""
    labels, units = zip(*(quantity_of(dataset[name]) for name in names), strict=True)
    if len(names) == 1:
        return Quantity(labels[0], units[0]), [""]
    heads, _, tails = zip(*(label.partition(", ") for label in labels), strict=True)
    if len(set(heads)) == 1:
        return Quantity(heads[0], units[0]), list(tails)
    return Quantity("Time" if units[0] == quantity("time").unit else "Value", units[0]), list(labels)


def member(point: "DataArray", named: bool = False) -> str:
    """One value of a parameter. Its unit tells which, unless it is to be `named` and is one of the device's own."""
    if not is_number(point):
        return str(point.item())
    unit = quantity_of(point).unit
    own = quantity_of(point).label == point.name
    return f"{point.name} = " * (not unit or (named and own)) + f"{as_given(point.item(), 5)} {unit}".rstrip()


def place(canvas: Canvas, which: str, array: "DataArray") -> Array:
    """Where a parameter's values go on an axis, which is logarithmic if they are in equal ratios."""
    axis = getattr(canvas.ax, f"{which}axis")
    if is_number(array):
        values = drawn(array)
        if len(values) > 2 and values.min() > 0 and values.max() >= 10 * values.min():
            ratios = values[1:] / values[:-1]
            if ratios.max() < 2 * ratios.min() and np.ptp(np.diff(values)) > 3 * np.abs(np.diff(values)).min():
                canvas.ax.set(**{f"{which}scale": "log"})
        return values
    distinct = list(dict.fromkeys(array.to_numpy().tolist()))
    axis.set_ticks(range(len(distinct)), [literal(name) for name in distinct], usetex=False)
    if which == "x" and sum(len(str(name)) for name in distinct) > 36:
        axis.set_tick_params(labelrotation=20)
    return np.array([distinct.index(name) for name in array.to_numpy().tolist()], dtype=float)


def spans_decades(values: Array, name: str) -> bool:
    known = values[np.isfinite(values)]
    unbounded = name.startswith(("gain", "excess_noise", "inefficiency", "jitter", "fwhm"))
    return unbounded and known.size > 0 and known.max() > 50 * known.min() > 0
