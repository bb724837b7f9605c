"""Calls to kernels, side by side. Kernels release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from os import getpid
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """One per process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="infosift-count")


def in_threads(task: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """Results in order. The caller's thread takes a share, which saves waking one."""
    shares = max(1, min(threads, len(items)))

    def work(first: int) -> list[Result]:
        return [task(item) for item in items[first::shares]]

    helpers = [_pool(threads, getpid()).submit(work, first) for first in range(1, shares)]
    done = [work(0), *(helper.result() for helper in helpers)]
    return [done[at % shares][at // shares] for at in range(len(items))]
