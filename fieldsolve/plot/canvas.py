"""What every figure shares: line styles, labels with units, legends, and text that stays text."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter
from numpy.typing import ArrayLike

from fieldsolve.support.errors import InputError
from fieldsolve.support.quantities import Quantity, quantity
from fieldsolve.support.results import printable

# The palette of Okabe and Ito. Curves differ in their dashes too, so that they survive printing in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
DASHES = ("-", (0, (5, 2)), (0, (6, 1.5, 1, 1.5)), (0, (1, 1.3)), (0, (9, 2)), (0, (4, 1.3, 1, 1.3, 1, 1.3)))
MARKERS = "os^Dv"
GREY = "#777777"
SIZE = (5.0, 3.5)  # inches
CARRIERS = ("electron", "hole", "pair")

_SHOWN = {"V/cm": (1e-3, "kV/cm"), "1/cm": (1e-4, "1/µm")}  # units that make for shorter ticks
_TWIN = "fieldsolve-twin"
_LEGEND: dict[str, Any] = {
    "loc": "best", "fontsize": "small", "title_fontsize": "small", "handlelength": 2.8, "edgecolor": "none",
    "framealpha": 0.7,
}  # fmt: skip
# A marker in a legend without a box would pass for a point of the data.
_BOXED: dict[str, Any] = {"edgecolor": "#555555", "facecolor": "#F2F2F2", "framealpha": 0.95, "fancybox": False}


class Kind(NamedTuple):
    """One figure of a result. `lacks` says why it does not apply, if so. `main` puts it in a summary."""

    draw: Callable[[Any, "Canvas"], None]
    lacks: Callable[[Any], str] = lambda result: ""
    main: Callable[[Any], bool] = lambda result: True


def literal(text: object) -> str:
    """Text that matplotlib shows as it is: not as mathtext, and not left out of a legend for a leading underscore."""
    shown = printable(str(text)).replace("\n", " ")
    shown = shown if len(shown) <= 80 else f"{shown[:79]}…"
    return "\u200b" * shown.startswith("_") + shown.replace("$", r"\$")


def shown(named: str | Quantity) -> tuple[float, str]:
    """The factor that takes a quantity to the unit in which it is drawn, and its axis label."""
    label, unit = quantity(named) if isinstance(named, str) else named
    factor, unit = _SHOWN.get(unit, (1.0, unit))
    return factor, literal(f"{label} ({unit})".replace(") (", ", ") if unit else label)


class Canvas:
    """The axes that one result is drawn on. Styles carry on from what the axes already hold."""

    def __init__(self, ax: Axes | None, label: str | None = None) -> None:
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
        if not isinstance(ax, Axes):
            raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pass one, such as axes[0].")
        self.ax, self.label = ax, label

    def named(self, name: str) -> str:
        return literal(", ".join(part for part in (self.label and str(self.label), name) if part))

    def style(self, markers: bool = False, role: str = "curve") -> dict[str, Any]:
        """The next style among the lines of this `role`."""
        index = sum(line.get_gid() == role for line in self.ax.lines)
        style = {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)], "gid": role}
        marker = {"marker": MARKERS[index % len(MARKERS)], "markersize": 4} if markers else {}
        return style | marker | {"linewidth": 1.7}

    def line(self, x: ArrayLike, y: ArrayLike, name: str = "", markers: bool = False, **style: Any) -> Any:
        """A curve, with gaps where it has no value. A point between two gaps gets a marker, or it would not show."""
        values = np.atleast_1d(np.array(y, dtype=float))
        known = np.pad(np.isfinite(values), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        chosen = self.style(markers or alone.any()) | ({} if markers else {"markevery": alone.tolist()})
        values[~known[1:-1]] = np.nan
        return self.ax.plot(np.atleast_1d(x), values, label=self.named(name), **chosen | style)[0]

    def guide(self, *, x: float | None = None, y: float | None = None, name: str = "") -> None:
        """A thin line across the axes."""
        style: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": ":", "zorder": 1}
        if x is not None:
            self.ax.axvline(x, label=name and self.named(name), **style)
        if y is not None:
            self.ax.axhline(y, **style)

    def twin(self) -> "Canvas":
        """A second y axis, on the right. Results drawn over each other share it."""
        siblings = self.ax.get_shared_x_axes().get_siblings(self.ax)
        mine = f"{_TWIN}-{id(self.ax)}"
        ax = next((other for other in siblings if other.get_label() == mine), None) or self.ax.twinx()
        ax.set_label(mine)
        return Canvas(ax, self.label)

    def axes(self, x: str | Quantity | None, y: str | Quantity | None) -> None:
        for axis, named in ((self.ax.xaxis, x), (self.ax.yaxis, y)):
            if named is not None:
                axis.set_label_text(shown(named)[1], usetex=False)
                if isinstance(axis.get_major_formatter(), ScalarFormatter):
                    axis.set_major_formatter(numbers())
        self.ax.tick_params(which="both", direction="in")

    def from_zero(self, headroom: float = 0.05) -> None:
        if self.ax.get_yscale() == "linear" and 0 < (top := self.ax.dataLim.y1) < np.inf:
            self.ax.set_ylim(0, (1 + headroom) * top, auto=None)

    def logarithmic(self, decades: float = np.inf) -> None:
        """A logarithmic y axis that reaches down by no more than so many `decades`."""
        if (top := self.ax.dataLim.y1) > 0:
            self.ax.set_yscale("log", nonpositive="mask")
            if self.ax.dataLim.minposy < top * 10.0**-decades:
                self.ax.set_ylim(top * 10.0**-decades, 3 * top, auto=None)

    def legend(self, *others: "Canvas", title: str | None = None, **placement: Any) -> None:
        found = [canvas.ax.get_legend_handles_labels() for canvas in (self, *others)]
        handles = [handle for each, _ in found for handle in each]
        labels = [label for _, each in found for label in each]
        if not handles:
            return
        boxed = _BOXED if any(map(_has_marker, handles)) else {}
        legend = self.ax.legend(handles, labels, title=title, **_LEGEND | placement | boxed)
        legend.set_in_layout(False)
        for text in (*legend.get_texts(), legend.get_title()):
            text.set_usetex(False)


def _has_marker(handle: Any) -> bool:
    line = handle.lines[0] if isinstance(handle, ErrorbarContainer) else handle
    return isinstance(line, Line2D) and line.get_marker() not in ("", "None", "none", None)


def numbers() -> ScalarFormatter:
    """Ticks with no offset to add, and a common power of ten where they would be long."""
    formatter = ScalarFormatter(useOffset=False, useMathText=True)
    formatter.set_powerlimits((-4, 5))
    return formatter


def by_carrier(canvas: Canvas, x: ArrayLike, result: Any, pattern: str, **style: Any) -> None:
    """A curve for each kind of primary that the result has, always in the same order and so in the same styles."""
    for carrier in CARRIERS:
        if (values := getattr(result, pattern.format(carrier), None)) is not None:
            order = np.argsort(np.ravel(x), kind="stable")
            canvas.line(np.ravel(x)[order], np.ravel(values)[order], carrier, **style)
    canvas.legend()
