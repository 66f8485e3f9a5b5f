"""Figures of the mean avalanche: in time, its crossing times, and its eigenvalues."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import LogNorm

from fieldsolve.plot.canvas import Canvas, Kind, by_carrier, shown
from fieldsolve.plot.position import gain_layer, position_axis
from fieldsolve.plot.steady import BELOW, START
from fieldsolve.steady.solution import solve
from fieldsolve.support.quantities import Quantity

if TYPE_CHECKING:
    from fieldsolve.support.arrays import Array
    from fieldsolve.transients.crossing_times import CrossingTimes
    from fieldsolve.transients.eigenvalues import Spectrum
    from fieldsolve.transients.transient import Transient


def _against_time(canvas: Canvas, signal: "Array", y: str | Quantity) -> None:
    """A signal that ends far above where it began is growing exponentially, and gets a logarithmic axis."""
    start = signal[np.argmax(signal > 0)]
    if signal[-1] > 300 * start and signal[-1] > 10 * signal[len(signal) // 2]:
        canvas.logarithmic(min(np.log10(signal.max() / start) + 1, 30))
    canvas.axes("time", y)
    canvas.from_zero()
    canvas.ax.set_xmargin(0)
    canvas.legend()


def _carriers(result: "Transient", canvas: Canvas) -> None:
    for name, count in (("electrons", result.electrons), ("holes", result.holes), ("both", result.carriers)):
        canvas.line(result.time, count, name)
    _against_time(canvas, result.carriers, Quantity("Mean number of carriers"))


def _current(result: "Transient", canvas: Canvas) -> None:
    canvas.line(result.time, result.current)
    _against_time(canvas, result.current, "current")


def _density(result: "Transient", canvas: Canvas) -> None:
    stride = 1 + len(result.time) // 1000
    time, density = result.time[::stride], (result.n_electron + result.n_hole)[::stride]
    edges = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
    top = max(density.max(), 1e-290)
    least = max(min(1e-4 * top, 1e-2 * result.carriers[0] or np.inf), 1e-12 * top)
    seen = np.ma.masked_less(density, least)
    cells = canvas.ax.pcolormesh(result.faces, edges, seen, norm=LogNorm(least, top), cmap="viridis", rasterized=True)
    bar = canvas.ax.figure.colorbar(cells, ax=canvas.ax)
    bar.set_label(shown(Quantity("Electrons plus holes", "1/µm"))[1], usetex=False)
    canvas.axes(None, "time")
    position_axis(canvas, result.faces, gain_layer(solve(result.device, 1e-3)))


def _crossing(pattern: str, result: "CrossingTimes", canvas: Canvas) -> None:
    by_carrier(canvas, result.x, result, pattern)
    canvas.axes(None, Quantity(f"Time to {result.threshold:g} {result.unit}", "ps"))
    position_axis(canvas, result.x, gain_layer(solve(result.device, 1e-3)), START)


def _eigenvalues(result: "Spectrum", canvas: Canvas) -> None:
    values = np.concatenate([result.values, result.values[result.values.imag != 0].conj()])
    canvas.line(values.real, values.imag, markers=True, linestyle="none", markersize=6)
    canvas.guide(x=0, y=0)
    canvas.axes("rate_real", "rate_imaginary")
    canvas.legend()


def _never(result: "CrossingTimes") -> str:
    return "The mean signal never reaches the threshold." if np.isnan(result.time_pair).all() else ""


TRANSIENT = {"carriers": Kind(_carriers), "current": Kind(_current), "density": Kind(_density)}
CROSSING_TIMES = {
    "all": Kind(partial(_crossing, "time_{}"), _never),
    "fired": Kind(
        partial(_crossing, "time_{}_fired"), lambda result: BELOW if result.time_pair_fired is None else _never(result)
    ),
}
SPECTRUM = {"eigenvalues": Kind(_eigenvalues)}
