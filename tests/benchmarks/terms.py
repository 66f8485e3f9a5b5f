"""Solves with terms, and a batch of tables, against the SciPy baseline."""

import numpy as np

import fieldsolve as fs
from fieldsolve.steady.state import solve_lines
from fieldsolve.transport.line import Lines
from tests.benchmarks.measure import best
from tests.reference import scipy_baseline


def main():
    spad, terms = fs.load("realistic-spad"), [fs.terms.Diffusion(20, 10), fs.terms.Loss(300, 600)]
    baseline = best(scipy_baseline.solve, 10)
    jobs = {
        "Transport of 400 cells": lambda: fs.Transport(spad, terms),
        "solve": lambda: fs.solve(spad, terms=terms),
        "solve of lgad": lambda: fs.solve(fs.load("lgad"), terms=terms),
        "eigenvalues": lambda: fs.eigenvalues(spad, terms=terms),
        "transient": lambda: fs.transient(spad, terms=terms),
        "transient with losses alone": lambda: fs.transient(spad, terms=terms[1:]),
    }
    for name, job in jobs.items():
        seconds = best(job, 3)
        print(f"{name}: {1e3 * seconds:.0f} ms, {seconds / baseline:.2g} times the baseline")
    x = np.linspace(0.4, 1.9, 60)
    tables = [fs.Table(x, -scale * spad.field(x)) for scale in np.linspace(0.8, 1.2, 500)]
    lines = Lines.of([fs.Device(table).line() for table in tables])
    each = best(lambda: solve_lines(lines, 1e-6), 5) / len(tables)
    print(f"a batch of 60-point tables: {1e6 * each:.0f} µs each, {baseline / each:.0f} times faster than the baseline")


if __name__ == "__main__":
    main()
