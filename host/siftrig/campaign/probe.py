"""Finds out whether a stage with no oracle can be seen to fail at all.

Without an oracle only detected failures count. A median voter detects none, nor does a vote on a `bool`, an `agree`
wider than any error, or an acceptance test or a C voter that passes everything. Rather than list such cases, a few
extra frames are run with the versions' results corrupted. None of the run's counts include them.
"""

from __future__ import annotations

from siftrig.campaign.rig import Runner
from siftrig.faults.plan import Plan, fault_free_commands
from siftrig.frame.contract import PartFault
from siftrig.measure.judge.compare import Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import judge
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import StageKeys, Value


def probe_detection(runner: Runner, given: Values, tally: Tally) -> None:
    """On one input, corrupts the first version, then the first two, and so on. Each frame starts a mission."""
    layout, experiment = runner.rig.layout, runner.rig.experiment
    required = {requirement.stage for requirement in experiment.requirements}
    for k, stage in enumerate(experiment.stages):
        if stage.oracle is not None or stage.name not in required:
            continue
        plan = Plan(fault_free_commands(layout, 0, 1))
        for version in stage.block.versions:
            plan.commands["parts"][:, :, layout.part_numbers[k, version.name]] = PartFault.CORRUPT
            records = Records(layout, runner.session.run(runner.batch(0, given, plan)).records)
            verdict = judge(records, given, {}, {})[k]
            tally.count(StageKeys(stage.name).probe, Value(int(verdict.detected[0])), not verdict.inherited[0])
