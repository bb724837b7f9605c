"""What every engine offers."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workspace:
    """What a task may use where it runs."""

    scratch: str  # a local folder, shared by the executor's tasks and removed with the engine
    threads: int = 1
    is_driver: bool = False  # and the only shard, so that no task can outlive or replace another


class Shared(Protocol):
    """A value sent once to each executor."""

    @property
    def value(self) -> Any: ...


class Engine(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks can run at once."""

    @property
    def shards(self) -> int:
        """Into how many groups the features are divided for the search."""

    def map(self, task: Callable[[Item, Workspace], Result], items: Sequence[Item]) -> list[Result]:
        """One task per item; results in order."""

    def for_search(self, block_bytes: int) -> "Engine":
        """This engine, or one without its cost per job if the blocks are small."""

    def pin(self, items: Sequence[Item]) -> "Pinned":
        """Items whose tasks keep going to the same executor."""

    def share(self, value: Any) -> Shared: ...

    def release(self, shared: Shared) -> None: ...

    @property
    def context(self) -> Any:
        """The SparkContext, for MLlib's RDD models."""

    def session(self, with_hive: bool = False) -> Any:
        """A SparkSession, for the few things that only Spark can do."""

    def exchange_folder(self, shared: str) -> AbstractContextManager[str]:
        """For files that tasks hand to the JVM, removed afterwards; `shared` is on the store."""


class Pinned(Protocol):
    def map(self, task: Callable[[Any, Workspace], Result]) -> list[Result]: ...

    def release(self) -> None: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
