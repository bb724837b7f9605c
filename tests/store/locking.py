"""What a remote lock must do on any store. `folder` is a URI there."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from infosift.stages import publish
from infosift.store import files, lock
from tests.helpers import new_run, publish_with_auc


def check_one_holder_at_a_time_after_a_takeover(folder, monkeypatch):
    monkeypatch.setattr(lock, "_ABANDONED_AFTER_SECONDS", 1.5)
    files.write_bytes(f"{folder}/lock.turns/1", b"a holder that died")
    inside, most = [], []

    def hold(seconds):
        with lock.locked(f"{folder}/lock") as check_held:
            inside.append(1)
            time.sleep(seconds)
            most.append(len(inside))
            check_held()
            inside.pop()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(hold, [2.5, 0.2, 0.2, 0.2]))  # a slow holder that lives is not robbed
    assert most == [1] * 4


def check_a_robbed_holder_leaves_its_successor_alone(folder, monkeypatch):
    monkeypatch.setattr(lock, "_ABANDONED_AFTER_SECONDS", 1.5)
    robbed, successor = lock.locked(f"{folder}/other"), lock.locked(f"{folder}/other")
    with monkeypatch.context() as frozen:
        frozen.setattr(lock._Turn, "_beat", lambda self: None)
        check_robbed = robbed.__enter__()
    successor.__enter__()
    with pytest.raises(lock.LockLost):
        check_robbed()
    robbed.__exit__(None, None, None)
    has_entered = threading.Event()

    def enter():
        with lock.locked(f"{folder}/other"):
            has_entered.set()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(enter)
        was_early = has_entered.wait(1)
        successor.__exit__(None, None, None)
    assert (was_early, has_entered.is_set()) == (False, True)


def check_the_latest_date_wins(data, output):
    runs = [new_run(data, output, day, selection__k=1, selection__rounds=1) for day in (4, 1, 2, 3)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publish, "run", lambda run: None)
        for run in runs:
            publish_with_auc(run, 0.9)
    with ThreadPoolExecutor(len(runs)) as pool:
        list(pool.map(publish.run, runs))
    assert files.read_json(f"{output}/latest.json")["logical_date"] == "2026-01-04"
    assert len(files.children(f"{output}/history")) == len(runs)


CHECKS = [
    check_one_holder_at_a_time_after_a_takeover,
    check_a_robbed_holder_leaves_its_successor_alone,
]
