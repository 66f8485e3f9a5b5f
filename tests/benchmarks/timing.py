"""The exact timing against the SciPy baseline, and its cost just above breakdown."""

from scipy.optimize import brentq

import fieldsolve as fs
from tests.benchmarks.measure import beside_baseline, best


def main():
    device = fs.load("realistic-spad")
    threshold = brentq(lambda peak: fs.solve(device.with_parameters(E0=peak)).breakdown_integral - 1, 3e5, 5e5)

    def chart(peak):
        assert fs.timing_map(device.with_parameters(E0=peak), limit=True).converged

    (usual, baseline), near = beside_baseline(lambda: chart(5e5), 3), best(lambda: chart(1.001 * threshold), 60, 3)
    print(f"jitter for all x0: {1e3 * usual:.2f} ms, {usual / baseline:.3f} of the baseline (target at most 0.1)")
    print(f"0.1 % above the breakdown field: {near / usual:.2f} times the usual cost (target at most 10)")
    for name, source in [("realistic-spad", "electron"), ("realistic-spad", "mip"), ("nir-spad", fs.Photon(850))]:
        loaded = fs.load(name)
        times = [best(lambda: fs.timing(loaded, source, distribution=whole), 3) for whole in (False, True)]  # noqa: B023
        kind = source if isinstance(source, str) else "photon"
        print(f"{name}, {kind}: {1e3 * times[0]:.0f} ms, or {1e3 * times[1]:.0f} ms with the distribution")


if __name__ == "__main__":
    main()
