"""The crossing times from a bounded number of events, where neither the limit nor the inversion holds."""

import math
from typing import Any, NamedTuple

import numpy as np

from fieldsolve.detection.runs import Runs
from fieldsolve.montecarlo import statistics
from fieldsolve.montecarlo.events import CROSSING, IONIZATIONS, Model
from fieldsolve.steady.state import SteadyState
from fieldsolve.support.arrays import Array
from fieldsolve.support.progress import Progress, tracking

WORK = 2e7  # ionizations: two or three seconds on one core
HIGHEST_COUNT = 3e5  # carriers: above it that work leaves too few events that fire
COVERAGE = 3.0  # standard errors in an error estimate
_SEED = 2102_00091  # not `monte_carlo`'s default, so that a user's check is independent
_EVENT_WORK = 15  # ionizations that take as long as starting an event
_FIRST_SHARE = 1 / 16  # of the work, from which the cost of an event is learnt
_JITTER_SCATTER = 1.2  # its relative standard error times the root of the events, for the usual long tail


class Sample(NamedTuple):
    times: Array  # ps, of the events that fired
    events: int

    def estimates(self, distribution: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """A `Timing`'s values and errors, for at least two times."""
        times = self.times
        found = {"mean_time": statistics.mean(times), "jitter": statistics.deviation(times)}
        curves = {}
        if distribution:
            # With too few events for their own estimates, these are known to about the jitter.
            rough = found["jitter"][0] / COVERAGE
            found |= {name: (float(np.quantile(times, p)), 3 * rough) for name, p in statistics.QUANTILES.items()}
            found |= statistics.quantiles(times)
            found["fwhm"] = statistics.full_width(times) or (statistics.gaussian_width(times), rough)
            curves["time"], curves["density"], _, curves["cumulative"] = statistics.histogram(times)
        values = {name: value for name, (value, _) in found.items()}
        return values | curves, {name: COVERAGE * error for name, (_, error) in found.items()}


def sample(state: SteadyState, model: Model, chance: float, rtol: float, work: float, progress: Progress) -> Sample:
    """Events until the jitter is good to `rtol`, or the `work` is done. At least the share `chance` of them fire."""
    runs, enough = Runs(state, model, _SEED), (COVERAGE * _JITTER_SCATTER / rtol) ** 2
    guess = chance * model.level / 2 + _EVENT_WORK + model.clusters
    first = runs.batch_size * math.ceil(min(_FIRST_SHARE * work / guess, enough) / runs.batch_size)
    outcomes, _ = runs.events(0, first, 0, lambda count: None)
    cost = outcomes[:, IONIZATIONS].mean() + _EVENT_WORK + model.clusters
    fired = max(np.isfinite(outcomes[:, CROSSING]).mean(), chance)
    events = max(int(min(work / cost, enough / fired)), first)
    with tracking(progress, events, "Sampling") as advance:
        advance(first)
        crossings = np.append(outcomes[:, CROSSING], runs.events(first, events, 0, advance)[0][:, CROSSING])
    return Sample(crossings[np.isfinite(crossings)], events)
