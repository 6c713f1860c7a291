"""The sequences of faults that lose a flight, each with its chance. Nodes and kinds of fault are taken together."""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from siftrig.campaign.assess.chain import Chain, Measurement, Result
from siftrig.campaign.assess.keys import LOST, Effect
from siftrig.measure.summary.assess_types import PathEntry
from siftrig.models.chains import Matrix, transitions

_MOST_EXPANDED, _MOST_PATHS = 60, 12
_EXPOSED = "an input exposes it, and the system fails"
_SUBJECTS = {"permanent": "a permanent fault", "transient": "a transient fault", "upset": "an upset"}
_EFFECTS: dict[int, str] = {
    Effect.PASSED: "passes",
    Effect.HIDDEN: "lies hidden",
    Effect.SPARE_RETIRED: "takes out a spare",
    Effect.REPLACED: "takes out a node, and a spare replaces it",
    Effect.VACATED: "takes out a node, with no spare to replace it",
    Effect.FAILED: "fails the system",
}


def _words(each: Measurement, result: Result) -> str:
    if len(each.origins) == 2:
        return (
            f"{_SUBJECTS[each.origins[1]]} comes while {_SUBJECTS[each.origins[0]]} is dealt with, and the system fails"
        )
    subject = _SUBJECTS[each.origins[0]] if each.origins else "a fault that was there"
    if not each.trials and each.results == {result: 1} and result.after == LOST:
        return f"{subject} comes in a state that no trial tried it in, and is taken as fatal"
    return (
        f"{subject} {'leaves the system one rare input from failing' if result.after < 0 else _EFFECTS[result.effect]}"
    )


def _events(chain: Chain) -> dict[str, Matrix]:
    """The chain's rates, split by the words for each transition."""
    size, rates = len(chain.states), chain.origin_rates()
    events = defaultdict[str, Matrix](lambda: np.zeros((size, size)))
    for each in chain.measurements:
        for result, share in each.results.items():
            if share and chain.index(result.after) != chain.index(each.state):
                events[_words(each, result)][chain.index(each.state), chain.index(result.after)] += (
                    chain.rate(each, rates) * share
                )
    delayed = np.array(chain.states) < LOST
    events[_EXPOSED][delayed] = chain.matrix([{} for _ in chain.measurements], rates)[delayed]
    return dict(events)


def _next_events(chain: Chain, events: dict[str, Matrix], path: tuple[str, ...]) -> dict[str, float]:
    """For each event, the chance of this path and then that, times that of a loss from there in a whole flight."""
    exits, danger = sum(events.values(), np.zeros(1)).sum(axis=1), chain.estimate[0][:, 0]
    layers = [np.array([chain.index(chain.starts[-1])])]
    for event in path:
        layers.append(np.flatnonzero(events[event][layers[-1]].any(axis=0)))
    edges = np.cumsum([0, *map(len, layers)])
    matrix = np.zeros((edges[-1] + len(events) + 1,) * 2)  # the last state takes whatever leaves the path
    for n, event in enumerate(path):
        matrix[edges[n] : edges[n + 1], edges[n + 1] : edges[n + 2]] = events[event][np.ix_(layers[n], layers[n + 1])]
    matrix[edges[-2] : edges[-1], edges[-1] : -1] = np.column_stack(
        [rates[layers[-1]] @ danger for rates in events.values()]
    )
    matrix[: edges[-1], -1] = np.maximum(exits[np.concatenate(layers)] - matrix[: edges[-1]].sum(axis=1), 0)
    return dict(zip(events, transitions(matrix, chain.hours)[0][0, edges[-1] : -1].tolist(), strict=True))


def paths_to_loss(chain: Chain) -> list[PathEntry]:
    """The likeliest first. The last may stand for all the others."""
    loss, events = float(chain.estimate[0][chain.index(chain.starts[-1]), 0]), _events(chain)
    queue, found = [(-loss, tuple[str, ...]())], list[tuple[float, tuple[str, ...]]]()
    for _ in range(_MOST_EXPANDED):
        if not queue or -queue[0][0] <= 1e-4 * loss:
            break
        _, path = heapq.heappop(queue)
        for event, chance in _next_events(chain, events, path).items():
            if chance and events[event][:, 0].any():
                found.append((chance, (*path, event)))
            elif chance:
                heapq.heappush(queue, (-chance, (*path, event)))
    found = sorted(found, reverse=True)[:_MOST_PATHS]
    if (rest := loss - sum(chance for chance, _ in found)) > 1e-9 * loss:
        found.append((rest, ("any other sequence",)))
    return [{"faults": list(path), "p": chance, "share": min(1.0, chance / loss)} for chance, path in found]
