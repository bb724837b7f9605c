"""The engine of a Spark application: one task per item, over RDDs."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

from pyspark import RDD, SparkConf, SparkContext, SparkFiles, TaskContext

from infosift.engines.base import Item, Result, Shared, Workspace
from infosift.errors import InputError

# Applied unless the user's own configuration sets them.
_DEFAULTS = {
    # A shard that moves must fetch its blocks again, which costs far more than waiting.
    "spark.locality.wait": "30s",
    "spark.ui.showConsoleProgress": "false",
    # Packed columns are close to random bits.
    "spark.broadcast.compress": "false",
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
}


def _run_tasks(task: Callable[[Any, Workspace], Any], items: Iterable[Any]) -> Iterator[Any]:
    context = TaskContext.get()
    # The block manager's folder, which Spark deletes with the executor. Its work folder would stay.
    local = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or SparkFiles.getRootDirectory()
    scratch = os.path.join(local, "infosift")
    workspace = Workspace(os.path.abspath(scratch), context.cpus() if context else 1)
    os.makedirs(workspace.scratch, exist_ok=True)
    for item in items:
        try:
            yield task(item, workspace)
        except InputError as error:  # returned, so that Spark neither retries nor wraps it
            yield error


@dataclass(frozen=True)
class _Items:
    rdd: "RDD[Any]"

    def map(self, task: Callable[[Any, Workspace], Result]) -> list[Result]:
        results: list[Result] = self.rdd.mapPartitions(partial(_run_tasks, task)).collect()
        for result in results:
            if isinstance(result, InputError):
                raise result
        return results

    def release(self) -> None:
        self.rdd.unpersist()


class SparkEngine:
    """Starts Spark on first use, or works within a context that the caller owns."""

    def __init__(
        self, conf: Mapping[str, str] | None = None, context: SparkContext | None = None
    ) -> None:
        self._conf, self._given = dict(conf or {}), context

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        if self._given is None and "context" in vars(self):
            self.context.stop()

    @cached_property
    def context(self) -> SparkContext:
        if self._given is not None:
            return self._given
        # Once the JVM is up, a SparkConf holds what spark-submit was given.
        submitted = "PYSPARK_GATEWAY_PORT" in os.environ
        if submitted:
            SparkContext._ensure_initialized()
        conf = SparkConf().setAll(list(self._conf.items()))
        for key, value in _DEFAULTS.items():
            conf.setIfMissing(key, value)
        return SparkContext(conf=conf)

    @cached_property
    def slots(self) -> int:
        conf = self.context.getConf()
        if not str(self.context.master).startswith("local["):
            self._await_executors(int(conf.get("spark.cores.max") or 0))
        cores = self._cores()
        return max(1, cores // int(conf.get("spark.task.cpus") or 1))

    def _cores(self) -> int:
        # `defaultParallelism` is asked of the scheduler each time, so it follows new executors.
        return int(self.context.defaultParallelism)

    def start_workers(self) -> None:
        self.context.parallelize([0], 1).count()

    def _await_executors(self, wanted_cores: int) -> None:
        """Executors register after the context starts; counting too early gives too few shards."""
        self.start_workers()
        deadline = time.monotonic() + 10
        while self._cores() < wanted_cores and time.monotonic() < deadline:
            time.sleep(0.2)

    @property
    def shards(self) -> int:
        return self.slots

    def map(self, task: Callable[[Item, Workspace], Result], items: Sequence[Item]) -> list[Result]:
        return _Items(self.context.parallelize(items, len(items))).map(task) if items else []

    def pin(self, items: Sequence[Item]) -> _Items:
        # Only descriptors are cached: enough for Spark to send each task to the same executor.
        return _Items(self.context.parallelize(items, len(items)).cache())

    def share(self, value: Any) -> Shared:
        return self.context.broadcast(value)

    def release(self, shared: Any) -> None:
        shared.destroy()

    def session(self) -> Any:
        from pyspark.sql import SparkSession

        self.context  # noqa: B018 - the session must attach to this context
        return SparkSession.builder.getOrCreate()
