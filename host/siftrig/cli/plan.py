"""`siftrig plan`: how many frames a claim needs."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from siftrig.errors import BadInput
from siftrig.experiment.model import Cluster, Experiment, Requirement
from siftrig.measure.summary.plan import plan as plan_claim
from siftrig.models import checks
from siftrig.scratch import temporary_folder

app = typer.Typer()

_EXAMPLES = (1.0, 1e-3, 1e-9)  # failures an hour


@app.command()
def plan(
    experiment: Annotated[
        Path | None, typer.Argument(help="An experiment, for its requirements, rate, missions and strata.")
    ] = None,
    limit: Annotated[float | None, typer.Option("--lambda", help="The failures per hour to stay below.")] = None,
    rate_hz: Annotated[float | None, typer.Option(help="Frames a second in real use.")] = None,
    confidence: Annotated[float | None, typer.Option(help="One-sided. Default: the requirement's, or 0.95.")] = None,
    errors: Annotated[int, typer.Option(help="How many failing frames, or missions, to allow for.")] = 0,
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

    wanted = [] if limit is None else [Requirement("", limit)]
    if experiment is not None:
        from siftrig.experiment.load import load

        loaded = load(experiment)
        if loaded.recording and loaded.recording.by_file:
            from siftrig.stimulus.frames import prepare

            with temporary_folder() as scratch:
                loaded = prepare(loaded, scratch).experiment
        wanted = wanted or list(loaded.requirements)
        if not wanted:
            advice = "To plan for your own, give --lambda, or add `require:`."
            print(f"siftrig: {loaded.file} has no requirement on λ, so these are examples. {advice}", file=sys.stderr)
            wanted = [Requirement("", each) for each in _EXAMPLES]
        loaded = replace(loaded, rate_hz=rate_hz or loaded.rate_hz)
    elif not wanted or rate_hz is None:
        raise BadInput("there is no claim to plan for", "Give an experiment, or both --lambda and --rate-hz.")
    else:
        loaded = Experiment(Path(), rate_hz, (), (), Cluster(1))

    claims = [
        plan_claim(loaded, replace(each, confidence=confidence or each.confidence), errors, sequential=until_decided)
        for each in wanted
    ]
    if any(isinstance(value, float) and math.isinf(value) for claim in claims for value in claim.values()):
        raise BadInput(f"a rate of {loaded.rate_hz:g} Hz is too low to plan for")
    needs = [claim["frames"] for claim in claims]
    if as_json:
        print(json.dumps({"frames": None if None in needs else max(filter(None, needs)), "claims": claims}, indent=2))
    else:
        print("\n".join(claim["sentence"] for claim in claims))
