"""Estimates of reliability from test results, and their variances (Scott, Gault and McAllister, 1983)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from siftrig.models import checks
from siftrig.models.checks import BadValue, Counts, Probabilities, checked
from siftrig.models.recovery import block_outcomes, vote_outcomes

_STEP = 1e-100


class NelsonEstimate(NamedTuple):
    failure: float
    reliability: float
    variance: float


@checked
def nelson(
    *,
    weights: Probabilities,
    failures: Counts,
    trials: Annotated[Sequence[int], checks.ListOf(checks.whole(2, 10**18), "counts of 2 or more")],
) -> NelsonEstimate:
    """The chance of failure in real use, from tests of each stratum of the input.

    Inputs:
        weights           each stratum's share of real use; they sum to 1
        failures, trials  the results in each stratum
    Outputs:
        failure, reliability  the weighted estimate, and 1 minus it
        variance              of the estimate. It is 0 without failures, which is not certainty
    """
    checks.same_length(weights=weights, failures=failures, trials=trials)
    checks.sums_to_one("weights", weights)
    checks.within("failures", failures, trials, "trials")
    strata = list(zip(weights, failures, trials, strict=True))
    return NelsonEstimate(
        min(1.0, math.fsum(w * (f / n) for w, f, n in strata)),
        min(1.0, math.fsum(w * ((n - f) / n) for w, f, n in strata)),
        math.fsum(w * w * (f * (n - f) / (n * n * (n - 1))) for w, f, n in strata),
    )


class PropagatedVariance(NamedTuple):
    failure: float
    variance: float
    slopes: tuple[float, ...]


@checked
def delta_variance(
    *,
    scheme: Annotated[Literal["nvp2", "rb"], checks.OneOf("nvp2", "rb")],
    values: Probabilities,
    variances: Annotated[Sequence[float], checks.ListOf(checks.NOT_NEGATIVE, "variances")],
    shared: Annotated[Sequence[int] | None, checks.ListOf(checks.COUNT, "whole numbers")] = None,
) -> PropagatedVariance:
    """The variance of a scheme's failure, to first order, from the variances of its parts' estimates.

    Inputs:
        scheme     the model
        values     each version's chance of a wrong result; for rb, then accept_wrong, reject_right and recovery_fail
        variances  of each value
        shared     a label for each value: those with one label are one estimate. Default: all are independent
    Outputs:
        failure, variance  the scheme's
        slopes             of the failure with respect to each value
    """
    labels = range(len(values)) if shared is None else shared
    checks.same_length(values=values, variances=variances, shared=labels)
    if len(values) < (4 if scheme == "rb" else 2):
        needed = "a version, then accept_wrong, reject_right and recovery_fail" if scheme == "rb" else "two versions"
        raise BadValue("values", f"must hold at least {needed}")

    def failure(x: list[complex]) -> complex:
        return sum(block_outcomes(x[:-3], x[-3], x[-2], x[-1])[:4]) if scheme == "rb" else vote_outcomes(x)[0]

    slopes = tuple(
        failure([complex(value, _STEP * (i == j)) for i, value in enumerate(values)]).imag / _STEP
        for j in range(len(values))
    )
    estimates: defaultdict[int, float] = defaultdict(float)  # a label's first position to its whole slope
    for j, label in enumerate(labels):
        first = labels.index(label)
        if (values[j], variances[j]) != (values[first], variances[first]):
            raise BadValue(f"shared[{j}]", f"makes entries {first} and {j} one estimate, but they differ")
        estimates[first] += slopes[j]
    variance = math.fsum(slope**2 * variances[j] for j, slope in estimates.items())
    return PropagatedVariance(min(1.0, failure([complex(value) for value in values]).real), variance, slopes)
