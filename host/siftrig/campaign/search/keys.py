"""What a search's tally holds. It is part of the stored format."""

from __future__ import annotations

import zlib

import numpy as np

from siftrig.campaign.search.space import Keys
from siftrig.campaign.search.trials import Cause
from siftrig.measure.summary.search_types import FindingEntry
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import FIRST_ONLY, HistogramKey, PeakKey, Sample, SampleKey, Total


class TrialSample(Sample):
    """`frame` is the trial's number, by which samples are merged."""

    space: int
    keys: str  # [frame, axis], in hexadecimal


class CandidateSample(TrialSample):
    """A trial that failed on the host, and is not confirmed yet."""

    failure: list[int]
    sites: list[int]


class FindingSample(Sample):
    """`frame` is the finding's number."""

    finding: FindingEntry
    inputs: str  # the bytes of its frames' inputs, in hexadecimal


_CANDIDATES = f"{FIRST_ONLY}search/"

TRIALS = HistogramKey("search/trials", Total)
#: The most ways of comparisons that one episode took, and the most comparisons that it met.
WAYS, COMPARISONS = PeakKey("search/ways"), PeakKey("search/comparisons")
#: Trials that took some comparison of a stage in a new way, without an error there.
PASSING = SampleKey[TrialSample]("search/passing")
FINDINGS = SampleKey[FindingSample]("search/findings")
#: It is there once the candidates have been examined: how many did not fail on the node, and how many were left out.
REFUTED, LEFT_OUT = PeakKey("search/refuted"), PeakKey("search/left_out")


def candidate(cause: Cause, space: int) -> SampleKey[CandidateSample]:
    return SampleKey(
        f"{_CANDIDATES}{'/'.join(map(str, cause.failure))}/{space}/{zlib.crc32(repr(cause.sites).encode())}"
    )


def candidates(tally: Tally) -> list[CandidateSample]:
    names = sorted(name for name in tally.samples if name.startswith(_CANDIDATES))
    return sorted((each for name in names for each in tally.samples[name]), key=lambda sample: sample["frame"])


def keys_of(sample: TrialSample, frames: int) -> Keys:
    return np.frombuffer(bytes.fromhex(sample["keys"]), "<u8").reshape(frames, -1).copy()
