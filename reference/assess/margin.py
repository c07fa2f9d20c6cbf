"""A safety margin calibrated on flights, with a distribution-free bound.

A margin takes the share q of (reserve + 20 minutes) off a predicted reserve. Each flight needs
some least q, and the margin is the k-th smallest of them. It then covers fewer than the share f
of all such flights only if k or more of the n fell below the f-quantile, which has the
probability P(Binomial(n, f) >= k), whatever the errors' distribution.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import bdtr, betaincinv

from ldecm.reference.assess.calibration import Predicted
from ldecm.reference.assess.scores.flight_score import FlightScore
from ldecm.reference.model.cell import Margin
from ldecm.reference.support.errors import InputError

# Errors build up over the flight as well as the reserve; this stands for the flight. The bound
# needs the margin's shape to be fixed, not fitted to the flights.
_OFFSET_S = 1200.0
_FRACTION_STEP = 1e-6


@dataclass(frozen=True)
class MarginCheck:
    """How a margin did on some flights."""

    flights: int
    conservative: int
    # The frequency that these flights alone prove, at the margin's confidence.
    proven_frequency: float
    # False if so few conservative answers are unlikely, at that confidence, for a sound margin.
    holds: bool
    mean_taken_off_s: float
    # The least safe error that is left after the margin.
    highest_error_s: float


def flights_needed(frequency: float, confidence: float) -> int:
    """The fewest flights that can give the bound; their worst one then sets the margin."""
    return max(math.ceil(math.log1p(-confidence) / math.log(frequency) - 1e-9), 1)


def check_flight_count(count: int, frequency: float, confidence: float) -> None:
    for name, share in (("frequency", frequency), ("confidence", confidence)):
        if not 0.0 < share < 1.0:
            raise InputError(f"the {name} must lie between 0 and 1, ends excluded, not {share:g}")
    needed = flights_needed(frequency, confidence)
    if count < needed:
        within_reach = math.floor(1e3 * _proven_frequency(count, count, confidence)) / 1e3
        raise InputError(
            f"too few flights for a margin: a frequency of {frequency:g} at a confidence of "
            f"{confidence:g} needs {needed}, and these {count} support at most {within_reach:g}"
        )


def calibrate_margin(
    predicted_s: Sequence[float], true_s: Sequence[float], frequency: float, confidence: float
) -> Margin:
    count = len(true_s)
    check_flight_count(count, frequency, confidence)
    pairs = zip(predicted_s, true_s, strict=True)
    shares = sorted((guess_s - truth_s) / (guess_s + _OFFSET_S) for guess_s, truth_s in pairs)
    rank = next((k for k in range(1, count) if bdtr(k - 1, count, frequency) >= confidence), count)
    # Rounded up, so that the flight which sets the margin is itself covered.
    steps = max(math.floor(shares[rank - 1] / _FRACTION_STEP) + 1, 0)
    fraction = round(steps * _FRACTION_STEP, 6)
    return Margin(round(fraction * _OFFSET_S, 6), fraction, frequency, confidence, count)


def check_margin(margin: Margin, scores: Sequence[FlightScore | Predicted]) -> MarginCheck:
    best_s = [score.forecast.reserve_s for score in scores]
    safe_s = [margin.conservative_s(reserve_s) for reserve_s in best_s]
    errors_s = [s - score.flight.reserve_s for s, score in zip(safe_s, scores, strict=True)]
    count, conservative = len(scores), sum(error_s <= 0.0 for error_s in errors_s)
    return MarginCheck(
        flights=count,
        conservative=conservative,
        proven_frequency=_proven_frequency(conservative, count, margin.confidence),
        holds=bool(bdtr(conservative, count, margin.frequency) > 1.0 - margin.confidence),
        mean_taken_off_s=(sum(best_s) - sum(safe_s)) / count,
        highest_error_s=max(errors_s),
    )


def describe_margin(margin: Margin) -> str:
    return (
        f"{margin.margin_s:.1f} s plus {100.0 * margin.fraction:.2f}% of the reserve: conservative "
        f"on at least {100.0 * margin.frequency:g}% of flights like the {margin.flights} that it "
        f"was calibrated on, with {100.0 * margin.confidence:g}% confidence"
    )


def describe_check(check: MarginCheck) -> str:
    return (
        f"conservative on {check.conservative} of {check.flights} flights "
        f"({100.0 * check.conservative / check.flights:.1f}%); it takes off "
        f"{check.mean_taken_off_s:.1f} s on average, and the highest error left is "
        f"{check.highest_error_s:+z.1f} s"
    )


def _proven_frequency(successes: int, trials: int, confidence: float) -> float:
    """The one-sided Clopper-Pearson bound."""
    if not successes:
        return 0.0
    return float(betaincinv(successes, trials - successes + 1, 1.0 - confidence))
