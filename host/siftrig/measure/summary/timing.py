"""Execution times, in the target's own time, from the tally's histograms."""

from __future__ import annotations

import math
from bisect import bisect_left
from itertools import accumulate

from siftrig.measure.summary.types import TimesEntry
from siftrig.measure.tally.counts import Tally, bucket_ns
from siftrig.measure.tally.keys import TimeKeys


def distribution(tally: Tally, keys: TimeKeys) -> TimesEntry | None:
    """The times of a stage or a pair, or None if the target gave none. A percentile is its bucket's upper edge."""
    buckets = list(tally.values(keys.buckets).items())
    if not buckets:
        return None
    below = list(accumulate(count for _, count in buckets))
    count = below[-1]
    longest = tally.peak(keys.longest) or bucket_ns(buckets[-1][0])[1]
    sums = tally.values(keys.sums)
    total, squares = sums[1], sums[2]

    def percentile(thousandths: int) -> float:
        bucket, _ = buckets[bisect_left(below, -(-count * thousandths // 1000))]
        return min(longest, bucket_ns(bucket)[1]) / 1000

    return {
        "count": count,
        "mean_us": total / count / 1000,
        "sd_us": math.sqrt(max(0, count * squares - total * total)) / count / 1000,
        "p50_us": percentile(500),
        "p90_us": percentile(900),
        "p99_us": percentile(990),
        "p999_us": percentile(999),
        "max_us": longest / 1000,
        "histogram": [
            {"from_us": bucket_ns(bucket)[0] / 1000, "to_us": bucket_ns(bucket)[1] / 1000, "count": n}
            for bucket, n in buckets
        ],
    }
