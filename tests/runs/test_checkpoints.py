"""Reuse, resumption and faults. Every disturbed run must end with the undisturbed result."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from infosift.engines.threads import ThreadEngine
from infosift.errors import InputError
from infosift.runs import launcher
from infosift.runs.catalogue import COLUMNAR
from infosift.runs.results import selection_of
from infosift.search import shard
from infosift.store import files
from infosift.store.checkpoint import read_sealed, write_sealed
from tests.helpers import customers, new_run, run_stages, write_csv

EVERY_STAGE = ["validate", "balance", "columnar", "relevance", "redundancy"]


@pytest.fixture
def path(tmp_path):
    return write_csv(customers(noise=16), tmp_path / "t.csv")


@pytest.fixture
def run(path, tmp_path):
    return new_run(path, tmp_path / "out")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    run = new_run(write_csv(customers(noise=16), folder / "t.csv"), folder / "out")
    run_stages(run)
    return selection_of(run)["selected"]


def picks_made(run):
    said = []
    run.progress = said.append
    run_stages(run)
    return [int(message.split()[1]) for message in said if message.startswith("pick ")]


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ({}, []),
        ({"selection__rounds": 5, "selection__lazy": False, "retries": 9}, []),
        ({"validation__min_rows": 30}, ["validate"]),
        ({"selection__criterion": "jmi"}, ["redundancy"]),
        ({"selection__bins": 5}, EVERY_STAGE[2:]),
        ({"balance__seed": 1}, EVERY_STAGE[1:]),
        ({"input__exclude": "age"}, EVERY_STAGE),
    ],
)
def test_a_change_redoes_just_what_it_affects(path, tmp_path, run, change, redone):
    run_stages(run)
    again, fresh = (new_run(path, tmp_path / out, **change) for out in ("out", "fresh"))
    assert run_stages(again) == redone
    run_stages(fresh)
    assert selection_of(again)["selected"] == selection_of(fresh)["selected"]


def test_changed_data_redoes_everything(path, run, undisturbed):
    run_stages(run)
    write_csv(customers(seed=1, noise=16), path)
    assert run_stages(run) == EVERY_STAGE
    assert selection_of(run)["selected"] != undisturbed


def test_another_k_continues_from_the_picks_it_has(path, tmp_path, undisturbed):
    runs = [new_run(path, tmp_path / "out", selection__k=k) for k in (6, 3, 10)]
    assert [picks_made(run) for run in runs] == [[1, 2, 3, 4, 5, 6], [], [7, 8, 9, 10]]
    assert selection_of(runs[-1])["selected"] == undisturbed


KILLER = """
import os, signal, sys
from infosift.engines.threads import ThreadEngine
from infosift.runs import launcher
from infosift.runs.run import Run
from infosift.store import files
folder, stage, victim = sys.argv[1:]
move = files.move
def move_or_die(old, new):
    os.kill(os.getpid(), signal.SIGKILL) if new.endswith(victim) else move(old, new)
files.move = move_or_die
launcher.run_stage(Run.open(folder), stage, ThreadEngine(2))
"""


@pytest.mark.parametrize(
    ("stage", "victim", "resumed"),
    [
        ("columnar", "block-00001.arrow", 1),
        ("columnar", "manifest.json", 1),
        ("redundancy", "000004.json", 4),
    ],
)
def test_a_driver_killed_mid_write(tmp_path, run, undisturbed, stage, victim, resumed):
    run_stages(run, until=EVERY_STAGE[EVERY_STAGE.index(stage) - 1])
    command = [sys.executable, "-c", KILLER, run.uri, stage, victim]
    assert (
        subprocess.run(command, env=os.environ | {"TMPDIR": str(tmp_path)}).returncode
        == -signal.SIGKILL
    )
    assert picks_made(run) == list(range(resumed, 11))
    assert selection_of(run)["selected"] == undisturbed
    assert len(list(Path(run.uri).glob("checkpoints/columnar/data-*"))) == 1


@pytest.mark.parametrize("loss", ["everything", "half an update"])
def test_an_executor_that_loses_its_scratch(run, undisturbed, loss):
    with ThreadEngine(2, shards=2) as engine:
        scratch, struck = Path(engine.pin([]).workspace.scratch), []

        def strike(message):
            if message.startswith("pick 8 "):
                (search,) = scratch.iterdir()
                struck.append(search)
                if loss == "everything":
                    files.remove(str(search))
                    shard._workers.clear()
                else:
                    (search / "shard-0.clean").unlink()
                    shard._workers[search.name, 0].search.state.folded[:] = -99

        run.progress = strike
        run_stages(run, engine)
        assert struck
        assert not list(scratch.iterdir())
    assert selection_of(run)["selected"] == undisturbed


def damage(file, how):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content[: len(content) // 2] if how == "cut" else content)


@pytest.mark.parametrize("how", ["cut", "altered"])
@pytest.mark.parametrize(
    "pattern",
    [
        "rows/data-*/rows-*",
        "rows/manifest.json",
        "balance/data-*/*",
        "columnar/data-*/block-*",
        "relevance/data-*/*",
        "relevance/manifest.json",
        "redundancy/picks/000003.json",
        "redundancy/state/data-*/*",
    ],
)
def test_a_damaged_checkpoint_is_rebuilt(path, tmp_path, run, undisturbed, pattern, how):
    run_stages(new_run(path, tmp_path / "out", selection__k=5))
    damage(next(Path(run.uri, "checkpoints").glob(pattern)), how)
    run_stages(run)
    assert selection_of(run)["selected"] == undisturbed


def test_damage_met_by_a_later_stage_names_the_task_to_clear(run, undisturbed):
    run_stages(run, until="columnar")
    damage(next(Path(run.uri).glob("checkpoints/columnar/data-*/block-*")), "altered")
    with (
        ThreadEngine() as engine,
        pytest.raises(InputError, match=r"checksum\. Clear the task 'columnar'"),
    ):
        launcher.run_stage(run, "relevance", engine)
    assert run_stages(run) == EVERY_STAGE[2:]
    assert selection_of(run)["selected"] == undisturbed


def test_blocks_rebuilt_in_another_cut_do_not_meet_old_relevances(path, tmp_path, run, undisturbed):
    with ThreadEngine(2) as engine:
        run_stages(new_run(path, tmp_path / "out", selection__k=5), engine)
    run.checkpoint(COLUMNAR).withdraw()
    with ThreadEngine(5) as engine:
        run_stages(run, engine)
    assert selection_of(run)["selected"] == undisturbed


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("victim", [".rows-", ".block-", ".000005.json"])
def test_no_space_left(monkeypatch, run, undisturbed, victim):
    create = files.create_file
    with monkeypatch.context() as patch:
        patch.setattr(
            files, "create_file", lambda uri: create("/dev/full" if victim in uri else uri)
        )
        with pytest.raises(OSError, match="No space") as caught:
            run_stages(run)
    assert launcher.describe_failure(caught.value).startswith("No space left on device. Free")
    run_stages(run)
    assert selection_of(run)["selected"] == undisturbed


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_input_that_changes_during_a_run_is_refused(tmp_path, undisturbed, name):
    def write(seed):
        frame = customers(seed=seed, noise=16)
        frame.to_parquet(path) if name == "t.parquet" else write_csv(frame, path)

    path = tmp_path / name
    write(seed=1)
    run = new_run(path, tmp_path / "out")
    run.progress = lambda message: message == "balancing" and write(seed=0)
    with pytest.raises(InputError, match=r"changed during the run.*'validate'"):
        run_stages(run)
    assert picks_made(run) == list(range(1, 11))
    assert selection_of(run)["selected"] == undisturbed


def test_a_newer_format_is_refused_not_rebuilt(run):
    run_stages(run, until="balance")
    manifest = f"{run.uri}/checkpoints/balance/manifest.json"
    write_sealed(manifest, read_sealed(manifest) | {"format_version": 2})
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        run_stages(run)


def test_a_summary_of_the_wrong_shape_is_rebuilt(run, undisturbed):
    run_stages(run)
    manifest = f"{run.uri}/checkpoints/relevance/manifest.json"
    record = read_sealed(manifest)
    record["summary"]["strongest"][0]["relevance"] = "high"
    write_sealed(manifest, record)
    assert run_stages(run) == ["relevance"]
    assert selection_of(run)["selected"] == undisturbed


def test_every_stored_json_file_has_a_version(run):
    run_stages(run)
    listed = [
        path for path in Path(run.uri).rglob("*.json") if not path.parent.name.startswith("data-")
    ]
    assert {json.loads(path.read_text())["format_version"] for path in listed} == {1}
