"""What every infosift task shares: its run, its way of failing, and its lines in the log."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from airflow.sdk.exceptions import AirflowFailException

from infosift.errors import InputError, printable, redact
from infosift.runs.launcher import MARK, describe_failure
from infosift.runs.run import Run
from infosift.settings.models import Settings
from infosift_airflow.params import plan_for


def say(task: Any, message: str) -> None:
    task.log.info("%s %s", MARK, printable(redact(message)))


@contextmanager
def running(task: Any, settings: Settings, context: Mapping[str, Any]) -> Iterator[Run]:
    """Bad data or settings fail the task for good; anything else may be retried."""
    say(task, f"start: {task.task_id}")
    try:
        plan = plan_for(settings, context)
        yield Run(plan, plan.folder, progress=lambda message: say(task, message))
    except InputError as error:
        say(task, f"refused: {error}")
        raise AirflowFailException(describe_failure(error)) from None
    except AirflowFailException:
        raise
    except Exception as error:
        say(task, f"failed: {describe_failure(error)}")
        raise
