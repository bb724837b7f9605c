"""What a pipeline has published: one record per run, and `latest.json`."""

from datetime import UTC, datetime

from infosift.records.results import Publication
from infosift.store import files
from infosift.store.lock import locked
from infosift.store.typed import DamagedRecord, read_record

_RECENT = 60


def moment_of(record: Publication) -> datetime:
    moment = datetime.fromisoformat(record["logical_date"])
    return moment.replace(tzinfo=moment.tzinfo or UTC)


class History:
    def __init__(self, output: str) -> None:
        self._output = output

    def _read(self, uri: str) -> Publication | None:
        try:
            return read_record(Publication, uri)
        except DamagedRecord:  # missing, or damaged by hand; the next published run replaces it
            return None

    def latest(self) -> Publication | None:
        return self._read(f"{self._output}/latest.json")

    def up_to(self, record: Publication) -> list[Publication]:
        """Recent other runs up to this one's date that passed the gate, oldest first."""
        uris = [
            child.uri
            for child in files.children(f"{self._output}/history")
            if "0" <= files.base_name(child.uri)[:10] <= record["logical_date"][:10]
        ]
        # Names sort by day and then by hash, so the cut must fall between days.
        first_day = files.base_name(uris[-_RECENT:][0])[:10] if uris else ""
        uris = [uri for uri in uris if files.base_name(uri) >= first_day]
        others = [
            other
            for other in map(self._read, uris)
            if other
            and other["folder"] != record["folder"]
            and moment_of(other) <= moment_of(record)
        ]
        return sorted(others, key=lambda other: (moment_of(other), other["published_at"]))[
            -_RECENT:
        ]

    def publish(self, record: Publication) -> bool:
        """Publication the run, and switch `latest.json` to it unless that holds a later date."""
        name = files.base_name(record["run_folder"])
        files.write_json(f"{self._output}/history/{name}.json", record, durable=True)
        with locked(f"{self._output}/.latest.lock"):
            latest = self.latest()
            if latest is not None and moment_of(latest) > moment_of(record):
                return False
            files.write_json(f"{self._output}/latest.json", record, durable=True)
            return True

    def has_published(self, run_folder: str) -> Publication | None:
        return self._read(f"{self._output}/history/{files.base_name(run_folder)}.json")
