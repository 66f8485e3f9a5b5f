"""The points of a sweep: a grid, or a list of samples."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fieldsolve.materials import Material, get_material
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError

Columns: TypeAlias = dict[str, NDArray[Any]]
NAMED = ("material", "ionization")  # parameters whose values are text


@dataclass(frozen=True)
class Points:
    """`values` holds the axes of a grid, the last one running fastest, or else a column of samples per parameter."""

    values: Columns
    is_grid: bool
    materials: dict[str, Material]  # for each text under "material"

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(len(values) for values in self.values.values())
        return lengths if self.is_grid else lengths[:1]

    def __len__(self) -> int:
        return math.prod(self.shape)

    def columns(self, start: int, stop: int) -> Columns:
        """Each parameter's value at a run of points."""
        if not self.is_grid:
            return {name: values[start:stop] for name, values in self.values.items()}
        indices = np.unravel_index(np.arange(start, min(stop, len(self))), self.shape)
        return {name: values[index] for (name, values), index in zip(self.values.items(), indices, strict=True)}

    def digest(self) -> str:
        digest = hashlib.sha256(repr((list(self.values), self.shape, self.is_grid)).encode())
        for name, values in self.values.items():
            digest.update("\0".join(values).encode() if name in NAMED else values.data)
        return digest.hexdigest()


def as_points(given: Any) -> Points:
    """A mapping is a grid. Samples are a list of mappings, a DataFrame or a structured array."""
    is_grid = isinstance(given, Mapping)
    raw = {name: _axis(values) for name, values in given.items()} if is_grid else _samples(given)
    lengths = [len(values) for values in raw.values()]
    if not raw or not min(lengths):
        raise InputError("There is nothing to vary. Give each parameter at least one value, as in {'E0': [4e5, 5e5]}.")
    require_size(math.prod(lengths) if is_grid else lengths[0])
    materials: dict[str, Material] = {}
    if "material" in raw:
        raw["material"] = [_material_label(material, materials) for material in raw["material"]]
    return Points({str(name): _column(name, values, is_grid) for name, values in raw.items()}, is_grid, materials)


def require_size(count: int) -> None:
    if count > limits.SWEEP_POINTS:
        raise InputError(
            f"The sweep has {count:,} points; the limit is {limits.SWEEP_POINTS:,}. Use fewer values, or split it."
        )


def _axis(values: Any) -> Any:
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        return [values]
    if isinstance(values, set | frozenset):
        return sorted(values, key=lambda value: value if isinstance(value, int | float) else str(value))
    return values if hasattr(values, "__len__") and hasattr(values, "__getitem__") else _listed(values)


def _listed(values: Iterable[Any]) -> list[Any]:
    """The items of an iterator, which may never end."""
    items = []
    for item in values:
        items.append(item)
        require_size(len(items))
    return items


def _samples(given: Any) -> dict[str, Any]:
    if hasattr(given, "columns") or getattr(getattr(given, "dtype", None), "names", None):
        return {name: given[name] for name in (given.columns if hasattr(given, "columns") else given.dtype.names)}
    rows: list[Any] = _listed(given) if isinstance(given, Iterable) and not isinstance(given, str) else [None]
    for count, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise InputError(
                "Give a grid, as in {'E0': [4e5, 5e5]}, or samples: a DataFrame or a list such as [{'E0': 4e5}, ...]."
            )
        if row.keys() != rows[0].keys():
            raise InputError(f"Sample {count} names other parameters than the first. Give every sample the same ones.")
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def _material_label(material: Any, known: dict[str, Material]) -> str:
    label = fspath(material) if isinstance(material, str | PathLike) else get_material(material).name
    if label not in known:
        known[label] = get_material(material)
    elif isinstance(material, Material) and material != known[label]:
        raise InputError(f"Two different materials are named {label!r}. Give each a name of its own.")
    return label


def _column(name: str, values: Any, is_grid: bool) -> NDArray[Any]:
    if name in NAMED:
        return np.array([str(value) for value in values], dtype=object)
    try:
        if np.iscomplexobj(values):
            raise TypeError
        column = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The values of {name} must be numbers, not {str(values)[:60]}.") from None
    if column.ndim != 1:
        raise InputError(f"The values of {name} must be one list, not of shape {column.shape}.")
    if is_grid and not np.isfinite(column).all():
        raise InputError(f"The values of {name} must be finite numbers. Remove {column[~np.isfinite(column)][0]}.")
    return column
