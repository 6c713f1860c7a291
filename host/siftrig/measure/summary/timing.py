"""Execution times, in the target's own time, from the tally's histograms."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from itertools import accumulate
from typing import Any

from siftrig.measure.tally.counts import Tally, bucket_ns

_PERCENTILES = {"p50_us": 500, "p90_us": 900, "p99_us": 990, "p999_us": 999}  # in thousandths


def distribution(tally: Tally, owner: str) -> dict[str, Any] | None:
    """The times of a stage or a pair, or None if the target gave none. A percentile is its bucket's upper edge."""
    buckets = sorted(
        (bucket, count) for (bucket,), count in tally.counts.get(f"{owner}/time", Counter()).items() if count
    )
    if not buckets:
        return None
    below = list(accumulate(count for _, count in buckets))
    count = below[-1]
    longest = tally.peaks.get(f"{owner}/time", bucket_ns(buckets[-1][0])[1])
    sums = tally.counts.get(f"{owner}/time_sum", Counter())
    total, squares = sums.get((1,), 0), sums.get((2,), 0)

    def percentile(thousandths: int) -> float:
        bucket, _ = buckets[bisect_left(below, -(-count * thousandths // 1000))]
        return min(longest, bucket_ns(bucket)[1]) / 1000

    return {
        "count": count,
        "mean_us": total / count / 1000,
        "sd_us": math.sqrt(max(0, count * squares - total * total)) / count / 1000,
        **{name: percentile(thousandths) for name, thousandths in _PERCENTILES.items()},
        "max_us": longest / 1000,
        "histogram": [
            {"from_us": bucket_ns(bucket)[0] / 1000, "to_us": bucket_ns(bucket)[1] / 1000, "count": n}
            for bucket, n in buckets
        ],
    }
