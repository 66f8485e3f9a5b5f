"""The position axis. A thin gain layer in a thick sensor is stretched, so that both can be seen."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import Locator, MaxNLocator, StrMethodFormatter

from fieldsolve.plot.canvas import GREY, Canvas
from fieldsolve.support.arrays import Array, Span
from fieldsolve.support.quantities import Quantity

if TYPE_CHECKING:
    from fieldsolve.steady.solution import Solution


_THIN = 0.18  # of the axis: a gain layer with less is stretched
_SHARE = 0.6  # of the axis, which it then gets


def gain_layer(solution: "Solution", margin: float = 0.5) -> Span:
    """Where nearly all ionization happens, plus `margin` times that on each side. The whole domain, if none does."""
    mesh = solution.state.mesh
    made = mesh.ionizations
    if not made[-1] > 0:
        return solution.domain
    x1, x2 = sorted(np.interp([0.002 * made[-1], 0.998 * made[-1]], made, mesh.faces).tolist())
    return x1 - margin * (x2 - x1), x2 + margin * (x2 - x1)


def grid(ends: Span, layer: Span, knots: Array) -> Array:
    """Positions that resolve the whole stretch, the gain layer, and both sides of each knot."""
    gap = 1e-7 * (ends[1] - ends[0])
    corners = (knots - gap, knots + gap) if len(knots) <= 300 else (knots[:: 1 + len(knots) // 2000],)
    return np.unique(np.clip(np.concatenate([np.linspace(*ends, 301), np.linspace(*layer, 301), *corners]), *ends))


def position_axis(canvas: Canvas, x: Array, layer: Span | None, name: str = "Position") -> None:
    """Label the x axis and fit it to `x`. Axes that have a scale or limits of their own are not stretched."""
    ax, x1, x2 = canvas.ax, float(np.min(x)), float(np.max(x))
    if ax.get_xscale() != "linear":
        return
    canvas.axes(Quantity(name, "µm"), None)
    ax.set_xmargin(0)
    if layer is None or not ax.get_autoscalex_on():
        return
    inner = np.clip(layer, x1, x2)
    width = inner[1] - inner[0]
    if not 0 < width < _THIN * (x2 - x1):
        return
    # A sliver beside the layer joins it; the other stretches share what is left of the axis, at least a part each.
    inner = np.where(np.abs(inner - (x1, x2)) < 0.5 * width, (x1, x2), inner)
    breaks = np.unique([x1, *inner, x2])
    lengths, stretched = np.diff(breaks), breaks[:-1] == inner[0]
    roots = np.sqrt(lengths) * ~stretched
    places = np.append(0, np.cumsum(np.where(stretched, _SHARE, (1 - _SHARE) * roots / roots.sum())))
    ax.set_xscale("function", functions=(partial(_polyline, breaks, places), partial(_polyline, places, breaks)))
    ax.xaxis.set_major_locator(_Ticks(breaks, places))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    for place in breaks[1:-1]:
        canvas.guide(x=place)
        slashes: dict[str, Any] = {"ha": "center", "va": "center", "color": GREY, "usetex": False, "weight": "bold"}
        for height in (0, 1):
            ax.annotate("//", (place, height), xycoords=ax.get_xaxis_transform(), **slashes)
    ax.set_xlabel(f"{name} (µm); the scale changes at //", usetex=False)


def _polyline(xs: Array, ys: Array, x: Any) -> Array:
    """Linear interpolation that carries on beyond the ends."""
    x, slopes = np.asarray(x, dtype=float), np.diff(ys) / np.diff(xs)
    piece = np.clip(np.searchsorted(xs, x) - 1, 0, len(slopes) - 1)
    return ys[piece] + slopes[piece] * (x - xs[piece])


class _Ticks(Locator):
    """Round ticks for each stretch in view, thinned where two would collide."""

    def __init__(self, breaks: Array, places: Array) -> None:
        self.breaks, self.place = breaks, partial(_polyline, breaks, places)

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        inner = self.breaks[1:-1]
        whole, ticks = float(self.place(vmax) - self.place(vmin)), list[float]()
        for low, high in pairwise([vmin, *inner[(inner > vmin) & (inner < vmax)], vmax]):
            count = max(round(8 * float(self.place(high) - self.place(low)) / whole), 2)
            for tick in MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high):
                if low <= tick <= high and not (ticks and self.place(tick) - self.place(ticks[-1]) < 0.08 * whole):
                    ticks.append(tick)
        return ticks
