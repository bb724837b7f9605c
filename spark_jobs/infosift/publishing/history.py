"""What a pipeline has published: one record per run, and `latest.json`."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from datetime import UTC, datetime

from infosift.records.results import Publication
from infosift.store import files
from infosift.store.lock import locked
from infosift.store.typed import DamagedRecord, read_record

_RECENT = 60


def moment_of(record: Publication) -> datetime:
    moment = datetime.fromisoformat(record["logical_date"])
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def in_order(records: Iterable[Publication]) -> list[Publication]:
    return sorted(records, key=lambda record: (moment_of(record), record["published_at"]))


def _read(uri: str) -> Publication | None:
    """None if it is missing or damaged."""
    try:
        record = read_record(Publication, uri)
    except DamagedRecord:
        return None
    try:
        moment_of(record)
    except ValueError:
        return None
    return record


class History:
    """Hold the `lock` from reading it until it is changed."""

    def __init__(self, output: str) -> None:
        self._output = output

    def lock(self) -> AbstractContextManager[Callable[[], None]]:
        return locked(f"{self._output}/.latest.lock")

    def _uri(self, record: Publication, folder: str = "history") -> str:
        return f"{self._output}/{folder}/{files.base_name(record['run_folder'])}.json"

    def latest(self) -> Publication | None:
        return _read(f"{self._output}/latest.json")

    def around(self, record: Publication) -> list[Publication]:
        """The accepted runs of recent dates up to this one's, and of all later ones, in order."""
        names = [files.base_name(child.uri) for child in files.children(f"{self._output}/history")]
        names = [name for name in names if name[:1].isdigit()]
        earlier = [name for name in names if name[:10] <= record["logical_date"][:10]]
        # Names sort by day and then by hash, so the cut must fall between days.
        first_day = earlier[-_RECENT:][0][:10] if earlier else ""
        stored = [_read(f"{self._output}/history/{name}") for name in names if name >= first_day]
        # latest.json stands in for its own record, should that be lost.
        by_run = {self._uri(other): other for other in [self.latest(), *stored] if other}
        return in_order(by_run.values())

    def is_same_run(self, one: Publication, other: Publication) -> bool:
        return self._uri(one) == self._uri(other)

    def add(self, record: Publication) -> None:
        files.write_json(self._uri(record), record, durable=True)

    def withdraw(self, record: Publication) -> None:
        files.write_json(self._uri(record, "withdrawn"), record, durable=True)
        files.remove(self._uri(record))

    def point_to(self, record: Publication) -> bool:
        """Whether that changed `latest.json`."""
        if self.latest() == record:
            return False
        files.write_json(f"{self._output}/latest.json", record, durable=True)
        return True
