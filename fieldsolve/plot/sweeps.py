"""`plot_sweep`: curves, maps and samples of a parameter study."""

import math
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize

from fieldsolve.plot.canvas import GREY, Canvas, literal, numbers, shown
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError, unknown
from fieldsolve.support.quantities import Quantity, quantity

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

FAMILY = 6  # curves; a second parameter with more values makes a map
MOST_CURVES = 21
_SAMPLE = "sample"


def plot_sweep(
    dataset: "Dataset",
    output: str | Sequence[str] | None = None,
    *,
    x: str | None = None,
    kind: str | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draw a sweep, or a selection from one, on `ax` or on a new figure. Returns the axes.

    output: one of its outputs; for curves, several that share a unit. By default the growth rate, or else the first.
    x: the parameter on the x axis. By default the one with the most values.
    kind: for a grid "curves", one for each value of the other parameters, or a "map" of two; for samples a "histogram"
        or a "scatter" against x. By default whichever suits.
    label: for the legend, when several sweeps share the axes.
    """
    names = _chosen(dataset, output)
    dataset = dataset.squeeze([dim for dim, size in dataset.sizes.items() if size == 1][: len(dataset.sizes) - 1])
    if not (varied := parameters(dataset)):
        raise InputError("This selection is a single point. Leave at least one parameter free.")
    if x is not None and x not in varied:
        raise unknown("parameter", x, varied)
    if _SAMPLE in dataset.sizes:
        kinds = {"histogram": _histogram, "scatter": _scatter}
        usual = "histogram" if x is None and len(varied) > 1 else "scatter"
    else:
        kinds = {"curves": _curves, "map": _map}
        usual = "map" if len(varied) == 2 and len(names) == 1 and is_map(dataset) else "curves"
    if (kind := kind or usual) not in kinds:
        raise unknown("kind of plot", kind, kinds)
    x = x or varied[0]
    if kind == "map" and (len(varied), len(names)) != (2, 1):
        raise InputError("A map shows one output against two parameters. Fix the others, as in sweep.isel(bias=0).")
    if kind == "curves" and (count := len(names) * dataset[names[0]].size // dataset.sizes[x]) > MOST_CURVES:
        raise InputError(f"That makes {count} curves. Select fewer, as in sweep.isel({varied[-1]}=[0, -1]).")
    canvas = Canvas(ax, label)
    kinds[kind](dataset.sortby([name for name in dataset.sizes if _is_number(dataset[name])]), names, x, canvas)
    return canvas.ax


def outputs(dataset: "Dataset") -> list[str]:
    """The names of the outputs that have a value anywhere."""
    arrays = {str(name): array for name, array in dataset.data_vars.items() if array.dtype.kind == "f"}
    return [name for name, array in arrays.items() if not name.endswith("_error") and np.isfinite(array).any()]


def parameters(dataset: "Dataset") -> list[str]:
    """What is varied, numbers before names and the longest first."""
    varied = [array for name, array in dataset.coords.items() if array.ndim == 1 and name != _SAMPLE]
    return [str(array.name) for array in sorted(varied, key=lambda array: (not _is_number(array), -array.size))]


def is_map(dataset: "Dataset") -> bool:
    return all(_is_number(dataset[name]) and dataset[name].size > FAMILY for name in parameters(dataset)[:2])


def _chosen(dataset: Any, output: str | Sequence[str] | None) -> list[str]:
    if not hasattr(dataset, "data_vars"):
        raise InputError(f"Expected the Dataset of a sweep, not {type(dataset).__name__}. Name the output after it.")
    if not (known := outputs(dataset)):
        raise InputError("No point of this sweep has a value. Its 'failure' and 'warnings' say why.")
    usual = next((name for name in ("efficiency", "breakdown_voltage", "growth_rate") if name in known), known[0])
    names = [output] if isinstance(output, str) else list(output or [usual])
    for name in (name for name in names if name not in known):
        if name in dataset.data_vars and dataset[name].dtype.kind == "f" and not name.endswith("_error"):
            raise InputError(f"{name} has no value at any point of this sweep. Choose from: {', '.join(known)}.")
        raise unknown("output", name, known)
    if len({_quantity(dataset[name]).unit for name in names}) > 1:
        raise InputError(f"{', '.join(names)} have different units. Give each its own axes.")
    return names


def _is_number(array: "DataArray") -> bool:
    return array.dtype.kind in "fiu"


def _quantity(array: "DataArray") -> Quantity:
    unit = str(array.attrs.get("units", ""))
    return Quantity(str(array.attrs.get("long_name", array.name)), "" if unit == "1" else unit)


def _values(array: "DataArray") -> Array:
    return shown(_quantity(array))[0] * array.to_numpy()


def _shared(dataset: "Dataset", names: list[str]) -> tuple[Quantity, list[str]]:
    """The axis of several outputs, and what tells them apart: "Gain", with "electron" and "hole"."""
    labels, units = zip(*(_quantity(dataset[name]) for name in names), strict=True)
    if len(names) == 1:
        return Quantity(labels[0], units[0]), [""]
    heads, _, tails = zip(*(label.partition(", ") for label in labels), strict=True)
    if len(set(heads)) == 1:
        return Quantity(heads[0], units[0]), list(tails)
    return Quantity("Time" if units[0] == quantity("time").unit else "Value", units[0]), list(labels)


def _place(canvas: Canvas, which: str, array: "DataArray") -> Array:
    """Where a parameter's values go on an axis, which is logarithmic if they are in equal ratios."""
    axis = getattr(canvas.ax, f"{which}axis")
    if _is_number(array):
        values = _values(array)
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


def _spans_decades(values: Array, name: str) -> bool:
    known = values[np.isfinite(values)]
    unbounded = name.startswith(("gain", "excess_noise", "inefficiency", "jitter", "fwhm"))
    return unbounded and known.size > 0 and known.max() > 50 * known.min() > 0


def _failed(dataset: "Dataset") -> Any:
    return (dataset["failure"] != "") if "failure" in dataset else None


def _curves(dataset: "Dataset", names: list[str], x: str, canvas: Canvas) -> None:
    others = [dataset[name] for name in parameters(dataset) if name != x]
    places, (y, tails) = _place(canvas, "x", dataset[x]), _shared(dataset, names)
    apart = {} if _is_number(dataset[x]) else {"linestyle": "none", "markersize": 6}
    for indices in product(*(range(other.size) for other in others)):
        chosen = dataset.isel({other.name: index for other, index in zip(others, indices, strict=True)})
        where = [member(chosen[other.name]) for other in others]
        for name, tail in zip(names, tails, strict=True):
            values, text = _values(chosen[name]), ", ".join(filter(None, [tail, *where]))
            line = canvas.line(places, values, text, len(places) <= 15 or bool(apart), **apart)
            if f"{name}_error" in chosen and not apart:
                error = _values(chosen[f"{name}_error"])
                if (error > 0.01 * np.abs(values).max(where=np.isfinite(values), initial=0)).any():
                    canvas.ax.fill_between(places, values - error, values + error, color=line.get_color(), alpha=0.2)
    if (failed := _failed(dataset)) is not None and failed.any():
        at = places[failed.any([other.name for other in others]).to_numpy()]
        low = canvas.ax.get_xaxis_transform()
        canvas.ax.plot(at, np.full(len(at), 0.03), "x", color=GREY, transform=low, label=canvas.named("failed"))
    if names[0] in ("breakdown_integral", "growth_rate"):
        level = float(names[0] == "breakdown_integral")
        if canvas.ax.dataLim.y0 < level < canvas.ax.dataLim.y1:
            canvas.guide(y=level)
    if _spans_decades(_values(dataset[names[0]]), names[0]):
        canvas.logarithmic()
    if apart:
        canvas.ax.set_xlim(-0.5, places.max() + 0.5)
    canvas.axes(_quantity(dataset[x]), y)
    titles = [_quantity(other).label for other in others if _quantity(other).unit]
    canvas.legend(title=literal(", ".join(titles)), ncols=1 + len(canvas.ax.lines) // 12)


def member(point: "DataArray") -> str:
    if not _is_number(point):
        return str(point.item())
    unit = _quantity(point).unit
    return f"{point.item():.6g} {unit}" if unit else f"{point.name} = {point.item():.6g}"


def _map(dataset: "Dataset", names: list[str], x: str, canvas: Canvas) -> None:
    y = next(name for name in parameters(dataset) if name != x)
    dataset = dataset.transpose(y, x)
    across, up = _place(canvas, "x", dataset[x]), _place(canvas, "y", dataset[y])
    values = np.ma.masked_invalid(_values(dataset[names[0]]))
    norm, colours = Normalize(), "viridis"
    if values.min() < 0 < values.max():
        norm, colours = CenteredNorm(), "RdBu_r"
    elif _spans_decades(values.filled(np.nan), names[0]):
        norm = LogNorm()
    edges = _edges(across, canvas.ax.get_xscale()), _edges(up, canvas.ax.get_yscale())
    cells = canvas.ax.pcolormesh(*edges, values, norm=norm, cmap=colours, rasterized=True)
    bar = canvas.ax.figure.colorbar(cells, ax=canvas.ax, format=None if isinstance(norm, LogNorm) else numbers())
    bar.set_label(shown(_quantity(dataset[names[0]]))[1], usetex=False)
    for name, level in (("breakdown_integral", 1), ("growth_rate", 0)):
        if name in outputs(dataset) and is_map(dataset) and dataset[name].min() < level < dataset[name].max():
            canvas.ax.contour(across, up, dataset[name], [level], colors="#222222", linewidths=1.3, linestyles="--")
            canvas.ax.plot([], [], "--", color="#222222", linewidth=1.3, label="breakdown")
            break
    if (failed := _failed(dataset)) is not None and failed.any():
        rows, columns = np.nonzero(failed.to_numpy())
        canvas.ax.plot(across[columns], up[rows], "x", color=GREY, markersize=3, label="failed", rasterized=True)
    canvas.axes(_quantity(dataset[x]), _quantity(dataset[y]))
    canvas.legend(framealpha=0.85)


def _edges(centres: Array, scale: str) -> Array:
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _histogram(dataset: "Dataset", names: list[str], x: str, canvas: Canvas) -> None:
    axis, tails = _shared(dataset, names)
    for name, tail in zip(names, tails, strict=True):
        values = _values(dataset[name])
        known = values[np.isfinite(values)]
        spread = np.ptp(known) > 1e-12 * np.abs(known).max()
        span = None if spread else tuple(known[0] + np.array([-0.01, 0.01]) * (abs(known[0]) or 1))
        counts, edges = np.histogram(known, int(np.clip(math.sqrt(len(known)), 5, 60)), span)
        missing = f"{len(values) - len(known):,} have no value" * (len(known) < len(values))
        text = ", ".join(filter(None, [tail, f"{known.mean():.4g} ± {known.std():.2g} r.m.s.", missing]))
        line = canvas.line(np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1), text, linewidth=1.3)
        canvas.ax.stairs(counts, edges, fill=True, color=line.get_color(), alpha=0.15)
    canvas.axes(axis, Quantity("Samples"))
    canvas.from_zero(0.25)
    canvas.legend()


def _scatter(dataset: "Dataset", names: list[str], x: str, canvas: Canvas) -> None:
    places, (y, tails) = _place(canvas, "x", dataset[x]), _shared(dataset, names)
    look = {"linestyle": "none", "markersize": 3, "markeredgewidth": 0, "alpha": 0.7, "rasterized": len(places) > 5000}
    for name, tail in zip(names, tails, strict=True):
        canvas.line(places, _values(dataset[name]), tail, markers=True, **look)
    if _spans_decades(_values(dataset[names[0]]), names[0]):
        canvas.logarithmic()
    canvas.axes(_quantity(dataset[x]), y)
    canvas.legend()
