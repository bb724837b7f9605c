"""A pick, as the search passes it around and as the rounds store it."""

from dataclasses import dataclass

from infosift.core.candidates import Candidate


@dataclass(frozen=True)
class Pick:
    """A candidate, and where its column is."""

    candidate: Candidate
    block: int
    slot: int
    code_count: int


@dataclass(frozen=True)
class LoggedPick:
    pick: Pick
    seconds: float
    pairs: int
