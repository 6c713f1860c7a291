"""What an experiment lacks to survive any one faulty node or version. docs/schemes.md has the same as a table."""

from __future__ import annotations

from collections.abc import Iterator

from siftrig.experiment.model import Block, Experiment, Field, Program, Stage
from siftrig.wording import at_least, counted, listed

_EXCHANGE = "Set `cluster.interactive_consistency: true`, on 4 nodes or more."


def _inexact(field: Field) -> bool:
    return any(each.agree or each.rel_agree or each.period for each in field.margins)


def _narrower(field: Field) -> list[str]:
    """The settings under which whatever agrees with a right result is right, if that is within `agree` / 2 itself."""
    settings = {
        "agree": [(each.agree, 2 * each.tolerance / 3) for each in field.margins],
        "rel_agree": [
            (each.rel_agree, 2 * each.rel_tolerance / (3 + 2 * each.rel_tolerance)) for each in field.margins
        ],
    }
    exceeded = {key: [most for given, most in pairs if given > most] for key, pairs in settings.items()}
    return [f"`{key}: {at_least(min(limits)).replace(',', '')}`" for key, limits in exceeded.items() if limits]


def _two_decide(block: Block) -> bool:
    """Whether one faulty member and one sound one can settle the vote between them."""
    members = len(block.members)
    return block.scheme == "nscp" or (members == 3 if block.scheme == "scop" else members == 2 and block.scheme != "rb")


def _one_wrong_version(stage: Stage) -> Iterator[str]:
    blocks = [part for part in stage.block.walk() if isinstance(part, Block)]
    voting = [block for block in blocks if block.scheme in ("nvp", "av", "crb")]
    narrower = [f"{field.name} {listed(settings)}" for field in stage.outputs if (settings := _narrower(field))]
    if narrower and (paired := next(filter(_two_decide, blocks), None)):
        yield (
            f"under {paired.scheme} two results that agree can settle the vote, and no rule can tell which of two is "
            "wrong. So a wrong result that is near a right one may be delivered. To prevent that, give "
            f"{listed(narrower)} or less, and keep the right versions within half of that."
        )
    if any("weighted" in block.voters for block in voting) and any(map(_inexact, stage.outputs)):
        yield (
            "one wrong result can pull a weighted average out of tolerance. `voter: median`, or `agree: 0`, rules that "
            "out."
        )


def _one_two_faced_node(stage: Stage, experiment: Experiment) -> Iterator[str]:
    block = stage.block
    needed = 4 if block.scheme == "nscp" else 3
    if stage.width < needed:
        yield (
            f"it runs on {counted(stage.width, 'node')}, so one faulty node can make it fail. Masking one takes "
            f"{needed} versions, on a node each."
        )
        return
    if block.scheme == "scop" and block.rounds == 1:
        yield "with `rounds: 1`, one faulty node can make it fail. Give it 2 rounds or more."
    if any(isinstance(voter, Program) for voter in block.voters):
        yield "nothing is promised of what a voter written in C makes of a faulty node's results."
    if experiment.cluster.interactive_consistency:
        return
    readers = [other.name for other in experiment.stages if any(read.stage == stage.name for read in other.reads)]
    if block.scheme == "scop":
        yield f"a two-faced node can make the others differ on who is to run next, and so on the result. {_EXCHANGE}"
    elif readers and any(map(_inexact, stage.outputs)):
        yield (
            "unless its versions give identical results, a two-faced node can make sound voters arrive at different "
            f"values within tolerance, and {listed(readers)} may then fail. {_EXCHANGE}"
        )


def missing_guarantees(experiment: Experiment) -> list[str]:
    """Notes. Those on two-faced nodes are given only if the experiment has one."""
    two_faced = any(fault.kind == "two_faced" for fault in experiment.faults)
    return [
        f"{stage.name}: {note}"
        for stage in experiment.stages
        for note in (*_one_wrong_version(stage), *(_one_two_faced_node(stage, experiment) if two_faced else ()))
    ]
