"""Published models of software fault tolerance, as pure functions. `siftrig model NAME` runs the same ones.

Each takes its inputs by keyword and returns a named tuple, whose fields are read by name:

    >>> from siftrig import models
    >>> round(models.stage(n=3, m=10, q_p=0.2).p_stage, 12)
    0.104

Probabilities are those of failure, and keep their precision down to 1e-18. A bad input raises
`siftrig.errors.BadInput`, which names it. Where a paper's formula is wrong, the default is the right one.
"""

from siftrig.models.chains import markov
from siftrig.models.coincidence import (
    coincident,
    coincident_estimate,
    coincident_min_n,
    coincident_optimum,
    knight_leveson,
)
from siftrig.models.estimators import delta_variance, nelson
from siftrig.models.nversion import cost_optimum, cost_ratio, debug_fit, module_cost, stage, stage_inverse
from siftrig.models.recovery import break_even, crb, nvp2, nvp2_min_n, rb, rb_limit
from siftrig.models.related_faults import hierarchy, related
from siftrig.models.rewards import mission_reward, outcomes, performability

__all__ = [
    "break_even",
    "coincident",
    "coincident_estimate",
    "coincident_min_n",
    "coincident_optimum",
    "cost_optimum",
    "cost_ratio",
    "crb",
    "debug_fit",
    "delta_variance",
    "hierarchy",
    "knight_leveson",
    "markov",
    "mission_reward",
    "module_cost",
    "nelson",
    "nvp2",
    "nvp2_min_n",
    "outcomes",
    "performability",
    "rb",
    "rb_limit",
    "related",
    "stage",
    "stage_inverse",
]
