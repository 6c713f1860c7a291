"""Counts what faults did to a stage's messages and to the voters that consume it, apart from its versions' own errors.

The prediction needs them apart: a silent node takes all its versions and its output voter with it at once.
"""

from __future__ import annotations

import numpy as np

from siftrig.experiment.fault_kinds import KINDS
from siftrig.experiment.model import Experiment
from siftrig.frame.contract import Fate, NodeFault, PartFault, Status, Verdict
from siftrig.frame.layout import spread
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally.keys import StageKeys
from siftrig.measure.tally.writer import TallyWriter


def has_message_faults(experiment: Experiment) -> bool:
    return any(KINDS[fault.kind].layer in ("node", "bus") or fault.kind == "voter" for fault in experiment.faults)


def count_messages(writer: TallyWriter, records: Records, k: int, verdict: StageVerdict) -> None:
    keys, executed, block = StageKeys(verdict.stage.name), ~verdict.inherited, spread(verdict.stage)
    last = not records.layout.readers(k)
    if last:
        out = [turn.record["head"]["fate"] == Fate.LOST.value for turn in records.voters(k)]
    else:
        out = [turn.record["runs"]["landed"][:, 0] & PartFault.VOTER.value != 0 for turn in records.voters(k)]
    for voter, mask in enumerate(out):
        writer.ratio(keys.voter_out(voter), executed & mask, executed)
    for role, member in enumerate(block.members):
        judged = verdict.parts[member.name]
        head, sending = judged.turn.record["head"], judged.counted & ~(out[role] if last else np.False_)
        usable = judged.run["status"] == Status.OK.value
        if block.accept is not None:
            usable &= judged.run["verdict"] == Verdict.PASSED.value
        # A babbling node claims a result that passed its test, whatever it has. Garbling keeps the message's flags.
        corrupted = (head["fate"] == Fate.CORRUPTED.value) & (usable | (head["landed"] & NodeFault.BABBLE.value != 0))
        writer.ratio(keys.message(role, "corrupted"), sending & corrupted, sending)
        writer.ratio(keys.message(role, "lost"), sending & ~judged.heard & ~corrupted, sending)
    for version in verdict.stage.block.versions:
        pair, own = verdict.parts[version.name], keys.pair(version.name)
        heard = pair.counted & pair.heard
        writer.ratio(own.own_errors, heard & pair.erred, heard)
        writer.ratio(own.own_wrong, heard & pair.erred & (pair.run["status"] == Status.OK.value), heard)
