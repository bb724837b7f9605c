"""One version of a table."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

from infosift.errors import InputError

AsOf = int | datetime | None  # a version, a moment, or the latest
Partition = dict[str, str | None]


@dataclass(frozen=True)
class LoggedColumns:
    """What a table's log knows of its columns, and its files do not."""

    names_by_id: dict[str, str] = field(default_factory=dict)  # if any were renamed or dropped
    names_by_stored: dict[str, str] = field(default_factory=dict)  # if the files respell any
    text_partitions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Snapshot:
    name: str  # such as 'Delta version 3'
    files: dict[str, Partition | None]  # by URI; None where the folders' names give the partition
    columns: LoggedColumns | None = None


def as_partition(values: dict[str, object]) -> Partition:
    return {key: None if value is None else str(value) for key, value in values.items()}


def version_at(moment: datetime, commits: Iterable[tuple[int, int]], table: str) -> int:
    """From (milliseconds since 1970, version) of each commit, oldest first."""
    listed = list(commits)
    if earlier := [version for at, version in listed if at <= moment.timestamp() * 1000]:
        return earlier[-1]
    first = (
        f" Its history starts at {datetime.fromtimestamp(listed[0][0] / 1000, UTC)}."
        if listed
        else ""
    )
    raise InputError(f"The table {table} has no version as of {moment}.{first}")
