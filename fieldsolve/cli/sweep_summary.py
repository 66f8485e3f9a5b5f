"""What `fieldsolve sweep` prints."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsolve.study.sweep_csv import columns_of
from fieldsolve.support.quantities import heading
from fieldsolve.support.remarks import Remark, as_warnings
from fieldsolve.support.results import FORMAT, plain, printable

if TYPE_CHECKING:
    import xarray

_REMARKS = 10  # kinds of warning or failure that are shown


def as_dict(dataset: "xarray.Dataset") -> dict[str, Any]:
    """A list with an entry per point for each parameter and output, in the order of the CSV."""
    columns = {name: plain(column.ravel()) for name, column in columns_of(dataset).items()}
    outputs = dataset.attrs["outputs"].split()
    failures = [Remark("failed-points", f"Failed. {text}") for text in _failures(dataset)]
    warnings = _warnings(dataset) + failures
    return {
        "parameters": {name: columns[str(name)] for name in dataset.coords},
        **{name: columns[name] for name in outputs},
        "errors": {name: columns[f"{name}_error"] for name in outputs},
        "warnings": warnings,
        "warning_codes": [warning.code for warning in warnings],
        "point_warnings": [dataset.encoding["remarks"].get(cell, ()) for cell in columns["warnings"]],
        "failure": [cell or None for cell in columns["failure"]],
        "format": FORMAT,
    }


def text(dataset: "xarray.Dataset", saved: Path | None) -> str:
    """The range of each output if the points are in a file, and otherwise the points."""
    columns, count = columns_of(dataset), dataset["failure"].size
    outputs = [name for name in dataset.attrs["outputs"].split() if not np.isnan(columns[name]).all()]
    failed = np.count_nonzero(columns["failure"])
    title = f"{dataset.attrs['title'] or 'Device'}: {count:,} point{'s' * (count > 1)}" + f", {failed:,} failed" * bool(
        failed
    )
    if saved is None:
        names = [*map(str, dataset.coords), *outputs]
        labels = [heading(name) if "units" in dataset[name].attrs else name for name in names]
        rows = [labels, *zip(*(map(_cell, columns[name].flat) for name in names), strict=True)]
    else:
        title += f", saved in {saved}"
        ranges = {name: (np.nanmin(columns[name]), np.nanmax(columns[name])) for name in outputs}
        rows = [[heading(name), f"{low:.7g} to {high:.7g}"] for name, (low, high) in ranges.items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [title, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    for label, name, summarize in (("Warning", "warnings", _warnings), ("Failed", "failure", _failures)):
        kinds = summarize(dataset)
        lines += [f"{label}: {kind}" for kind in kinds[:_REMARKS]]
        lines += [f"{label}: {len(kinds) - _REMARKS} more kinds, in the column {name}."] * (len(kinds) > _REMARKS)
    return printable("\n".join(lines))


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else "-" if np.isnan(value) else f"{value:.7g}"


def _warnings(dataset: "xarray.Dataset") -> list[Remark]:
    """One for each code, the most harmful first."""
    known = dataset.encoding["remarks"]
    kinds = _kinds(dataset["warnings"].values, lambda cell: [(remark.code, remark) for remark in known.get(cell, ())])
    return list(as_warnings(starmap(Remark, kinds.items())))


def _failures(dataset: "xarray.Dataset") -> list[str]:
    """Messages that differ only in their numbers are one kind."""
    cells = dataset["failure"].values
    return list(_kinds(cells, lambda cell: [(re.sub(r"-?\d[\d.e+-]*", "0", cell), cell)] * bool(cell)).values())


def _kinds(cells: Any, parts: Callable[[str], list[tuple[str, str]]]) -> dict[str, str]:
    """How many points have each kind of text, and the last of them. `parts` gives a cell's kinds and texts."""
    counts, texts = Counter[str](), dict[str, dict[str, None]]()
    for cell, count in Counter(cells.flat).items():
        for kind, text in dict(parts(cell)).items():
            counts[kind] += count
            texts.setdefault(kind, {})[text] = None
    return {
        kind: f"At {count:,} of {cells.size:,} points{', for example' * (len(texts[kind]) > 1)}: {[*texts[kind]][-1]}"
        for kind, count in counts.most_common()
    }
