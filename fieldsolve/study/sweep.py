"""`sweep`: outputs over a grid or a list of samples, on threads or on a cluster."""

import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsolve.device import Device
from fieldsolve.materials import Material
from fieldsolve.steady.numbers import SCALARS
from fieldsolve.study import sweep_files
from fieldsolve.study.analysis import Analysis, changed
from fieldsolve.study.batch import can_batch, solve_batch
from fieldsolve.study.block import Block, Texts, Warned, coded, one_line
from fieldsolve.study.checkpoint import Checkpoint
from fieldsolve.study.points import NAMED, Columns, Points, as_points
from fieldsolve.study.sweep_dataset import as_dataset, require_free_names
from fieldsolve.study.sweep_record import Record
from fieldsolve.support.arrays import Indices
from fieldsolve.support.errors import InputError
from fieldsolve.support.parallel import run_tasks, thread_count
from fieldsolve.support.progress import Progress, tracking

if TYPE_CHECKING:
    import xarray

_FEWEST = 4  # points that are worth a batch


def sweep(
    device: Device,
    points: Any,
    outputs: str | Iterable[str] | None = None,
    *,
    rtol: float | None = None,
    path: str | PathLike[str] | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress = False,
    **timing: Any,
) -> "xarray.Dataset":
    """Each output, its error estimate (`NAME_error`), `warnings` and the reason for any `failure`, at every point.

    points: a grid, as {name: values}; or samples, as a list of {name: value} or a DataFrame. The names are parameters
        of the device or its material, or bias, excess_bias, temperature, material, ionization, wavelength,
        absorption_length, free_path, at, threshold or current.
    outputs: scalars of `solve`, `timing` and `breakdown`. By default those of `solve`, and with a source also the
        efficiency, mean time and jitter. What does not apply at a point is NaN.
    rtol: by default, each solver's own.
    path: a .nc or .csv file to write. If the sweep is interrupted, the same call takes up where it stopped.
    threads, client: how many threads, by default one per core; or a Dask client or scheduler address.
    progress: True for a bar on standard error, or a function of (done, total).
    source, threshold, current, weighting_field, diffusion: as for `timing`.
    """
    given, threads = as_points(points), thread_count(threads)
    of_materials = [name for material in given.materials.values() for name in material.parameters]
    analysis = Analysis(device, given.values, outputs, rtol, timing, of_materials)
    analysis.outputs = require_free_names(given, analysis)
    if "material" not in given.values:
        for model in set(given.values.get("ionization", ())):
            device.with_parameters(ionization=model)
    target = None if path is None else sweep_files.checked_path(path)
    work, record, total = _Work(analysis, given.materials), Record.of(analysis, given), len(given)
    size = work.block_size(given)
    results, waiting = Block.empty(len(analysis.outputs), total), set(range(0, total, size))
    texts = Texts()
    with tracking(progress, total, "Points") as advance:
        checkpoint = target and Checkpoint(target, record.digest(given, size))
        for count, (start, block) in enumerate(checkpoint.blocks() if checkpoint else ()):
            if (
                checkpoint
                and record.has_code
                and count < 3
                and not _agree(work(given.columns(start, start + 1)), block)
            ):
                raise checkpoint.foreign()
            if start in waiting:
                waiting.remove(start)
                results.put(slice(start, start + size), block.sharing(texts))
                advance(len(block.failure))
        starts = sorted(waiting)
        tasks = (given.columns(start, start + size) for start in starts)
        with closing(run_tasks(work, tasks, threads=min(threads, len(starts) or 1), client=client)) as runs:
            for index, block in runs:
                results.put(slice(starts[index], starts[index] + size), block.sharing(texts))
                if checkpoint:
                    checkpoint.add(starts[index], block)
                advance(len(block.failure))
    dataset = as_dataset(given, analysis, results, record.attributes)
    dataset.encoding["remarks"] = texts.remarks  # for the summary, which goes by their codes; no file holds this
    if target and checkpoint:
        sweep_files.save(dataset, target)
        checkpoint.remove()
    return dataset


def _agree(fresh: Block, stored: Block) -> bool:
    """Python code can change behind the same name, so a stored point is computed again."""
    return np.allclose(fresh.values[:, 0], stored.values[:, 0], rtol=1e-12, atol=0, equal_nan=True)


@dataclass(frozen=True)
class _Work:
    """Computes a block of points. This is what a cluster's workers are sent."""

    analysis: Analysis
    materials: Mapping[str, Material]

    def __call__(self, columns: Columns) -> Block:
        count = len(next(iter(columns.values())))
        block, left = Block.empty(len(self.analysis.outputs), count), np.ones(count, dtype=bool)
        if inputs := self._inputs(columns):
            others = {name: column for name, column in columns.items() if name not in inputs}
            for members in _groups(others, count):
                if len(members) >= _FEWEST:
                    varied = {name: columns[name][members] for name in inputs}
                    left[self._batch(self._point(others, members[0]), varied, members, block)] = False
        for i in np.flatnonzero(left).tolist():
            outcome = self.analysis.at(self._point(columns, i))
            block.values[:, i] = [outcome.values.get(name, math.nan) for name in self.analysis.outputs]
            block.errors[:, i] = [outcome.errors.get(name, math.nan) for name in self.analysis.outputs]
            block.warnings[i], block.failure[i] = Warned(outcome.warnings), one_line(outcome.failure)
        return block

    def block_size(self, points: Points) -> int:
        """Blocks take at most a second or so, and there are enough of them to share out."""
        if self._inputs(points.values):
            return min(max(len(points) // 64, 64), 2048)
        return min(max(len(points) // 1000, 1), 16)

    def _inputs(self, names: Iterable[str]) -> list[str]:
        """The parameters that the compiled batch can vary; none, if it does not apply."""
        device = self.analysis.device
        inputs = [name for name in names if name in device.parameters or name == "temperature"]
        return inputs if {*self.analysis.outputs} <= {*SCALARS} and can_batch(device, inputs) else []

    def _point(self, columns: Columns, index: int) -> dict[str, Any]:
        point = {name: column.item(index) for name, column in columns.items()}
        return point | {"material": self.materials[point["material"]]} if "material" in point else point

    def _batch(self, shared: dict[str, Any], varied: Columns, members: Indices, block: Block) -> Indices:
        """Fill in the members that the batch solves, and return them."""
        try:
            device = changed(self.analysis.device, shared)
            if not can_batch(device, varied):
                return members[:0]
            batch = solve_batch(device, varied, len(members), **self.analysis.tolerance)
        except InputError:
            return members[:0]
        rows, solved = [SCALARS.index(name) for name in self.analysis.outputs], members[batch.solved]
        block.values[:, solved], block.errors[:, solved] = batch.values[rows], batch.errors[rows]
        block.warnings[solved] = np.array([Warned(texts) for texts in batch.warnings], dtype=object)[batch.which]
        return solved


def _groups(columns: Columns, count: int) -> list[Indices]:
    """The sets of points that agree in every column."""
    if not columns:
        return [np.arange(count)]
    keys = np.array([coded(column)[1] if name in NAMED else column for name, column in columns.items()])
    order = np.lexsort(keys)
    return np.split(order, 1 + np.flatnonzero((keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)))
