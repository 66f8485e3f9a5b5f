"""Whether a threshold is high enough for the exact timing, which is the limit of high thresholds.

The constants are set where the jitter and the mean time come within about 3 % of Monte Carlo. To check them:
`python -m tests.benchmarks.low_thresholds`.
"""

import numpy as np

from fieldsolve.detection.conversion import WEAK_FIELD
from fieldsolve.detection.deposit import Deposit
from fieldsolve.steady.state import SteadyState
from fieldsolve.support.remarks import Remark

_SURVIVORS = 200  # of the carriers at the threshold, those that would each fire alone
_FOLDS = 4.5  # e-foldings from the start to the threshold
_LOOPS = 1.6, 3.0  # mean generations, for a wide and for a narrow spread of crossing times


def threshold_warnings(
    state: SteadyState, carriers: float, growth_time: float, jitter: float, deposit: Deposit | None = None
) -> list[Remark]:
    """`growth_time` is the mean crossing time less the drift to the gain layer; `jitter` is the gain layer's, in ps.

    By the crossing, chance must have played its part, the start must be forgotten and the dominant mode must have
    formed. A small jitter does not average over what is left of the other modes, so it must wait longer.
    """
    rate = state.growth_rate
    survivors = carriers * min(state.values.p_electron, state.values.p_hole)
    survivors *= min(6 * (rate * jitter / np.pi) ** 2, 1)  # a smaller variance than one carrier's is missed sooner
    loops = np.interp(rate * jitter, (0.5, 1), _LOOPS[::-1])
    settled = rate * growth_time > _FOLDS and growth_time > loops * _generation(state)
    if survivors > _SURVIVORS and settled and not _deposit_counts(state, carriers, growth_time, jitter, deposit):
        return []
    code = "low-threshold" if growth_time > jitter else "negative-times"
    verdict = "approximate" if growth_time > jitter else "NOT VALID, and can even be negative"
    return [
        Remark(
            code,
            f"A threshold of {carriers:.3g} carriers is crossed before the avalanche has settled into steady growth, "
            f"so these high-threshold times are {verdict}. Raise the threshold, or use Monte Carlo (--monte-carlo "
            "EVENTS).",
        )
    ]


def weak_field_warnings(weak_field_time: float, jitter: float) -> list[Remark]:
    """`weak_field_time` is the time in ps that carriers spend in a weak field on their way in."""
    if not weak_field_time > 0.3 * jitter:
        return []
    return [
        Remark(
            "weak-field",
            f"Carriers spend about {weak_field_time:.2g} ps in fields below {WEAK_FIELD:g} V/cm. That may be an "
            "undepleted region or the edge of the depleted one, where drift is a poor model, so the times depend on "
            "where the domain ends. Check the domain, or start further in.",
        )
    ]


def _generation(state: SteadyState) -> float:
    """The mode's own loop time, unless gain layers lie so far apart that news of one takes longer to reach another."""
    mesh = state.mesh
    made, round_trip = mesh.ionizations, mesh.round_trips
    first, last = np.interp((0.1 * made[-1], 0.9 * made[-1]), made, round_trip)
    return max(state.numbers.loop_time, float(last - first) / 2)


def _deposit_counts(state: SteadyState, carriers: float, time: float, jitter: float, deposit: Deposit | None) -> bool:
    """Whether primaries that still drift, which the limit leaves out of the count, bring the crossing forward."""
    if deposit is None:
        return False
    if deposit.clusters is None:
        return deposit.electrons + deposit.holes > 0.03 * carriers
    clusters = deposit.clusters
    number = state.line.thickness / clusters.free_path * clusters.probability
    share = np.minimum(2 * clusters.pairs / carriers, 1)
    with np.errstate(divide="ignore"):
        advance = np.minimum(-np.log1p(-share) / state.growth_rate, time)
    return bool(number @ advance > 0.01 * time or number @ advance**2 > 0.04 * jitter**2)
