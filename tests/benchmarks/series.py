"""How often a series' error estimate covers the true breakdown voltage: `python -m tests.benchmarks.series`."""

import numpy as np

import fieldsolve as fs

DOPINGS = ("lgad", "n-on-p-spad", "nir-spad", "p-on-n-sipm")


def exported(device, bias, points):
    """The field as a table, with half of its points in the first 3 µm, where the shipped gain layers are."""
    field = device.with_parameters(bias=bias).field
    x = np.union1d(*(np.linspace(field.x[0], end, points // 2) for end in (field.x[-1], min(field.x[-1], 3))))
    return fs.Device(fs.Table(x, field(x), signed=True), bias=bias, temperature=device.temperature)


def trials(name, count, seed):
    """The errors and their estimates for random pairs of biases and meshes, and the true voltage."""
    random, device = np.random.default_rng(seed), fs.load(name)
    exact, found = fs.breakdown(device).breakdown_voltage, []
    for _ in range(count):
        biases = exact * max(1 - 10 ** random.uniform(-2.5, 0.4), 0), exact * (1 + 10 ** random.uniform(-2.5, 0.2))
        series = fs.bias_series([exported(device, bias, int(10 ** random.uniform(2.7, 3.7))) for bias in biases])
        if series.breakdown_voltage is not None:  # a coarse table may put a close bias on the other side
            found.append((abs(series.breakdown_voltage - exact), series.errors["breakdown_voltage"]))
    return *np.transpose(found), exact


if __name__ == "__main__":
    for name in DOPINGS:
        errors, estimates, exact = trials(name, 40, seed=0)
        print(
            f"{name}, {exact:.4g} V: covered in {(errors < estimates).sum()} of {len(errors)}; error at most "
            f"{(errors / estimates).max():.2f} of the estimate; median estimate {np.median(estimates):.2g} V"
        )
