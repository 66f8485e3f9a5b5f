"""How commands show a result."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from fieldsolve.plot.paths import FIGURES, destination
from fieldsolve.support.console import printable
from fieldsolve.support.errors import InputError

if TYPE_CHECKING:
    from fieldsolve.support.results import Result


def _figure(path: Path | None) -> Path | None:
    try:
        return path and destination(path, "A figure", FIGURES)
    except InputError as error:
        raise BadParameter(printable(str(error))) from None


Plot = Annotated[Path | None, Option(metavar="FILE", callback=_figure, help="Draw the result as .png, .pdf or .svg.")]


def show(
    result: "Result",
    as_json: bool,
    csv: Path | None = None,
    plot: Path | None = None,
    verbose: bool = False,
    more_keys: dict[str, float] | None = None,
) -> None:
    if csv is not None:
        result.to_csv(csv)
    if plot is not None:
        from fieldsolve.plot import sheets

        sheets.save(sheets.of_result(result), plot)
    if as_json:
        print(json.dumps((more_keys or {}) | result.to_dict(), indent=2, allow_nan=False))
    else:
        print(result.summary(verbose=True) if verbose else result)
