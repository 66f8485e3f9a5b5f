"""What all results share: error estimates, warnings, and ways to be shown and saved."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fieldsolve.support import drawing
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import TINY
from fieldsolve.support.errors import InputError
from fieldsolve.support.files import replacing, spreadsheet_text
from fieldsolve.support.quantities import QUANTITIES, heading, quantity
from fieldsolve.support.remarks import Remark, as_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1  # of the JSON and CSV that results write


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """`errors` holds an absolute error estimate under each scalar's name. What does not apply is None.

    `warnings` are reasons to doubt a number, the most harmful first. Each is a string that also has a `code` and a
    `rank`. `notes` say what was chosen or assumed.
    """

    title: ClassVar[str] = "Result"

    errors: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[Remark, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.warnings != ():
            object.__setattr__(self, "warnings", as_warnings(self.warnings))

    def scalars(self) -> dict[str, float | None]:
        """The result's single numbers by name."""
        named = ((entry.name, getattr(self, entry.name)) for entry in fields(self) if entry.name in QUANTITIES)
        return {name: value for name, value in named if value is None or isinstance(value, int | float)}

    def curves(self) -> dict[str, Array]:
        """Arrays of one length by name; the others are functions of the first."""
        named = ((entry.name, getattr(self, entry.name)) for entry in fields(self) if entry.name in QUANTITIES)
        return {name: value for name, value in named if isinstance(value, np.ndarray) and value.ndim == 1}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        scalars = self.scalars()
        errors = {name: self.errors.get(name) for name in scalars}
        remarks = {"warnings": self.warnings, "warning_codes": [w.code for w in self.warnings], "notes": self.notes}
        return plain(scalars | self._details() | {"errors": errors, **remarks, "format": FORMAT})

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the curves, with units in the header."""
        curves = self.curves()
        if not curves:
            raise InputError("This result has no curves to write.")
        with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            file.write(f"# fieldsolve curves format {FORMAT}\n")
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(spreadsheet_text(heading(name)) for name in curves)
            writer.writerows(zip(*(plain(curve) for curve in curves.values()), strict=True))

    def plot(self, kind: str | None = None, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw one figure, on `ax` or on new axes, and return the axes. An unknown `kind` lists those there are.

        `label` goes in the legend, to tell apart results that share the axes.
        """
        return drawing.draw(self, kind, ax, label)

    def _details(self) -> dict[str, Any]:
        """JSON keys beyond the scalars."""
        return {}

    def _heading(self) -> str:
        return self.title

    def rows(self) -> list[tuple[str, str]]:
        """The summary, as a label and a text for each line."""
        return [
            (quantity(name).label, f"{with_error(value, self.errors.get(name))} {quantity(name).unit}".rstrip())
            for name, value in self.scalars().items()
            if value is not None
        ]

    def __repr__(self) -> str:
        rows = self.rows()
        width = max((len(label) for label, _ in rows), default=0)
        lines = [self._heading(), *(f"  {label:<{width}}  {text}" for label, text in rows)]
        lines += [f"Note: {note}" for note in self.notes] + [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        left = ' style="text-align:left"'
        rows = "".join(f"<tr><th{left}>{escape(a)}</th><td{left}>{escape(b)}</td></tr>" for a, b in self.rows())
        remarks = [f"<li>{escape(note)}</li>" for note in self.notes]
        remarks += [f"<li><b>Warning:</b> {escape(warning)}</li>" for warning in self.warnings]
        return f"<div><b>{escape(self._heading())}</b><table>{rows}</table><ul>{''.join(remarks)}</ul></div>"


def with_error(value: float, error: float | None) -> str:
    """A value to the digits that its error leaves, but no more than seven. The error shown covers that rounding."""
    if not (error and math.isfinite(error) and math.isfinite(value)):
        return f"{value:.7g}"
    if not value:
        return f"0 ± {error:.1g}"
    leading = math.floor(math.log10(abs(value)))
    error = float(f"{max(error, 0.5 * 10.0 ** (leading - 6)):.{1 if error < 1 else 2}g}")
    last = math.floor(math.log10(error)) - (1 <= error < 10 and not error.is_integer())
    digits = min(max(leading - last + 1, leading + 1 if leading < 7 else 1, 1), 7)
    return f"{f'{value:#.{digits}g}'.rstrip('.').replace('.e', 'e')} ± {error:g}"


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Remark):
        return str(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def printable(text: str) -> str:
    """Text from a user's file, without the control codes that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def missed(values: Mapping[str, Any], errors: Mapping[str, Any], rtol: float) -> list[Remark]:
    """The warning for results whose error estimate exceeds the tolerance, if there are any."""
    misses = [
        f"{name} ({errors[name] / max(abs(value), TINY):.1g})"
        for name, value in values.items()
        if value is not None and not errors[name] <= rtol * abs(value)
    ]
    return (
        [Remark("tolerance", f"The tolerance of {rtol:g} was not met. Relative errors: {', '.join(misses)}.")]
        if misses
        else []
    )
