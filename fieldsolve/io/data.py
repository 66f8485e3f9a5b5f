"""What every reader returns: named numbers as the file has them, in tables or on a mesh."""

from dataclasses import dataclass, field

import numpy as np

from fieldsolve.support import limits
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


@dataclass(frozen=True)
class Variable:
    """A column, or values on a mesh. NaN marks a missing value; a vector has one column per component."""

    name: str
    values: Array
    unit: str | None = None  # as written; None when the file gives none
    on_cells: bool = False  # one value per element, in the order of the region's blocks, rather than per vertex


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length. `labels` holds the columns of text."""

    columns: list[Variable]
    name: str = ""
    labels: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Region:
    """Part of a mesh, with vertices of its own, so that a quantity can have two values at an interface.

    Each block of `cells` lists convex elements with the same number of vertices, in any order.
    Scattered points have no blocks.
    """

    name: str
    points: Array
    cells: list[Indices]
    quantities: list[Variable]
    material: str = ""

    def __post_init__(self) -> None:
        if self.points.ndim != 2 or not 1 <= self.points.shape[1] <= 3 or not (np.abs(self.points) < 1e30).all():
            raise InputError(f"Region {self.name!r} has vertices that are not finite points in 1D, 2D or 3D.")
        for block in self.cells:
            check_references(block, len(self.points), f"An element of region {self.name!r}", "vertex")
        for quantity in self.quantities:
            wanted = sum(map(len, self.cells)) if quantity.on_cells else len(self.points)
            if len(quantity.values) != wanted:
                raise InputError(
                    f"{quantity.name!r} has {len(quantity.values)} values in region {self.name!r}, not {wanted}."
                )


@dataclass(frozen=True)
class Export:
    """The contents of one file."""

    format: str
    sheets: list[Sheet] = field(default_factory=list)
    regions: list[Region] = field(default_factory=list)
    length_unit: str | None = None  # as written
    usual_length: str | None = None  # what the format implies when none is written
    si: bool = False  # the format implies metres, not centimetres, in the units of other quantities
    along_cut: bool = False  # the abscissa runs along a cutline, whichever axis it is named after
    contacts: dict[str, float | None] = field(default_factory=dict)  # with their voltages
    heading: str = ""  # titles and comments
    notes: tuple[str, ...] = ()
    warnings: tuple[Remark, ...] = ()


def check_references(references: Indices, count: int, owner: str, kind: str) -> None:
    if references.size and not 0 <= references.min() <= references.max() < count:
        raise InputError(f"{owner} refers to a {kind} that does not exist. The file is damaged; export it again.")


def declared(count: object, what: str) -> int:
    """A count that a file declares, checked before anything of that size is made."""
    text = str(count).strip()
    if not (text.isascii() and text.isdigit()):
        raise InputError(f"The number of {what} must be a whole number, not {text[:40]!r}.")
    if len(text) > 18 or int(text) > limits.MESH_ITEMS:
        raise InputError(
            f"The file declares {text[:40]} {what}; the limit is {limits.MESH_ITEMS:,}. Export a cutline instead."
        )
    return int(text)


def unapplied(matrix: Array, shift: Array) -> list[Remark]:
    """The warning for a mesh's stored transformation, unless that changes nothing."""
    identity = np.eye(round(matrix.size**0.5)).ravel()
    if matrix.size == identity.size and np.allclose(matrix.ravel(), identity) and not shift.any():
        return []
    text = (
        "The mesh has a coordinate transformation, which is not applied. Positions and --cut are in the mesh's own "
        "coordinates, which differ from those that a viewer shows."
    )
    return [Remark("unused-input", text)]
