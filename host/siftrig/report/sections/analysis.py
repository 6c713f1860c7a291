"""A stage's `analysis`, as tables: the published models, fed with what was measured."""

from __future__ import annotations

from siftrig.measure.stats.coincidence import CoincidenceEntry, CoupleEntry, ProjectionEntry, RelatedEntry
from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.types import (
    CostEntry,
    CostOptionEntry,
    NelsonEntry,
    NelsonStratumEntry,
    StageEntry,
    StageMissionEntry,
    Summary,
)
from siftrig.report.numbers import UNKNOWN, about, count, estimate, interval_head, majority, outlook
from siftrig.report.parts import Part, Row, Words, table
from siftrig.report.sections.stages import rates_label
from siftrig.wording import at_least, counted, exactly

_MOST_COUPLES = 6
_RELATED = {"p_v": "one version's own", "p_rv": "shared by a given two", "p_all": "shared by all"}


def _interval(summary: Summary) -> tuple[str, str]:
    return interval_head(summary["confidence"]), "i"


def _modelled(chance: float | None) -> str:
    """A model that was fed with no errors gives zero, which shows nothing."""
    return about(chance) if chance else ""


def _expected(frames: float) -> str:
    """With as many digits as the count that it stands beside."""
    return about(frames) if frames < 100 else count(round(frames))


def _multiple(found: CoincidenceEntry) -> list[Part]:
    text = f"Two or more pairs erred in {count(found['multiple']) if found['multiple'] else 'none'} of the "
    text += counted(found["cases"], "frame")
    if found["expected_multiple"]:
        text += f", where independence predicts {_expected(found['expected_multiple'])}"
        if found["z"] is not None and found["expected_multiple"] >= 5:  # with fewer, z is far from normal
            text += f" (Knight and Leveson's z = {found['z']:.1f})"
    text += f". The share θ of the versions that err on an input has a mean of {about(found['mean'])}"
    return [Words(text + (f" and a variance of {about(found['variance'])}." if found["variance"] else "."))]


def _together(couples: list[CoupleEntry], summary: Summary) -> list[Part]:
    def row(couple: CoupleEntry) -> Row:
        p, expected = couple["p_value"], _expected(couple["expected"]) if couple["expected"] else ""
        beyond = "not tested" if p is None else "yes" if couple["rejected"] else "not shown"
        cells = [" and ".join(couple["versions"]), count(couple["both"]), expected, *estimate(couple["p"]), beyond]
        return Row(
            [*cells, "< 1e-15" if p is not None and p < 1e-15 else about(p)], "bad" if couple["rejected"] else ""
        )

    rows = [row(couple) for couple in couples[:_MOST_COUPLES]]
    columns = [("pairs", "t"), ("frames", "n"), ("by chance", "n"), ("chance of both", "n"), _interval(summary)]
    columns += [("beyond chance", "n"), ("adjusted p", "n")]
    note = f"The strongest {len(rows)} of {len(couples)}; --json lists the rest." if len(couples) > len(rows) else ""
    return table(f"Pairs that erred together{rates_label(summary)}", columns, rows, note)


def _against_n(found: CoincidenceEntry, projection: list[ProjectionEntry], summary: Summary) -> list[Part]:
    measured = {row["n"]: majority(row) for row in found["stages"]}
    rows = [
        Row([str(m["n"]), *measured.get(m["n"], ("", "")), _modelled(m["p_independent"]), _modelled(m["p_related"])])
        for m in projection
    ]
    columns = [("N", "n"), ("measured", "n"), _interval(summary), ("if independent", "n"), ("with related faults", "n")]
    note = (
        "Measured: the chance a frame that most of N pairs, picked at random from these, err. The columns after it are "
        "models, which take all versions as alike and any further ones as like these."
    )
    return table(f"Failure against N{rates_label(summary)}", columns, rows, note)


def related_faults(fit: RelatedEntry | None) -> list[tuple[str, EstimateEntry]]:
    return [] if fit is None else [("p_v", fit["p_v"]), ("p_rv", fit["p_rv"]), ("p_all", fit["p_all"])]


def coincidence(stage: StageEntry, summary: Summary) -> list[Part]:
    analysis, parts = stage["analysis"], list[Part]()
    found = analysis["coincidence"]
    erred = found if found and found["mean"] and found["versions"] > 1 else None
    parts += _multiple(erred) if erred else []
    parts += _together(analysis["together"] or [], summary)
    parts += _against_n(erred, analysis["projection"] or [], summary) if erred else []
    rows = [Row([f"{_RELATED[name]} ({name})", *estimate(p)]) for name, p in related_faults(analysis["related"])]
    columns = [("fault", "t"), ("chance a frame", "n"), _interval(summary)]
    return parts + table(f"The related-fault model{rates_label(summary)}", columns, rows)


def _mission(mission: StageMissionEntry | None, summary: Summary) -> list[Part]:
    if mission is None:
        return []
    fatal, length = mission["mission_failure"], f"{exactly(mission['hours'])} h, or {about(mission['frames'])} frames"
    length += ", as measured" if mission["measured"] else ""
    if fatal["value"] == 0 and fatal["high"] == 1 and mission["no_failure"]["value"] == 1:
        return [Words(f"The run is too short to show anything of the survival or the reward of a mission of {length}.")]

    def reward(found: EstimateEntry) -> tuple[str, str]:
        """With no wrong result seen, its value takes survival as certain: only its lower bound is shown to hold."""
        return outlook(found if fatal["value"] else found | {"value": found["high"]})

    rows = [
        Row(["survival: no wrong result is delivered", *outlook(mission["survival"])]),
        Row(["a wrong result is delivered", *(outlook(fatal) if fatal["low"] == 1 else estimate(fatal))]),
        Row(["no failure of either kind", *outlook(mission["no_failure"])]),
        Row(["reward: correct frames, or none after a wrong result", *reward(mission["reward"])]),
    ]
    note = ""
    if paced := mission["back_to_back"]:
        rows.append(Row(["survival, back to back", *outlook(paced["survival"])]))
        rows.append(Row(["reward, back to back", *reward(paced["reward"])]))
        note = f"Back to back, each execution starts as the last one ends: {about(paced['iterations'])} in all."
    title = f"A mission of {length}{rates_label(summary)}"
    return table(title, [("outcome", "t"), ("estimate", "n"), _interval(summary)], rows, note)


def _cost(cost: CostEntry | None) -> list[Part]:
    if cost is None:
        return []

    def row(option: CostOptionEntry) -> Row:
        best = option["n"] == cost["n"]
        cells = [str(option["n"]), at_least(option["lam"]), about(option["ratio"]), "the cheapest" if best else ""]
        return Row(cells, "strong" if best else "")

    shown = cost["n_shown"]
    note = f"With the versions as they are, {'no N' if shown is None else f'N = {shown}'} is shown to reach it."
    columns = [("N", "n"), ("λ that each pair must reach", "n"), ("cost, relative to one version", "n"), ("", "t")]
    rows = [row(option) for option in cost["options"] if option["n"] <= 7 or abs(option["n"] - cost["n"]) <= 2]
    return table(f"The cheapest N for λ = {exactly(cost['lam_s'])} per hour", columns, rows, note)


def _nelson(nelson: NelsonEntry | None, summary: Summary) -> list[Part]:
    if nelson is None:
        return []

    def row(stratum: NelsonStratumEntry) -> Row:
        counts = exactly(stratum["weight"]), count(stratum["executions"]), count(stratum["failures"])
        rate = estimate(stratum["p"]) if stratum["executions"] else ("never ran", "")
        return Row([stratum["name"], *counts, *rate, _modelled(stratum["contribution"]) or UNKNOWN])

    rows = [*map(row, nelson["strata"]), Row(["real use", "1", "", "", *estimate(nelson["p"]), ""], "strong")]
    columns = [("stratum", "t"), *((head, "n") for head in ("weight", "frames", "failures", "p")), _interval(summary)]
    note = f"Its variance is {about(nelson['variance'])}." if nelson["variance"] else ""
    return table(f"Nelson's estimate{rates_label(summary)}", [*columns, ("its part of p", "n")], rows, note)


def consequences(stage: StageEntry, summary: Summary) -> list[Part]:
    """What the rates mean for real use, for a mission and for the budget."""
    analysis = stage["analysis"]
    return [
        *_nelson(analysis["nelson"], summary),
        *_mission(analysis["mission"], summary),
        *_cost(analysis["cost"]),
        *(Words(note, "quiet") for note in analysis["notes"]),
    ]
