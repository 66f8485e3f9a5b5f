"""A sweep of 100 wavelengths against a sweep of one. Each starts from a device that has not been solved."""

import numpy as np

import fieldsolve as fs
from tests.benchmarks.measure import best

CASES = [("realistic-spad", {}), ("n-on-p-spad", {"bias": 30}), ("nir-spad", {"bias": 72})]
OUTPUTS = [["efficiency", "total_efficiency"], ["efficiency", "total_efficiency", "mean_time", "jitter"]]


def main():
    for name, settings in CASES:
        for outputs in OUTPUTS:

            def run(wavelengths, name=name, settings=settings, outputs=outputs):
                found = fs.sweep(fs.load(name, **settings), {"wavelength": wavelengths}, outputs)
                assert not found.failure.values.any()
                return found

            methods = " and ".join(sorted(set(run(np.linspace(400, 1000, 100)).method.values)))
            repeats = 1 if "sampling" in methods else 7
            one, many = best(lambda: run([700]), repeats), best(lambda: run(np.linspace(400, 1000, 100)), repeats)
            print(
                f"{name}, {'with times' if 'jitter' in outputs else 'efficiencies'} ({methods}): {1e3 * many:.0f} ms, "
                f"{many / one:.1f} times one wavelength (target at most 5)"
            )


if __name__ == "__main__":
    main()
