"""`siftrig plan`: how many frames a claim needs."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from siftrig.errors import BadInput, Place
from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.planning import PlanEntry
from siftrig.measure.stats.planning import plan as plan_claim
from siftrig.measure.tally.counts import Tally
from siftrig.models import checks
from siftrig.wording import counted, exactly, figure, percent

app = typer.Typer()


class _Claim(PlanEntry):
    stage: str | None


def _sentence(claim: _Claim) -> str:
    stage = f"{claim['stage']}: " if claim["stage"] else ""
    text = f"{stage}λ below {exactly(claim['lambda_below'])} per hour at {percent(claim['confidence'])} confidence"
    if claim["frames"] is None or claim["missions"] is None or claim["hours_in_use"] is None:
        return f"{text} is beyond any run."
    missions = f" ({counted(claim['missions'], 'mission')})" if claim["missions"] != claim["frames"] else ""
    failures = f"at most {counted(claim['errors'], 'failure')}" if claim["errors"] else "no failure"
    return (
        f"{text} needs {counted(claim['frames'], 'frame')}{missions} with {failures}: "
        f"{figure(claim['hours_in_use'])} hours of use at {claim['rate_hz']:g} Hz."
    )


@app.command()
def plan(
    experiment: Annotated[
        Path | None, typer.Argument(help="An experiment, for its requirements, rate, missions and strata.")
    ] = None,
    limit: Annotated[float | None, typer.Option("--lambda", help="The failures per hour to stay below.")] = None,
    rate_hz: Annotated[float | None, typer.Option(help="Frames a second in real use.")] = None,
    confidence: Annotated[float | None, typer.Option(help="One-sided. Default: the requirement's, or 0.95.")] = None,
    errors: Annotated[int, typer.Option(help="How many failing frames to allow for.")] = 0,
    until_decided: Annotated[bool, typer.Option("--until-decided", help="Plan for a run with that option.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say how many frames a claim needs. Options override the experiment's settings."""
    for option, value, kind in (
        ("--lambda", limit, checks.POSITIVE),
        ("--rate-hz", rate_hz, checks.POSITIVE),
        ("--confidence", confidence, checks.CONFIDENCE),
        ("--errors", errors, checks.whole(0, 10**12)),
    ):
        if value is not None:
            kind.read(option, value)

    sampling = Sampling()
    wanted: list[tuple[str | None, float, float]] = [] if limit is None else [(None, limit, 0.95)]
    if experiment is not None:
        from siftrig.experiment.load import load

        loaded = load(experiment)
        sampling, rate_hz = Sampling.of(loaded, Tally()), rate_hz or loaded.rate_hz
        wanted = wanted or [(r.stage, r.lambda_below, r.confidence) for r in loaded.requirements]
        if not wanted:
            raise BadInput(
                "there is no requirement to plan for", "Add `require:`, or give --lambda.", Place(experiment)
            )
    if not wanted or rate_hz is None:
        raise BadInput("there is no claim to plan for", "Give an experiment, or both --lambda and --rate-hz.")

    claims = [
        _Claim(stage=stage, **plan_claim(below, rate_hz, confidence or own, errors, sampling, sequential=until_decided))
        for stage, below, own in wanted
    ]
    if any(isinstance(value, float) and math.isinf(value) for claim in claims for value in claim.values()):
        raise BadInput(f"a rate of {rate_hz:g} Hz is too low to plan for")
    needs = [claim["frames"] for claim in claims]
    if as_json:
        print(json.dumps({"frames": None if None in needs else max(filter(None, needs)), "claims": claims}, indent=2))
    else:
        print("\n".join(map(_sentence, claims)))
