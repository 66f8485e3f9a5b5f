"""Timing at a finite threshold, where it is not sampled, against Monte Carlo on one core that reaches 1 % in jitter."""

import json
import time
from pathlib import Path

import fieldsolve as fs

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "thresholds.json").read_text())
TRIAL_EVENTS = 1000


def cases():
    for name, case in REFERENCE.items():
        yield name, fs.Device(case["field"], case["domain"]), "electron", case["threshold"]
    yield "n-on-p-spad, 600 nm", fs.load("n-on-p-spad"), fs.Photon(600), 1e4
    yield "realistic-spad, mip", fs.load("realistic-spad"), "mip", 1e4
    yield "reach-through, 800 nm", fs.load("reach-through"), fs.Photon(800), 1e4


def timed(call, *arguments, **options):
    """The result, and the least CPU time of three calls."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = call(*arguments, **options)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def main():
    for name, device, source, threshold in cases():
        result, seconds = timed(fs.timing, device, source, threshold=threshold, distribution=False)
        if result.method == "inversion":
            trial, cost = timed(fs.monte_carlo, device, source, threshold=threshold, events=TRIAL_EVENTS, threads=1)
            cost *= (trial.errors["jitter"] / trial.jitter / 0.01) ** 2
            print(f"{name:28}{1e3 * seconds:6.0f} ms, {cost / seconds:5.0f} times faster than Monte Carlo")


if __name__ == "__main__":
    main()
