"""Figures of crossing times. Exact results are lines and Monte Carlo is points, so one can go over the other."""

from functools import partial
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsolve.plot.canvas import COLOURS, GREY, MARKERS, Canvas, Kind, by_carrier
from fieldsolve.plot.position import gain_layer, position_axis
from fieldsolve.plot.steady import ABOVE, START, TRIGGERING
from fieldsolve.steady.solution import solve
from fieldsolve.support.arrays import Array
from fieldsolve.support.quantities import Quantity

if TYPE_CHECKING:
    from fieldsolve.detection.monte_carlo import MonteCarlo
    from fieldsolve.detection.timing import Timing
    from fieldsolve.detection.timing_map import TimingMap

_CROSSING = Quantity("Crossing time", "ps")
_LATER = Quantity("Share that cross later")
_MOST_POINTS = 90  # a histogram with more bins is drawn as steps


def _source(result: "Timing", canvas: Canvas) -> str:
    return "" if canvas.label else shorten(result.label.partition(", ")[0], 40, placeholder="…")


def _density(result: "Timing", canvas: Canvas) -> None:
    assert result.time is not None
    assert result.density is not None
    assert result.cumulative is not None
    if result.tail and result.tail_fraction:
        return _histogram(result, canvas)
    first = np.argmax(result.density > 1e-3 * result.density.max())
    kept = slice(max(int(first) - 1, 0), np.searchsorted(result.cumulative, 0.999) + 1)  # as Monte Carlo's histogram
    line = canvas.line(result.time[kept], result.density[kept], _source(result, canvas))
    canvas.ax.fill_between(result.time[kept], result.density[kept], color=line.get_color(), alpha=0.12, linewidth=0)
    _finish_density(canvas)


def _histogram(result: "Timing", canvas: Canvas) -> None:
    """As a measurement shows a diffusion tail: a spike, and then a straight line on a logarithmic scale."""
    time, density = np.asarray(result.time), np.asarray(result.density)
    last = min(int(np.searchsorted(np.asarray(result.cumulative), 0.999)), len(time) - 1)
    floor = max(min(density[last], 1e-3 * density.max()) / 2, 1e-8 * density.max())
    kept = slice(max(int(np.argmax(density > floor)) - 1, 0), last + 1)
    line = canvas.line(time[kept], np.maximum(density[kept], floor / 2), _source(result, canvas))
    canvas.ax.fill_between(time[kept], line.get_ydata(), floor / 2, color=line.get_color(), alpha=0.12, linewidth=0)
    canvas.logarithmic()
    canvas.ax.set_ylim(2 * canvas.ax.dataLim.minposy, 3 * canvas.ax.dataLim.y1, auto=None)
    canvas.axes(_CROSSING, "density")
    canvas.ax.set_xmargin(0.02)
    canvas.legend()


def _sampled_density(result: "MonteCarlo", canvas: Canvas) -> None:
    bins = np.array([result.time, result.density, result.errors["density"] ** 2])
    merged = min(1 + bins.shape[1] // 70, 3)  # few enough to tell apart, without blunting a narrow peak
    time, density, variance = bins[:, : bins.shape[1] // merged * merged].reshape(3, -1, merged).mean(axis=2)
    _points(canvas, time, density, np.sqrt(variance / merged), _sampled(result))
    _finish_density(canvas)


def _finish_density(canvas: Canvas) -> None:
    canvas.axes(_CROSSING, "density")
    canvas.from_zero(0.25)
    canvas.ax.set_xmargin(0.02)
    canvas.legend()


def _tail(result: "Timing", canvas: Canvas) -> None:
    later = 1 - np.asarray(result.cumulative)
    canvas.line(np.asarray(result.time)[later > 1e-4], later[later > 1e-4], _source(result, canvas))
    _finish_tail(canvas)


def _sampled_tail(result: "MonteCarlo", canvas: Canvas) -> None:
    times = np.sort(result.crossing_times)
    at = np.linspace(times[0], times[max(len(times) - 5, 1)], 30)
    later = 1 - np.searchsorted(times, at) / len(times)
    _points(canvas, at, later, np.sqrt(later * (1 - later) / len(times)), _sampled(result))
    _finish_tail(canvas)


def _finish_tail(canvas: Canvas) -> None:
    canvas.logarithmic()
    canvas.axes(_CROSSING, _LATER)
    canvas.legend()


def _sampled(result: "MonteCarlo") -> str:
    return f"Monte Carlo, {result.events:,} events"


def _points(canvas: Canvas, x: Any, y: Any, error: Any, name: str) -> None:
    index = len(canvas.ax.containers) + sum(line.get_gid() == "steps" for line in canvas.ax.lines)
    colour = COLOURS[index % len(COLOURS)] if index else "#222222"
    look: dict[str, Any] = {"color": colour, "label": canvas.named(name), "linewidth": 0.7, "zorder": 3}
    if len(x) > _MOST_POINTS:
        canvas.ax.plot(x, y, drawstyle="steps-mid", gid="steps", **look)
    else:
        canvas.ax.errorbar(x, y, error, fmt=MARKERS[index % len(MARKERS)], markersize=2.6, **look)


def _traces(result: "MonteCarlo", canvas: Canvas) -> None:
    for fired, name, style in ((True, "fired", {}), (False, "died out", {"color": COLOURS[1], "linestyle": "--"})):
        traces = [trace for trace in result.traces if (trace.crossing is not None) == fired]
        if traces:  # as one broken line
            time, signal = np.concatenate([np.c_[[t.time, t.signal], [np.nan] * 2] for t in traces], axis=1)
            look: dict[str, Any] = {"color": COLOURS[0], "linestyle": "-", "linewidth": 0.9, "alpha": 0.85} | style
            canvas.ax.plot(time, signal, label=canvas.named(name), **look)
    canvas.logarithmic(8)
    canvas.axes("time", "carriers" if result.threshold.current is None else "current")
    canvas.legend()


def _gain(result: "MonteCarlo", canvas: Canvas) -> None:
    gains, probability, _ = result.gain_distribution()
    count = np.count_nonzero(result.primaries)
    last = gains[min(int(np.searchsorted(np.cumsum(probability), 0.999)), len(gains) - 1)]
    bins = np.clip(np.sqrt(count), 5, 60)
    width = max(last - gains[0], 1e-9) / bins if (gains % 1).any() else np.ceil((last - gains[0] + 1) / bins)
    edges: Array = np.arange(gains[0] - min(width, 1) / 2, last + width, width)
    share = np.histogram(gains, edges, weights=probability)[0]
    centres, share = (edges[:-1] + width / 2)[share > 0], share[share > 0]
    _points(canvas, centres, share / width, np.sqrt(share / count) / width, _sampled(result))
    if result.gain is not None:
        canvas.ax.axvline(result.gain, color=GREY, linestyle=":", label=canvas.named(f"mean {result.gain:.3g}"))
    if share[0] > 0.2 * share.max() > 6 * share.min():  # a single carrier's gain falls off exponentially
        canvas.logarithmic()
    canvas.axes("gain", Quantity("Probability per unit of gain"))
    canvas.from_zero(0.25)
    canvas.legend()


def _map(pattern: str, y: str | Quantity, result: "TimingMap", canvas: Canvas) -> None:
    by_carrier(canvas, result.x, result, pattern, markers=len(result.x) < 12)
    canvas.axes(None, y)
    canvas.from_zero(0.15)
    position_axis(canvas, result.x, gain_layer(solve(result.device, 1e-3)), START)


def _no_times(result: "Timing") -> str:
    if result.mean_time is None:
        return "Nothing fires, so there are no crossing times."
    return "The distribution was left out. Call timing with distribution=True." if result.time is None else ""


def _no_events(result: "MonteCarlo") -> str:
    return "Fewer than two events fired." if result.time is None else ""


def _no_gains(result: "MonteCarlo") -> str:
    return ABOVE if result.gains is None else "" if result.primaries.any() else "No event left a carrier."


def _no_starts(result: "TimingMap") -> str:
    return "" if result.x.size else "There are no start positions."


TIMING = {"density": Kind(_density, _no_times), "tail": Kind(_tail, _no_times)}
MONTE_CARLO = {
    "density": Kind(_sampled_density, _no_events),
    "tail": Kind(_sampled_tail, _no_events),
    "gain": Kind(_gain, _no_gains),
    "traces": Kind(_traces, lambda result: "" if result.traces else "No traces were kept. Run with traces=5."),
}
TIMING_MAP = {
    "jitter": Kind(partial(_map, "jitter_{}", "jitter"), _no_starts),
    "mean_time": Kind(partial(_map, "mean_time_{}", "mean_time"), _no_starts),
    "triggering": Kind(partial(_map, "p_{}", TRIGGERING), _no_starts),
}
