"""What a sweep tried, in words."""

from siftrig.measure.summary.sweep_types import SweepEntry
from siftrig.wording import counted, listed


def is_of_skips(sweep: SweepEntry) -> bool:
    return [site["name"] for site in sweep["sites"]] == ["skip"]


def tried_words(sweep: SweepEntry) -> str:
    aim = listed([f"the {key} {name}" for key, name in sweep["aim"].items()])
    where = listed([site["name"] for site in sweep["sites"]])
    text = (
        counted(sweep["trials"], "instruction skip")
        if is_of_skips(sweep)
        else f"{counted(sweep['trials'], 'single bit flip')} in {where}"
    )
    return f"{text}, aimed at {aim}" if sweep["aim"] else text
