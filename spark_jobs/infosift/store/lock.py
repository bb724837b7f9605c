"""A short-lived lock on a URI, shared by every process that can reach it."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from infosift.store import files

_ABANDONED_AFTER_SECONDS = 120


@contextmanager
def local_lock(path: str, wait: bool = True) -> Iterator[None]:
    """The kernel releases this lock if its holder dies. Raises BlockingIOError unless `wait`."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "ab") as handle:
        fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield


@contextmanager
def locked(uri: str) -> Iterator[None]:
    if files.is_local(uri):
        with local_lock(uri):
            yield
        return
    _create_exclusively(uri)
    try:
        yield
    finally:
        files.remove(uri)


def _create_exclusively(uri: str) -> None:
    client, path = files.filesystem(uri)
    holder, since, unexplained = None, time.monotonic(), 0
    while True:
        try:
            client.open(path, "xb").close()
            return
        except (OSError, RuntimeError):
            # HDFS reports a lock that is being created at this moment as a general error.
            current = files.status(uri)
            unexplained = 0 if current else unexplained + 1
            if unexplained > 20:
                raise
        # Timed on this machine's clock, so that clocks need not agree.
        if current != holder:
            holder, since = current, time.monotonic()
        elif time.monotonic() - since > _ABANDONED_AFTER_SECONDS:
            files.remove(uri)
        time.sleep(0.1)
