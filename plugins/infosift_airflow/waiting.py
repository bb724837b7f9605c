"""Waits for a date's data, without holding a worker."""

from typing import Any

from airflow.sdk import BaseSensorOperator, Context

from infosift.errors import InputError, list_some
from infosift.runs.plan import DATE_FIELD, Plan
from infosift.settings.models import Settings
from infosift.sources.locate import NothingCommitted, find, locate
from infosift.store import files
from infosift_airflow.tasks import running, say


def needs_waiting(settings: Settings) -> bool:
    return bool(DATE_FIELD.search(settings.input.path)) and settings.input.format != "table"


def _is_committed(uri: str) -> bool:
    try:
        locate(uri)
    except NothingCommitted:
        return False
    return True


def missing_input(plan: Plan) -> list[str]:
    missing, marker = [], plan.input.ready_marker
    for uri in plan.input_uris() + plan.test_uris() + plan.label_uris():
        root, found = find(uri)
        folder = files.parent(root) if [file.uri for file in found] == [root] else root
        has_data = any(file.size and files.base_name(file.uri) != marker for file in found)
        if not has_data or not _is_committed(uri):
            missing.append(uri)
        elif marker and files.status(f"{folder}/{marker}") is None:
            missing.append(f"{folder}/{marker}")
    return missing


class DataSensor(BaseSensorOperator):
    def __init__(self, *, settings: Settings, **kwargs: Any) -> None:
        kwargs.setdefault("task_id", "wait_for_data")
        schedule = settings.schedule
        super().__init__(
            mode="reschedule",
            poke_interval=schedule.poke_seconds,
            timeout=schedule.wait_minutes * 60,
            **kwargs,
        )
        self.settings = settings

    def poke(self, context: Context) -> bool:
        with running(self, self.settings, context) as run:
            if run.settings.input.path != self.settings.input.path:
                return True  # a path typed into the form is either there or a mistake
            missing = missing_input(run.plan)
            if missing and not self.timeout:
                raise InputError(
                    f"The data for {run.plan.date_text} is not there: {list_some(missing, most=3)}."
                )
            say(self, f"waiting for {list_some(missing)}" if missing else "done:")
            return not missing
