"""The record of picks made so far, and how the rounds share the rest. Imports nothing heavy."""

from typing import Any

from infosift.runs.run import Run
from infosift.store import files
from infosift.store.checkpoint import read_sealed, write_sealed


class PickLog:
    """One small file per pick, written as it is made."""

    def __init__(self, run: Run) -> None:
        self._fingerprint = run.fingerprint("picks")
        self._folder = f"{run.checkpoint('redundancy').uri}/picks"

    def _uri(self, rank: int) -> str:
        return f"{self._folder}/{rank:06}.json"

    def read(self, most: int) -> list[dict[str, Any]]:
        """Up to the first that is missing, damaged or from other data or settings."""
        records: list[dict[str, Any]] = []
        for rank in range(1, min(most, len(files.children(self._folder))) + 1):
            record = read_sealed(self._uri(rank))
            if record is None or record["fingerprint"] != self._fingerprint:
                break
            records.append(record)
        return records

    def write(self, rank: int, record: dict[str, Any]) -> None:
        write_sealed(self._uri(rank), {"fingerprint": self._fingerprint, **record})


def picks_after(run: Run, round_number: int) -> int:
    """The first pick needs no redundancy; the rounds share the others evenly."""
    selection = run.settings.selection
    share = -(-(selection.most_picks - 1) * round_number // selection.rounds)
    return min(1 + share, selection.most_picks)


def has_work(run: Run, round_number: int) -> bool:
    if run.is_done("redundancy"):
        return False
    target = picks_after(run, round_number)
    return target == run.settings.selection.most_picks or len(PickLog(run).read(target)) < target
