"""Marks on the points of a sweep that have a warning."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsolve.plot.canvas import Canvas
from fieldsolve.study.sweep_remarks import warned

if TYPE_CHECKING:
    from xarray import Dataset

_RINGS = 60  # beyond this many, rings would merge into a band and hide the data


def warned_points(dataset: "Dataset", name: str) -> Any:
    """Whether each point has both a value of this output and a warning."""
    known = np.isfinite(dataset[name].to_numpy())
    return known & (warned(dataset).to_numpy() if "warnings" in dataset else False)


def mark_warned(canvas: Canvas, x: Any, y: Any) -> None:
    """Rings around a few points, or a pale shadow under many. If all that are drawn have one, a title says so."""
    drawn = sum(
        np.isfinite(np.asarray(line.get_ydata())).sum() for line in canvas.ax.lines if line.get_gid() == "curve"
    )
    if len(x) == drawn > 0:
        canvas.ax.set_title(canvas.named("every point has a warning"), loc="right", fontsize="small", usetex=False)
    elif len(x):
        ring = {"markerfacecolor": "none", "markeredgecolor": "#222222", "markeredgewidth": 0.7}
        look: Any = ring if len(x) <= _RINGS else {"color": "#F0E442", "markeredgewidth": 0, "zorder": 1.5}
        label = canvas.named("has a warning")
        canvas.ax.plot(x, y, "o", markersize=8, label=label, gid="warned", rasterized=len(x) > _RINGS, **look)
