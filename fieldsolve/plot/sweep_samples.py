"""Figures of a sweep over samples."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fieldsolve.plot.canvas import GREY, Canvas
from fieldsolve.plot.sweep_content import (
    drawn,
    place,
    quantity_of,
    shared_axis,
    spans_decades,
)
from fieldsolve.plot.sweep_marks import mark_warned, warned_points
from fieldsolve.support.quantities import Quantity

if TYPE_CHECKING:
    from xarray import Dataset


def histogram(dataset: "Dataset", names: list[str], x: str, canvas: Canvas) -> None:
    axis, tails = shared_axis(dataset, names)
    for name, tail in zip(names, tails, strict=True):
        values = drawn(dataset[name])
        known = values[np.isfinite(values)]
        spread = np.ptp(known) > 1e-12 * np.abs(known).max()
        span = None if spread else tuple(known[0] + np.array([-0.01, 0.01]) * (abs(known[0]) or 1))
        counts, edges = np.histogram(known, int(np.clip(math.sqrt(len(known)), 5, 60)), span)
        missing = f"{len(values) - len(known):,} have no value" * (len(known) < len(values))
        text = ", ".join(filter(None, [tail, f"{known.mean():.4g} ± {known.std():.2g} r.m.s.", missing]))
        line = canvas.line(np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1), text, linewidth=1.3)
        canvas.ax.stairs(counts, edges, fill=True, color=line.get_color(), alpha=0.15)
        if (doubtful := values[warned_points(dataset, name)]).size:
            label = canvas.named(f"{doubtful.size:,} with a warning")
            canvas.ax.stairs(np.histogram(doubtful, edges)[0], edges, hatch="//", color=GREY, linewidth=0, label=label)
    canvas.axes(axis, Quantity("Samples"))
    canvas.from_zero(0.25)
    canvas.legend()


def scatter(dataset: "Dataset", names: list[str], x: str, canvas: Canvas) -> None:
    places, (y, tails) = place(canvas, "x", dataset[x]), shared_axis(dataset, names)
    look = {"linestyle": "none", "markersize": 3, "markeredgewidth": 0, "alpha": 0.7, "rasterized": len(places) > 5000}
    for name, tail in zip(names, tails, strict=True):
        canvas.line(places, drawn(dataset[name]), tail, markers=True, **look)
    marked = [np.array([places, drawn(dataset[name])])[:, warned_points(dataset, name)] for name in names]
    mark_warned(canvas, *np.hstack(marked))
    if spans_decades(drawn(dataset[names[0]]), names[0]):
        canvas.logarithmic()
    canvas.axes(quantity_of(dataset[x]), y)
    canvas.legend()
