"""The SparkSubmitOperator that runs one stage, and the task groups made of it."""

import re
import uuid
from contextlib import suppress
from functools import cached_property
from typing import Any, cast

import psutil
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import BaseHook, Context, TaskGroup, chain
from airflow.sdk.exceptions import AirflowException, AirflowNotFoundException

from infosift.errors import InputError
from infosift.host.home import shipped
from infosift.host.processes import stop
from infosift.host.yarn import kill_tagged
from infosift.runs.catalogue import REDUNDANCY, SUBMITTED, models_of
from infosift.runs.launcher import failure_uri, has_work
from infosift.runs.run import Run
from infosift.settings.models import Settings
from infosift.store import files
from infosift_airflow.tasks import running, say


class StageOperator(SparkSubmitOperator):
    """Submits a stage, unless its checkpoint already holds."""

    ui_color = "#fde7c8"
    _master = ""

    def __init__(
        self, *, settings: Settings, stage: str, round_number: int | None = None, **kwargs: Any
    ) -> None:
        spark, cores = settings.spark, settings.spark.executor_cores
        kwargs.setdefault("task_id", stage if round_number is None else f"round_{round_number}")
        super().__init__(
            application=str(shipped("spark_jobs/run_stage.py")),
            name=f"infosift.{settings.name}.{kwargs['task_id']}",
            conn_id=spark.connection,
            conf={k: str(v).lower() if isinstance(v, bool) else v for k, v in spark.conf.items()},
            py_files=",".join(spark.py_files) or None,
            driver_memory=spark.driver_memory,
            executor_memory=spark.executor_memory,
            executor_cores=cores,
            num_executors=spark.executors,
            total_executor_cores=spark.executors * cores if spark.executors and cores else None,
            durable=False,  # a retry resumes from checkpoints instead of re-attaching
            **kwargs,
        )
        self.settings, self.stage, self.round_number = settings, stage, round_number

    def render_template_fields(self, context: Context, jinja_env: Any = None) -> None:
        """Spark and YARN fill in names such as {{APP_ID}} themselves."""
        theirs = {
            name: f"{{{{{name}}}}}" for name in re.findall(r"{{([A-Z_0-9]+)}}", str(self.conf))
        }
        super().render_template_fields(cast(Context, {**context, **theirs}), jinja_env)

    def execute(self, context: Context) -> None:
        with running(self, self.settings, context) as run:
            run.save()
            if not has_work(run, self.stage, self.round_number):
                say(self, "done: nothing to do, its checkpoint holds")
                return
            self.application_args = self.arguments(run.uri, self._is_cluster_mode())
            report = failure_uri(run.uri, self.stage)
            files.remove(report)
            if self._is_on_yarn():
                tags = [(self.conf or {}).get("spark.yarn.tags"), self._tag]
                self.conf = {**(self.conf or {}), "spark.yarn.tags": ",".join(filter(None, tags))}
            try:
                super().execute(context)
            except AirflowException:
                _raise_reported(report)
                raise
            # Exit code 0 proves little after a kill, or under some cluster managers.
            if not self._has_committed(run):
                _raise_reported(report)
                raise AirflowException("The Spark application ended without finishing its stage.")
            say(self, "done:")

    def on_kill(self) -> None:
        """The hook kills spark-submit alone, which orphans the Python driver and its scratch."""
        started = psutil.Process().children(recursive=True)
        # The hook needs an optional REST API there. Even in client mode, an application outlives a
        # driver that dies before its master has reached it.
        if self._is_on_yarn():
            kill_tagged(self._tag)
            stop(started)
            return
        if "--cluster-mode" not in (self.application_args or ()):
            stop(started)
        super().on_kill()
        stop(started)

    @cached_property
    def _tag(self) -> str:
        return f"infosift-{uuid.uuid4().hex}"

    def _is_on_yarn(self) -> bool:
        return self._master.startswith("yarn")

    def arguments(self, run_uri: str, is_cluster_mode: bool = False) -> list[str]:
        arguments = [self.stage, run_uri]
        arguments += [] if self.round_number is None else ["--round", str(self.round_number)]
        return arguments + ["--cluster-mode"] * is_cluster_mode

    def _has_committed(self, run: Run) -> bool:
        if self.round_number is not None:
            return not has_work(run, self.stage, self.round_number)
        stage = SUBMITTED[self.stage]
        checkpoint = run.checkpoint(stage)
        return bool(checkpoint.origin() and checkpoint.read(run.fingerprint(stage)))

    def _is_cluster_mode(self) -> bool:
        """Also refuses a missing connection, which the hook would take to mean YARN."""
        name = self.settings.spark.connection
        try:
            connection = BaseHook.get_connection(name)
        except AirflowNotFoundException:
            connection = None
        if connection is None or not connection.host:
            raise InputError(
                f"The Airflow connection {name!r} does not exist or has no host. Create it, for "
                f"example: airflow connections add {name} --conn-type spark "
                "--conn-host spark://master:7077"
            )
        self._master = connection.host
        return bool(connection.extra_dejson.get("deploy-mode") == "cluster")


def _raise_reported(uri: str) -> None:
    failure = None
    with suppress(Exception):  # the store may be what failed
        failure = files.read_json(uri)
    if failure:
        raise (AirflowException if failure["retry"] else InputError)(failure["message"])


def redundancy_group(settings: Settings) -> TaskGroup:
    """The greedy loop, unrolled into rounds that share the picks at run time."""
    numbers = range(1, settings.selection.rounds + 1)
    with TaskGroup(REDUNDANCY.name, tooltip="The greedy search") as group:
        chain(
            *(
                StageOperator(settings=settings, stage=REDUNDANCY.name, round_number=n)
                for n in numbers
            )
        )
    return group


def evaluate_group(settings: Settings) -> TaskGroup:
    with TaskGroup("evaluate", tooltip="MLlib models on the hold-out") as group:
        for model in models_of(settings):
            StageOperator(settings=settings, stage=model.name)
    return group
