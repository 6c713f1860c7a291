"""Bounds that hold however often a run is looked at, and wherever it stops: a confidence sequence.

A gambler stakes a fixed fraction of their capital on each mission, at odds that are fair if the rate is p. By Ville's
inequality the capital then ever reaches 1/alpha with probability alpha at most, so reaching it rules p out. The capital
is split among many fractions, as the best one is unknown. A fixed fraction makes the order of the missions irrelevant,
so the tally is enough.
"""

from __future__ import annotations

import math

import numpy as np

from siftrig.measure.stats.intervals import Floats, Rate, crossing

_BOLD = 1 - 2.0 ** -np.arange(2, 6)
# Against a high rate, staking everything wins fastest while nothing fails, so that gets half of the capital.
_STAKES_BELOW = np.concatenate([[1.0], _BOLD, 2.0 ** -np.arange(1, 13)])
_SPLIT_BELOW = np.concatenate([[0.5], np.full(16, 0.5 / 16)])
# Against a low rate the best stake is about the true rate, which may be of any order.
_STAKES_ABOVE = np.concatenate([_BOLD, 2.0 ** -np.arange(1, 45)])
_SPLIT_ABOVE = np.full(48, 1 / 48)


def _log_capital(rate: Rate, gains: Floats, stakes: Floats, split: Floats) -> float:
    """`gains` is what a unit stake wins on each kind of mission, before its stratum's weight. It is −1 at worst."""
    sampling = rate.sampling
    # The intended shares, not the missions drawn: the odds must be fixed before the run.
    odds = np.array([w / share if share else 0.0 for w, share in zip(sampling.weights, sampling.shares, strict=True)])
    gains = np.maximum(-1.0, gains * odds[rate.strata] / odds.max())
    with np.errstate(divide="ignore"):
        logs = (np.log1p(np.outer(stakes, gains)) * rate.counts).sum(axis=1)
    return float(np.logaddexp.reduce(logs + np.log(split)))


def evidence_below(rate: Rate, p: float) -> float:
    """The logarithm of the capital won by betting that the rate is below p, for p < 1."""
    gains = (p * rate.trials - rate.events) / (rate.most_trials * (1 - p))
    return _log_capital(rate, gains, _STAKES_BELOW, _SPLIT_BELOW)


def evidence_above(rate: Rate, p: float) -> float:
    """The logarithm of the capital won by betting that the rate is above p, for p > 0."""
    gains = (rate.events - p * rate.trials) / (rate.most_trials * p)
    return _log_capital(rate, gains, _STAKES_ABOVE, _SPLIT_ABOVE)


def upper(rate: Rate, alpha: float) -> float:
    """The one-sided upper bound. It is never below the fixed-sample one, which allows for strata without missions."""
    return max(rate.upper(alpha), crossing(lambda p: evidence_below(rate, p) + math.log(alpha)))


def lower(rate: Rate, alpha: float) -> float:
    """The one-sided lower bound."""
    return min(rate.lower(alpha), crossing(lambda p: -evidence_above(rate, p) - math.log(alpha)))
