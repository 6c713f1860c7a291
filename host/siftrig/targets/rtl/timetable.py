"""When each step of a frame starts. A slot holds the step's worst case, and a guard band for the clocks' skew."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from siftrig.errors import BadInput, Place
from siftrig.frame.layout import Layout
from siftrig.toolchain import schedule
from siftrig.toolchain.platform import LinkedProgram

MAX_TICKS = 2**30  # in a frame: timers have 32 bits, and are compared by the sign of their difference
_MIN_SKEW = 256  # covers the ticks from the doorbell to the first slot
_SKEW_PER_DRIFT = 6  # two clocks diverge at twice the drift, and each synchronisation removes only part of that


@dataclass(frozen=True)
class Timetable:
    """In ticks of a node's timer, which are cycles of its clock."""

    period: int  # as simulated
    real_period: float  # 1 / rate_hz
    skew: int
    slots: tuple[int, ...]  # each step's start, and the last one's end

    @property
    def words(self) -> tuple[int, ...]:
        """The port's `sift_timetable`."""
        return self.period, self.skew, *self.slots


def ticks_per_us_q16(clock_mhz: float) -> int:
    return round(clock_mhz * 2**16)


def plan(layout: Layout, programs: Sequence[LinkedProgram]) -> Timetable:
    experiment = layout.experiment
    cluster = experiment.cluster
    budgets = [schedule.budget(layout, step, programs) for step in layout.steps]
    per_us = ticks_per_us_q16(cluster.clock_mhz) / 2**16
    # Deadlines are rounded up to a microsecond, which the bound on the executive's cycles for each call covers.
    lengths = [math.ceil((budget.calls_us + budget.init_us) * per_us) + budget.executive_cycles for budget in budgets]
    synchronising = 2000 + 100 * cluster.nodes**2

    bands, band_share = 4 + len(lengths), _SKEW_PER_DRIFT * cluster.drift_ppm / 1e6
    if bands * band_share > 0.5:
        raise BadInput(
            f"clocks that drift by {cluster.drift_ppm:g} ppm would need more than half of each frame for guard bands",
            f"Lower `cluster.drift_ppm` to {math.floor(0.5e6 / bands / _SKEW_PER_DRIFT)} or less.",
            Place(experiment.file),
        )
    needed = math.ceil((synchronising + sum(lengths) + bands * (_MIN_SKEW + 1)) / (1 - bands * band_share))
    if needed > MAX_TICKS:
        longest = max(experiment.stages, key=lambda stage: stage.deadline_us)
        voting = sum(budget.executive_cycles for budget in budgets)
        raise BadInput(
            f"at worst a frame takes {needed / per_us / 1e6:.3g} s, and at {cluster.clock_mhz:g} MHz the nodes' "
            f"timers reach {MAX_TICKS / per_us / 1e6:.3g} s",
            "Give the stages a shorter `deadline_us`."
            if 2 * voting < needed
            else "Vote on less, or by a simpler rule.",
            longest.place,
        )
    real = cluster.clock_mhz * 1e6 / experiment.rate_hz
    period = min(max(needed, round(real)), MAX_TICKS)
    skew = _MIN_SKEW + math.ceil(band_share * period)
    slots = accumulate((length + skew for length in lengths), initial=3 * skew + synchronising)
    return Timetable(period, real, skew, tuple(slots))


def notes(layout: Layout, programs: Sequence[LinkedProgram], timetable: Timetable) -> tuple[str, ...]:
    """Notes for the report, if the simulated frame is longer or shorter than the real one."""
    experiment = layout.experiment
    frame_us = 1e6 / experiment.rate_hz
    simulated_us = timetable.period / experiment.cluster.clock_mhz
    # A default deadline is a share of the frame, so it says nothing of what the user expects to fit.
    default = frame_us / len(experiment.stages)
    chosen = {k for k, stage in enumerate(experiment.stages) if not math.isclose(stage.deadline_us, default)}
    steps = [step for step in layout.steps if step.kind == "stage" and step.stage in chosen]
    promised = sum(schedule.budget(layout, step, programs).calls_us for step in steps)
    if promised > frame_us:
        return (
            f"The deadlines add up to {promised:g} µs at worst, and a frame is {frame_us:g} µs. The simulated frame "
            f"was stretched to {simulated_us:.0f} µs; a real cluster could miss its rate. λ is still for rate_hz.",
        )
    if experiment.cluster.drift_ppm and any(linked.init_deadline_us for linked in programs):
        return (f"The simulated frame has room for `init`, and lasts {simulated_us:.0f} µs: clocks drift over that.",)
    if experiment.cluster.drift_ppm and timetable.period < timetable.real_period - 1:
        return (f"The simulated frame was cut to {simulated_us:.0f} µs, so real clocks would drift further apart.",)
    return ()
