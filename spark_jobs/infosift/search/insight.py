"""What the report says beyond the ranking: which features repeat which, and how stable it is."""

from collections import Counter

import numpy as np

from infosift.core.statistics import nogueira_index
from infosift.records.results import PassedOver, Stability
from infosift.records.summaries import RelevanceSummary
from infosift.search.greedy import Greedy
from infosift.sources.table.description import Table

_HEAT_MAP_PICKS = 40
_PASSED_OVER = 10


def explain(
    search: Greedy, table: Table, relevance: RelevanceSummary
) -> tuple[list[list[float]], list[PassedOver]]:
    """What each pick shares with each earlier one, and the strong features that were left."""
    picks = search.picks
    picked = {pick.candidate.index for pick in picks}
    weakest = min(pick.candidate.relevance for pick in picks)
    strong = [
        f for f in relevance["strongest"] if f["index"] not in picked and f["relevance"] > weakest
    ]
    strong, shown = strong[:_PASSED_OVER], picks[:_HEAT_MAP_PICKS]
    measured = search.measure(
        [(pick.block, pick.slot, earlier) for earlier, pick in enumerate(shown)]
        + [(feature["block"], feature["slot"], len(picks)) for feature in strong]
    )
    passed_over: list[PassedOver] = []
    for feature, pairs in zip(strong, measured[len(shown) :], strict=True):
        cover = int(np.argmax(pairs.overlap))
        passed_over.append(
            {
                "name": table.name_of(feature["index"]),
                "index": feature["index"],
                "relevance": feature["relevance"],
                "covered_by": table.name_of(picks[cover].candidate.index),
                "shared": float(pairs.redundancy[cover]),
                "still_adds": max(float(feature["relevance"] - pairs.overlap[cover]), 0.0),
            }
        )
    return [pairs.redundancy.tolist() for pairs in measured[: len(shown)]], passed_over


def stability(chosen: list[list[int]], table: Table, candidates: int) -> Stability:
    times = Counter(index for indices in chosen for index in indices)
    ordered = sorted(times.items(), key=lambda item: (-item[1], item[0]))
    return {
        "subsamples": len(chosen),
        "nogueira": nogueira_index(np.array(list(times.values())), len(chosen), candidates),
        "frequencies": [
            {"name": table.name_of(index), "index": index, "frequency": count / len(chosen)}
            for index, count in ordered
        ],
    }
