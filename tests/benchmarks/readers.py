"""A million-row table against numpy.loadtxt, and how a cutline's time and memory grow with the mesh."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import fieldsolve as fs
from fieldsolve.io import read_export
from fieldsolve.io.data import Export, Region, Variable
from fieldsolve.loading.exports import find_profiles
from fieldsolve.loading.section import Choices
from tests.io import samples


def best(*tasks, repeats=5):
    """The least processor time of each task, run in turn."""
    times = np.empty((repeats, len(tasks)))
    for row in times:
        for i, task in enumerate(tasks):
            start = time.process_time()
            task()
            row[i] = time.process_time() - start
    return times.min(axis=0)


def table(folder):
    x, path = np.linspace(0, 2, 1_000_000), folder / "table.csv"
    np.savetxt(path, np.column_stack([x, samples.field(x)]), "%.9e", ",", header="x [µm],Ex [V/cm]", encoding="utf-8")
    plain, read, load = best(
        partial(np.loadtxt, path, delimiter=","), partial(read_export, path), partial(fs.load, path)
    )
    print(
        f"1,000,000 rows: loadtxt {plain:.2f} s; read {read / plain:.2f} times that, load {load / plain:.2f} (target 2)"
    )


def cutline(dimension, elements):
    side = round((elements / {2: 2, 3: 6}[dimension]) ** (1 / dimension)) + 1
    points, cells = samples.simplices(*[np.linspace(0, 2, side)] * dimension)
    region = Region("bulk", points, [cells], [Variable("ElectricField", samples.vectors(points))], "Silicon")
    task = partial(find_profiles, Export("mesh", regions=[region]), Choices())
    seconds = best(task, repeats=3)[0]
    tracemalloc.start()
    task()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return len(cells), seconds, memory


def main():
    with tempfile.TemporaryDirectory() as folder:
        table(Path(folder))
    for dimension in (2, 3):
        small, large = np.array(cutline(dimension, 250_000)), np.array(cutline(dimension, 1_000_000))
        growth = np.log(large / small)
        print(
            f"{dimension}D cutline, {large[0]:,.0f} elements: {large[1]:.3f} s, {large[2] / 1e6:.0f} MB; time grows as "
            f"size^{growth[1] / growth[0]:.2f}, memory as size^{growth[2] / growth[0]:.2f} (target 1)"
        )


if __name__ == "__main__":
    main()
