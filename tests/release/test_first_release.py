"""What release 2c1804f stored still opens, and what it offered is still accepted."""

import json
import pickle
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
from datetime import timedelta
from importlib import import_module

import pandas as pd
import pytest

from infosift.cli.main import build_parser
from infosift.config import Settings
from infosift.engines.threads import ThreadEngine
from infosift.runs import launcher
from infosift.runs.run import Run
from infosift.settings.pipeline_file import load_pipeline
from infosift.stages import publish
from infosift.store.lock import local_lock
from tests.conftest import ROOT
from tests.helpers import cli, names, run_stages
from tests.release.make_artefacts import HERE, PLACE

OFFERED = json.loads((HERE / "2c1804f.json").read_text())


@pytest.fixture
def released():
    with local_lock(f"{PLACE}.lock"):
        shutil.rmtree(PLACE, ignore_errors=True)
        with tarfile.open(HERE / "2c1804f.tar.gz") as archive:
            archive.extractall(PLACE, filter="data")
        yield PLACE
        shutil.rmtree(PLACE)


@pytest.fixture
def rows(released):
    return pd.read_csv(released / "input/2026-01-01.csv")


def run_of(released, day):
    return Run.open(str(next(released.glob(f"out/runs/2026-01-0{day}-*"))))


def latest(released):
    return json.loads((released / "out/latest.json").read_text())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_selector_transforms_and_refits(released, rows):
    selector, X = pickle.loads((released / "selector.pickle").read_bytes()), rows.drop(columns="y")
    assert selector.transform(X).tolist() == X[["a", "b", "c", "f"]].to_numpy().tolist()
    stored = (selector.selected_features_.tolist(), selector.scores_.tolist())
    selector.fit(X, rows.y)
    assert selector.selected_features_.tolist() == stored[0]
    assert selector.scores_ == pytest.approx(stored[1], abs=1e-12)


def test_a_saved_spark_model_and_estimator(released, rows, spark):
    from pyspark.ml import PipelineModel

    from infosift.ml import InfoSelector

    frame, model = spark.createDataFrame(rows), PipelineModel.load(str(released / "spark_model"))
    assembler, stored = model.stages
    assert stored.selectedNames[0] == "c"
    assert sorted(stored.selectedNames) == ["a", "b", "c"]
    first = model.transform(frame).first().selectedFeatures
    assert first.toArray().tolist() == rows.loc[0, stored.selectedNames].tolist()
    again = InfoSelector.load(str(released / "spark_estimator")).fit(assembler.transform(frame))
    assert again.selectedNames == stored.selectedNames
    assert again.scores == pytest.approx(stored.scores, abs=1e-12)


@pytest.mark.parametrize("pattern", ["out", "out/latest.json", "out/runs/2026-01-01-*"])
def test_apply_reads_the_output_folder(released, rows, tmp_path, pattern):
    selection, data = next(released.glob(pattern)), released / "input/2026-01-01.csv"
    assert cli("apply", selection, data, "--key", "id", "--out", tmp_path / "o")[0] == 0
    assert pd.read_parquet(tmp_path / "o").equals(rows[["id", "y", *latest(released)["features"]]])


def test_a_later_date_reports_its_changes(released, spark_engine):
    before, first = latest(released), run_of(released, 1).plan
    later = {"logical_date": first.logical_date + timedelta(2), "run_id": "later"}
    settings = load_pipeline(released / "pipeline.yaml").changed({"selection.keep": "plan"})
    plan = first.model_copy(update=later | {"settings": settings})
    run = Run(plan, plan.folder)
    run_stages(run)
    run_stages(run, spark_engine, until="reduce")
    assert publish.run(run).status == "published"
    assert latest(released)["changes"] == {
        "since": "2026-01-01",
        "entered": ["plan"],
        "left": ["c"],
        "previous_auc": before["auc"],
    }


@pytest.mark.parametrize("is_cleared", [True, False])
def test_a_run_that_stopped_half_way_finishes(released, spark_engine, is_cleared):
    """Unless it is cleared, Airflow goes on with the task that was running at the upgrade."""
    run = run_of(released, 2)
    if is_cleared:
        run_stages(run)
    else:
        with ThreadEngine() as engine:
            launcher.run_stage(run, "redundancy", engine)
    assert run_stages(run, spark_engine, until="reduce") == ["svm", "nb", "reduce"]
    outcome = publish.run(run)
    assert outcome.status == "published"
    assert sorted(names(outcome.selection)[:3]) == ["a", "b", "c"]


def test_commands_and_flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, flags in OFFERED["commands"].items():
        actions = {f: a for a in commands[name]._actions for f in a.option_strings or [a.dest]}
        for flag, (dest, nargs, kind, choices) in flags.items():
            action = actions[flag]
            assert (action.dest, action.nargs, type(action).__name__) == (dest, nargs, kind), flag
            assert action.choices is None or set(choices) <= set(action.choices), flag


def among(old, new):
    """What `new` holds under the keys of `old`."""
    return {k: among(v, new[k]) if isinstance(v, dict) else new[k] for k, v in old.items()}


def test_pipeline_keys_and_their_defaults():
    old = OFFERED["settings"]
    assert among(old, Settings(**old).model_dump(mode="json")) == old
    # These gave an underfitted SVM and a curve of one point; unset, they now suit the data.
    corrected = old["evaluation"] | dict.fromkeys(("regularisation", "step", "thresholds"))
    defaults = Settings(input={"path": "t.csv"}).model_dump(mode="json")
    assert among(old, defaults) == old | {"evaluation": corrected}


def test_estimator_arguments_and_their_defaults(spark):
    from infosift import ml, sklearn

    old = OFFERED["sklearn"]
    assert among(old, sklearn.InfoSelector().get_params()) == old
    assert sklearn.InfoSelector(3, "jmi").get_params()["criterion"] == "jmi"
    old, selector = OFFERED["spark_ml"], ml.InfoSelector()
    assert {name: selector.value_of(name) for name in old} == old
    assert all(hasattr(selector, f"set{name[0].upper()}{name[1:]}") for name in old)


@pytest.mark.parametrize("is_copy", [True, False])
def test_dag_files_give_the_same_ids_and_params(released, is_copy):
    folder = (released if is_copy else ROOT) / "dags"
    runpy.run_path(str(folder / "pipeline_errors.py"))
    dags = runpy.run_path(str(folder / "feature_selection.py"))["dags"]
    assert {name: sorted(dags[name].task_ids) for name in OFFERED["tasks"]} == OFFERED["tasks"]
    for name, old in OFFERED["params"].items():
        new = dict(dags["breast_cancer"].params.get_param(name).schema)
        new.pop("section", None)
        assert set(old.get("enum", [])) <= set(new.get("enum", [])), name
        assert new | {"enum": None} == old | {"enum": None}, name


def test_the_launcher_takes_its_old_arguments(tmp_path):
    command = [sys.executable, ROOT / "spark_jobs/run_stage.py"]
    words = ["redundancy", tmp_path, "--round", "2"]
    done = subprocess.run([*command, *words], capture_output=True, text=True)
    assert "is not a run folder" in done.stdout
    usage = re.findall(r"[\w-]+", subprocess.check_output([*command, "--help"], text=True))
    stages = {"validate", "balance", "columnar", "relevance", "svm", "nb", "reduce"}
    assert stages | {"--cluster-mode"} <= set(usage)


@pytest.mark.parametrize("module", ["infosift.warm_up", "infosift.engines.preloading_daemon"])
def test_modules_that_deployments_name_can_be_run(module):
    """Every Spark test runs through the daemon, and `make setup` runs the other."""
    assert callable(import_module(module).main)
