"""Connectivity, from the forms that files use to blocks of elements with the same number of vertices."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from fieldsolve.support import limits
from fieldsolve.support.arrays import Array, Indices
from fieldsolve.support.errors import InputError


def records(stream: Indices, sizes: Mapping[int, int | None] | None, what: str) -> tuple[Indices, Indices, Indices]:
    """Code, start and length of each record in a flat list: a shape code, then as many references as `sizes` says.

    A size of None means that a count follows the code. With no `sizes`, the code is the count.
    """
    flat, at = stream.tolist(), 0
    codes: list[int] = []
    starts, lengths = [], []
    while at < len(flat):
        code, at = flat[at], at + 1
        if sizes is not None and code not in sizes:
            raise InputError(f"The {what} include the unknown shape code {code}. Export a cutline instead.")
        size = code if sizes is None else sizes[code]
        if size is None:
            size, at = flat[min(at, len(flat) - 1)], at + 1
        if not 0 < size <= min(limits.ELEMENT_SIZE, len(flat) - at):
            raise InputError(f"The list of {what} is cut off or damaged at entry {len(codes) + 1}.")
        codes.append(code)
        starts.append(at)
        lengths.append(size)
        at += size
    return np.array(codes, dtype=np.int64), np.array(starts, dtype=np.int64), np.array(lengths, dtype=np.int64)


def padded(stream: Indices, starts: Indices, lengths: Indices) -> Indices:
    """Records as the rows of one array; a short one repeats its last entry."""
    return stream[starts[:, None] + np.minimum(np.arange(lengths.max(initial=1)), lengths[:, None] - 1)]


def distinct(rows: Indices) -> tuple[Indices, Indices]:
    """Each row without its repeats, padded; and the number of distinct entries in each."""
    rows = np.sort(rows, axis=1)
    new = np.ones(rows.shape, dtype=bool)
    new[:, 1:] = rows[:, 1:] != rows[:, :-1]
    counts = new.sum(axis=1)
    return padded(rows[new], np.cumsum(counts) - counts, counts), counts


def blocks(rows: Indices) -> tuple[list[Indices], Indices]:
    """Rows of vertices grouped by their number; and for each element of the blocks, the row that it came from."""
    rows, counts = distinct(rows)
    if counts.max(initial=0) > limits.ELEMENT_SIZE:
        raise InputError(f"An element has more than {limits.ELEMENT_SIZE} vertices, the limit.")
    return [rows[counts == count, :count] for count in np.unique(counts)], np.argsort(counts, kind="stable")


def lattice_cells(shape: Sequence[int]) -> Indices:
    """The boxes of a structured grid whose first index runs fastest."""
    index = np.arange(np.prod(shape)).reshape([n for n in reversed(shape) if n > 1] or [1])
    corners = itertools.product((slice(None, -1), slice(1, None)), repeat=index.ndim)
    return np.stack([index[corner].ravel() for corner in corners], axis=1)


def lattice_points(axes: Sequence[Array]) -> Array:
    """The points of a rectangular grid, the first axis running fastest."""
    return np.stack([grid.ravel(order="F") for grid in np.meshgrid(*axes, indexing="ij")], axis=1)


def connect(points: Array) -> Indices:
    """Elements for scattered points: boxes if they fill a rectangular grid, else Delaunay simplices."""
    axes = [np.unique(column, return_inverse=True) for column in points.T]
    shape = [len(values) for values, _ in axes]
    if len(axes) == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return np.stack([order[:-1], order[1:]], axis=1)
    if np.prod(shape, dtype=float) == len(points):
        place = np.ravel_multi_index([inverse for _, inverse in axes], shape, order="F")
        if len(np.unique(place)) == len(points):
            return np.argsort(place)[lattice_cells(shape)]
    if len(points) > limits.SCATTERED_POINTS:
        raise InputError(f"More than {limits.SCATTERED_POINTS:,} scattered points, the limit. Export a cutline.")
    from scipy.spatial import Delaunay, QhullError

    try:
        simplices = Delaunay(points - points.mean(axis=0)).simplices.astype(np.int64)
    except (QhullError, ValueError):
        raise InputError("The points span no area or volume, and form no line. Export a cutline.") from None
    return simplices[(simplices < len(points)).all(axis=1)]
