"""A scored feature, and the choice among several."""

from collections.abc import Iterable
from dataclasses import dataclass

from infosift.core.criteria import TIE


@dataclass(frozen=True)
class Candidate:
    index: int
    score: float
    relevance: float
    entropy: float
    redundancy: float
    conditional_redundancy: float
    slot: int  # its place in its group


def choose(candidates: Iterable[Candidate]) -> Candidate | None:
    """The lowest index among those that tie with the best score."""
    offered = list(candidates)
    best = max((candidate.score for candidate in offered), default=0.0)
    tied = (candidate for candidate in offered if candidate.score >= best - TIE)
    return min(tied, key=lambda candidate: candidate.index, default=None)
