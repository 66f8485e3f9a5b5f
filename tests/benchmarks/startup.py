"""Whole commands: with an empty cache against a warm one, and that against importing the libraries they need."""

import os
import subprocess
import sys
import tempfile
import time

from tests.benchmarks.measure import best

FIRST_RUNS = {
    "solve realistic-spad": 1.5,
    "breakdown n-on-p-spad": 3,
    "timing realistic-spad --wavelength 500": 6,
    "timing nir-spad --wavelength 850": 6,
}


def run(*arguments, cache=None):
    left_out = ("PYTHONDONTWRITEBYTECODE", "FIELDSOLVE_COMPILE")
    environment = {key: value for key, value in os.environ.items() if key not in left_out}
    with tempfile.TemporaryDirectory() as empty:
        environment["NUMBA_CACHE_DIR"] = cache or empty
        subprocess.run([sys.executable, *arguments], check=True, env=environment, capture_output=True)


def main():
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        run("-m", "fieldsolve", "compile", cache=cache)
        print(f"fieldsolve compile: {time.perf_counter() - start:.0f} s")
        imports = best(lambda: run("-c", "import numba, sympy, scipy.linalg"), 7)
        for command, target in FIRST_RUNS.items():
            arguments = "-m", "fieldsolve", *command.split()
            warm, first = (best(lambda: run(*arguments, cache=place), 4) for place in (cache, None))  # noqa: B023
            print(f"fieldsolve {command}: {warm:.2f} s warm; with an empty cache {first:.2f} s, ", end="")
            print(f"{first / warm:.2f} times that (target at most {target})")
            if command.startswith("solve"):
                print(f"  warm, it takes {warm / imports:.2f} times the imports (target at most 1.5)")
        print(f"fieldsolve --help: {best(lambda: run('-m', 'fieldsolve', '--help'), 7):.2f} s")


if __name__ == "__main__":
    main()
