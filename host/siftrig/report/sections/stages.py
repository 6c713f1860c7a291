"""What was measured of a stage: its rates beside the model's, its scheme's parts, and its times."""

from __future__ import annotations

from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.scope import mission_words
from siftrig.measure.summary.types import BlockEntry, PairEntry, StageEntry, Summary, TimesEntry
from siftrig.measure.tally.keys import AdjudicatorRate
from siftrig.report.numbers import about, count, estimate, interval_head, share
from siftrig.report.parts import Part, Row, Tone, Words, table
from siftrig.wording import at_most, counted, exactly, listed

_SCHEMES = {
    "nvp": "N-version vote",
    "rb": "recovery block",
    "crb": "consensus recovery block",
    "scop": "self-configuring vote",
    "tiebreak": "tie-breaking vote",
    "av": "acceptance voting",
    "nscp": "N self-checking",
}
_ADJUDICATORS: dict[AdjudicatorRate, str] = {
    "accept_wrong": "test passed a wrong result",
    "reject_right": "test refused a right result",
    "recovery_fail": "recovery failed",
}
_ERROR_TYPES = {
    1: "type 1: wrong result delivered",
    2: "type 2: last one right, refused",
    3: "type 3: recovery failed",
    4: "type 4: last one wrong, refused",
}
_TERMINATIONS = {
    "not_run": "did not run",
    "no_input": "had no input",
    "deadline": "overran",
    "trap": "trapped",
    "memory": "memory fault",
    "assert": "failed an assertion",
    "abort": "aborted",
    "exit": "exited",
    "throw": "threw",
    "init_deadline": "overran in init",
}


def aside(stage: StageEntry) -> str:
    return f"{_SCHEMES[stage['scheme']]} ({stage['scheme']}), {counted(len(stage['pairs']), 'version')}"


def rates_label(summary: Summary) -> str:
    """What must be said wherever a rate is shown, to follow a title."""
    labels = {"under injected faults": summary["under_injected_faults"], "weighted by real use": summary["strata"]}
    labels[mission_words(summary)] = summary["memory"]
    return "".join(f", {label}" for label, applies in labels.items() if applies)


def has_model(stage: StageEntry) -> bool:
    """Whether its prediction says anything."""
    model = stage["predicted"]["p"]
    return bool(stage["executions"]) and (model["value"], model["low"], model["high"]) != (None, 0, 1)


def _independence(stage: StageEntry) -> str:
    found = stage["independence"]
    if found["rejected"] or found["p_value"] is None:
        return "rejected" if found["rejected"] else "not tested"
    return "not rejected" if sum(pair["errors"] > 0 for pair in stage["pairs"]) > 1 else "too few errors"


def overview(summary: Summary) -> list[Part]:
    """The system, and a row a stage."""

    def row(stage: StageEntry) -> Row:
        counts = [count(stage[key]) for key in ("correct", "detected")]
        counts.append(count(stage["undetected"]) if stage["oracle"] else "no oracle")
        rate = estimate(stage["lambda"]) if stage["executions"] else ("never ran", "")
        alarming = stage["independence"]["rejected"] or stage["predicted"]["exceeded"]
        return Row([stage["name"], *counts, *rate, _independence(stage)], "bad" if alarming else "")

    columns = [("stage", "t"), *((head, "n") for head in ("correct", "detected", "undetected", "λ per hour"))]
    columns += [(interval_head(summary["confidence"]), "i"), ("independence", "t")]
    rows = [row(stage) for stage in summary["stages"]]
    if system := summary["system"]:
        counts = [count(system[key]) for key in ("correct", "detected", "undetected")]
        rows.insert(0, Row(["the system", *counts, *estimate(system["lambda"]), ""], "strong"))
    return table(f"Frames and failure rates{rates_label(summary)}", columns, rows)


def outcomes(stage: StageEntry) -> list[Part]:
    wrong = "" if stage["undetected"] is None else f", {stage['undetected']:,} undetected (wrong)"
    text = (
        f"Of {counted(stage['executions'], 'frame')}: {stage['correct']:,} {'correct' if wrong else 'delivered'}, "
        f"{stage['detected']:,} detected (no result){wrong}."
    )
    if stage["inherited"]:
        text += f" Left out: {stage['inherited']:,} more, in which a stage that it reads had failed."
    blind = "No oracle: the vote stands in for the truth, so a wrong result that wins is not counted below."
    return [Words(text)] if stage["oracle"] else [Words(text), Words(blind, "warn")]


def rates(stage: StageEntry, summary: Summary) -> list[Part]:
    """Each pair, the stage, and the model."""
    uneven = any(pair["executions"] != stage["executions"] for pair in stage["pairs"])

    def measured(
        name: str, errors: int, frames: int, q: EstimateEntry, per_hour: EstimateEntry, tone: Tone = ""
    ) -> Row:
        cells = (*estimate(q), *estimate(per_hour)) if frames else ("never ran", "", "never ran", "")
        return Row([name, count(errors), count(frames) if uneven else "", *cells], tone)

    rows = [measured(p["name"], p["errors"], p["executions"], p["q"], p["lambda"]) for p in stage["pairs"]]
    failures, model = stage["executions"] - stage["correct"], stage["predicted"]
    rows.append(measured("the stage", failures, stage["executions"], stage["p"], stage["lambda"], "strong"))
    if has_model(stage):
        rows.append(Row(["the model", "", "", *estimate(model["p"]), *estimate(model["lambda"])], "quiet"))
    interval = (interval_head(summary["confidence"]), "i")
    columns = [("pair", "t"), ("errors", "n"), ("frames", "n"), ("q", "n"), interval, ("λ per hour", "n"), interval]
    return table(f"Error rates{rates_label(summary)}", columns, rows)


def findings(stage: StageEntry) -> list[Part]:
    """Whether the pairs erred independently, and whether the model holds."""
    found, model = stage["independence"], stage["predicted"]
    said: list[Part] = [Words(found["sentence"], "bad" if found["rejected"] else "")]
    if model["exceeded"]:
        measured, predicted = stage["p"]["value"], model["p"]["value"]
        how = f"about {about(measured / predicted)} times as often as" if measured and predicted else "more often than"
        said.append(Words(f"The stage failed {how} the model predicts from its parts.", "bad"))
    return said


def causes(stage: StageEntry) -> list[Part]:
    """Only where there is more to say than that versions gave wrong results."""

    def terminations(pair: PairEntry) -> str:
        return ", ".join(f"{_TERMINATIONS.get(end, end)} {n:,}" for end, n in pair["endings"].items() if end != "ok")

    if not any(pair["voter_errors"] or terminations(pair) for pair in stage["pairs"]):
        return []
    columns = [("pair", "t"), ("the version's", "n"), ("its voter's", "n"), ("executions without a result", "t")]
    rows = [
        Row([p["name"], count(p["program_errors"]), count(p["voter_errors"]), terminations(p)]) for p in stage["pairs"]
    ]
    return table("Whose errors they were", columns, rows)


def _phases(block: BlockEntry, nested: bool) -> list[Part]:
    ended = {entry["phase"]: entry["count"] for entry in block["phases"]}
    names = {1: "1, the vote", 2: "2, the acceptance test"} if block["scheme"] == "crb" else {}
    rows = []
    for phase in range(1, max(ended, default=0) + 1):
        reached = sum(n for later, n in ended.items() if later >= phase)
        cells = count(reached), share(reached, sum(ended.values())), count(ended.get(phase, 0))
        rows.append(Row([names.get(phase, str(phase)), *cells]))
    columns = [("phase", "t"), ("frames that reached it", "n"), ("share", "n"), ("that ended in it", "n")]
    return table(f"The phases of {block['name']}" if nested else "Phases", columns, rows)


def _block(block: BlockEntry, nested: bool, summary: Summary) -> list[Part]:
    def row(what: str, events: int, trials: int, p: EstimateEntry | None) -> Row:
        return Row([what, count(events), count(trials), *(estimate(p) if trials else ("never tried", ""))])

    rows = [row("the block failed", block["failures"], block["executions"], block["p"])] if nested else []
    rows += [row(what, **found) for key, what in _ADJUDICATORS.items() if (found := block[key])]
    rows += [row(_ERROR_TYPES[e["type"]], e["count"], block["executions"], e["p"]) for e in block["error_types"] or ()]
    title = f"Block {block['name']} ({block['scheme']} of {listed(block['members'])})" if nested else "The scheme"
    columns = [("event", "t"), ("times", "n"), ("of", "n"), ("chance", "n")]
    parts = table(title + rates_label(summary), [*columns, (interval_head(summary["confidence"]), "i")], rows)
    if len(block["phases"]) > 1 or block["scheme"] not in ("nvp", "av"):
        parts += _phases(block, nested)
    return parts


def scheme(stage: StageEntry, summary: Summary) -> list[Part]:
    """The acceptance tests' error rates, the error types, the phases, and the executions spent."""
    parts = [part for at, block in enumerate(stage["blocks"]) for part in _block(block, at > 0, summary)]
    spent = stage["spent"]
    if any(pair["executions"] != stage["executions"] for pair in stage["pairs"]) and spent["per_frame"] is not None:
        executions = counted(spent["executions"], "execution")
        parts.append(Words(f"The stage spent {executions} of versions, {spent['per_frame']:.2f} a frame."))
    return parts


def times(stage: StageEntry) -> list[Part]:
    def row(name: str, time: TimesEntry, misses: int, tone: Tone = "") -> Row:
        ranks = (at_most(time[key]) for key in ("p50_us", "p99_us", "max_us"))
        return Row([name, about(time["mean_us"]), *ranks, count(misses)], tone)

    rows = [row(pair["name"], pair["time"], pair["deadline_misses"]) for pair in stage["pairs"] if pair["time"]]
    rows += [row("the stage", stage["time"], stage["deadline_misses"], "strong")] if stage["time"] else []
    columns = [("pair", "t"), *((head, "n") for head in ("mean", "median", "99%", "longest", "deadline misses"))]
    return table(f"Times in µs, with a deadline of {exactly(stage['deadline_us'])} an execution", columns, rows)
