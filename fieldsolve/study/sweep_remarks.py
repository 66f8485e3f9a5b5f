"""What the points of a sweep have in common: their side of breakdown, their warnings and their failures."""

import re
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsolve.support.digits import as_given
from fieldsolve.support.remarks import CAVEAT, Remark, as_warnings

if TYPE_CHECKING:
    import xarray

_DISTINCT = ("stated", "material-caveat", "unused-input")  # codes under which each text is a warning of its own


def below_breakdown(dataset: "xarray.Dataset") -> Any:
    """Whether each point is below breakdown; None if the outputs do not tell."""
    outputs, worked = set(dataset.data_vars), dataset["failure"] == ""
    if "breakdown_integral" in outputs:
        return dataset["breakdown_integral"] <= 1
    for name in outputs & {"gain_electron", "gain_hole", "excess_noise_electron", "excess_noise_hole"}:
        return dataset[name].notnull()
    for name in outputs & {"p_electron", "p_hole", "growth_rate"}:
        return worked & ~(dataset[name] > 0)
    if "excess_bias" in dataset.coords:
        return worked & (dataset["excess_bias"] <= 0)
    if "breakdown_voltage" in outputs and "bias" in dataset:
        return worked & ~(dataset["bias"] > dataset["breakdown_voltage"])
    timing = _having(dataset, lambda remark: remark.code == "below-breakdown")
    return timing if timing.any() else None


def warned(dataset: "xarray.Dataset") -> Any:
    """Whether each point has a warning that puts its numbers in doubt. A saved sweep has no codes, so there all do."""
    if "remarks" not in dataset.encoding:
        return dataset["warnings"] != ""
    return _having(dataset, lambda remark: remark.rank < CAVEAT and remark.code != "below-breakdown")


def _having(dataset: "xarray.Dataset", test: Any) -> Any:
    cells = {cell for cell, remarks in dataset.encoding.get("remarks", {}).items() if any(map(test, remarks))}
    texts = dataset["warnings"]
    return texts.copy(data=np.fromiter(map(cells.__contains__, texts.values.flat), bool).reshape(texts.shape))


def worst_warnings(dataset: "xarray.Dataset") -> list[Remark]:
    """For each kind of warning, how many points have it and its worst case; the most harmful kind first."""
    cells, known = dataset["warnings"].values.ravel(), dataset.encoding["remarks"]
    counts, cases = Counter[tuple[str, str]](), dict[tuple[str, str], dict[Remark, str]]()
    for cell, count in Counter(cells).items():
        remarks = known.get(cell, ())
        kinds = [(remark.code, remark if remark.code in _DISTINCT else "") for remark in remarks]
        counts.update(dict.fromkeys(kinds, count))
        for kind, remark in zip(kinds, remarks, strict=True):
            cases.setdefault(kind, {}).setdefault(remark, cell)
    summed = []
    for kind, count in counts.most_common():
        worst, which = max(cases[kind], key=lambda remark: remark.size), ""
        if len(cases[kind]) > 1:
            points = np.flatnonzero(cells == cases[kind][worst])
            how = "for example" if not worst.size else "worst" if len(points) == 1 else "at its worst for example"
            which = f", {how} at {_place(dataset, int(points[0]))}"
        summed.append(worst.after(f"At {count:,} of {cells.size:,} points{which}: "))
    return list(as_warnings(summed))


def failures(dataset: "xarray.Dataset") -> list[str]:
    """Messages that differ only in their numbers are one kind."""
    cells, kinds = dataset["failure"].values, dict[str, Counter[str]]()
    for cell, count in Counter(cells.flat).items():
        if cell:
            kinds.setdefault(re.sub(r"-?\d[\d.e+-]*", "0", cell), Counter())[cell] = count
    return [
        f"At {texts.total():,} of {cells.size:,} points{', for example' * (len(texts) > 1)}: {[*texts][-1]}"
        for texts in sorted(kinds.values(), key=Counter.total, reverse=True)
    ]


def _place(dataset: "xarray.Dataset", index: int) -> str:
    layout = dataset["failure"]
    point = layout[np.unravel_index(index, layout.shape)]
    return ", ".join(
        f"{name} = {value if isinstance(value := array.item(), str) else as_given(value)}"
        for name, array in point.coords.items()
        if dataset[name].size > 1
    )
