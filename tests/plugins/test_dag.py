"""The DAG's shape, its Params, and the commands that it submits."""

import json
import os
import re
import runpy
import subprocess
import sys
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from infosift.cli.example_data import write_day
from infosift.errors import InputError
from infosift.runs.plan import Plan
from tests.conftest import ROOT
from tests.helpers import customers, settings_for

NOW = datetime(2026, 1, 5, 2, tzinfo=UTC)


@pytest.fixture(scope="module")
def dag_file():
    return runpy.run_path(str(ROOT / "dags/feature_selection.py"))


def context_for(dag, run_id="manual__1", logical_date=NOW, **params):
    run = SimpleNamespace(run_id=run_id, logical_date=logical_date, run_after=NOW)
    return {"params": dag.params.dump() | params, "dag_run": run}


def test_the_chain(dag_file):
    assert set(dag_file["dags"]) == {"breast_cancer", "daily_churn", "digits_sparse"}
    after = {
        task.task_id: task.downstream_task_ids for task in dag_file["dags"]["daily_churn"].tasks
    }
    assert after == {
        "wait_for_data": {"validate"},
        "validate": {"balance"},
        "balance": {"columnar"},
        "columnar": {"relevance"},
        "relevance": {"redundancy.round_1"},
        "redundancy.round_1": {"redundancy.round_2"},
        "redundancy.round_2": {"evaluate.svm", "evaluate.nb"},
        "evaluate.svm": {"reduce"},
        "evaluate.nb": {"reduce"},
        "reduce": {"publish"},
        "publish": set(),
    }


def test_parsing_imports_nothing_heavy():
    program = (
        "import runpy, sys; runpy.run_path('dags/feature_selection.py');"
        "print(sorted({'pyspark', 'numba', 'great_expectations', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).endswith(
        "[]\n"
    )


def test_the_submitted_commands(dag_file, monkeypatch):
    from infosift_airflow.stage import StageOperator

    monkeypatch.setenv(
        "AIRFLOW_CONN_SPARK_DEFAULT", json.dumps({"conn_type": "spark", "host": "local[4]"})
    )
    sizing = {
        "executors": 8,
        "executor_cores": 4,
        "executor_memory": "6g",
        "conf": {"spark.speculation": True},
    }
    commands = []
    for task in dag_file["build"](
        settings_for("/in.csv", name="p", output="/out", spark=sizing)
    ).tasks:
        if isinstance(task, StageOperator):
            task.application_args = task.arguments("RUN")
            commands.append(
                " ".join(task._get_hook()._build_spark_submit_command(task.application))
            )
    found = "\n".join(commands).replace(f"{ROOT}/", "") + "\n"
    assert found == (ROOT / "tests/plugins/submit_commands.txt").read_text()


def test_a_missing_connection_is_final_and_never_means_yarn(dag_file, tmp_path):
    from airflow.sdk.exceptions import AirflowFailException

    (tmp_path / "t.csv").write_text("x,y\n1,2\n")
    dag = dag_file["build"](
        settings_for(tmp_path / "t.csv", output=str(tmp_path / "out"), spark__connection="none")
    )
    with pytest.raises(AirflowFailException, match="connection 'none' does not exist"):
        dag.get_task("validate").execute(context_for(dag))


def test_a_submit_that_did_nothing_is_retried(dag_file, tmp_path, monkeypatch):
    from airflow.sdk.exceptions import AirflowException

    from infosift_airflow import stage

    monkeypatch.setattr(stage.StageOperator, "_is_cluster_mode", lambda self: False)
    monkeypatch.setattr(stage.SparkSubmitOperator, "execute", lambda self, context: None)
    (tmp_path / "t.csv").write_text("x,y\n1,2\n")
    dag = dag_file["build"](settings_for(tmp_path / "t.csv", output=str(tmp_path / "out")))
    with pytest.raises(AirflowException, match="ended without finishing"):
        dag.get_task("validate").execute(context_for(dag))


def test_changed_params_make_an_experiment(dag_file):
    from infosift_airflow.params import plan_for

    dag = dag_file["dags"]["daily_churn"]
    settings = dag.get_task("publish").settings
    unchanged = plan_for(settings, context_for(dag, logical_date=None, keep=None, weight=""))
    assert (unchanged.may_publish, unchanged.settings, unchanged.logical_date) == (
        True,
        settings,
        NOW,
    )

    changed = plan_for(
        settings, context_for(dag, k=30, auto_k=True, keep=["plan", ""], balancing="none")
    )
    selection = changed.settings.selection
    assert (selection.k, selection.max_k, selection.keep) == ("auto", 30, ("plan",))
    assert not changed.may_publish
    assert plan_for(settings, context_for(dag, k=3, publish_experiment=True)).may_publish
    with pytest.raises(InputError, match="must be one of"):
        plan_for(settings, context_for(dag, criterion="tests.own_criteria.HalfRedundancy"))
    with pytest.raises(ValueError, match="minimum"):
        dag.params.get_param("k").resolve(0)


def test_params_and_run_ids_stay_text(dag_file):
    from infosift_airflow.params import plan_for

    dag, hostile = dag_file["dags"]["breast_cancer"], "../../x --conf a=b {{ 7 * 7 }} ${HOME}"
    task = dag.get_task("validate")
    plan = plan_for(
        task.settings, context_for(dag, hostile, label=hostile, input="/{{ 7 * 7 }}${HOME}")
    )
    assert (plan.input.label, plan.input_uris()) == (hostile, ["/{{ 7 * 7 }}${HOME}"])
    stage, folder = task.arguments(plan.folder)
    assert stage == "validate"
    assert re.fullmatch(re.escape(task.settings.output) + r"/runs/2026-01-05-[0-9a-f]{10}", folder)


def test_the_sensor_wants_every_day_and_its_marker(tmp_path):
    from infosift_airflow.waiting import missing_input

    options = {"input__lookback_days": 1, "input__ready_marker": "_SUCCESS"}
    plan = Plan(settings=settings_for(tmp_path / "date={date}", **options), logical_date=NOW)
    write_day(tmp_path, NOW.date(), rows=5)
    os.remove(tmp_path / "date=2026-01-05/_SUCCESS")
    assert missing_input(plan) == [
        f"{tmp_path}/date=2026-01-04",
        f"{tmp_path}/date=2026-01-05/_SUCCESS",
    ]


def test_the_sensor_waits_for_a_tables_commit(tmp_path):
    from deltalake import write_deltalake

    from infosift_airflow.waiting import missing_input

    plan = Plan(settings=settings_for(tmp_path / "day={date}"), logical_date=NOW)
    write_deltalake(tmp_path, customers(9).assign(day="2026-01-04"), partition_by=["day"])
    (tmp_path / "day=2026-01-05").mkdir()
    customers(9).to_parquet(tmp_path / "day=2026-01-05/uncommitted.parquet")
    assert missing_input(plan) == [f"{tmp_path}/day=2026-01-05"]
    write_deltalake(tmp_path, customers(9).assign(day="2026-01-05"), mode="append")
    assert missing_input(plan) == []


def test_broken_pipeline_files_leave_the_others(tmp_path, monkeypatch):
    monkeypatch.setenv("INFOSIFT_PIPELINES", str(tmp_path))
    for name, more in {
        "good": "",
        "cron": "schedule: often",
        "twin": "name: good",
        "typo": "retrys: 1",
    }.items():
        (tmp_path / f"{name}.yaml").write_text(f"input: {{path: t.csv}}\n{more}")
    assert list(runpy.run_path(str(ROOT / "dags/feature_selection.py"))["dags"]) == ["good"]
    with pytest.raises(
        InputError, match=r"(?s)cron\.yaml.*often.*twin\.yaml.*typo\.yaml.*'retries'"
    ):
        runpy.run_path(str(ROOT / "dags/pipeline_errors.py"))


def test_a_form_from_before_a_change_to_the_file_is_no_experiment(dag_file):
    from infosift_airflow.params import plan_for

    old = settings_for("/in.csv", output="/out")
    new, dag = old.changed({"selection.k": 20, "selection.keep": "a"}), dag_file["build"](old)
    plan = plan_for(new, context_for(dag))
    assert (plan.is_experiment, plan.settings) == (False, new)
    plan = plan_for(new, context_for(dag, criterion="jmi"))
    assert (plan.is_experiment, plan.settings) == (
        True,
        new.changed({"selection.criterion": "jmi"}),
    )


def test_sparks_own_placeholders_survive_templating(dag_file):
    conf = {"a": "-Dlog={{APP_ID}}/{{EXECUTOR_ID}}", "b": "{{ ds }}"}
    task = dag_file["build"](settings_for("/in.csv", spark__conf=conf)).get_task("validate")
    task.render_template_fields({"ds": "2026-01-05"})
    assert task.conf == {"a": conf["a"], "b": "2026-01-05"}


def test_an_asset_is_referred_to_by_its_uri(dag_file):
    from airflow.sdk import Asset

    dag = dag_file["build"](settings_for("/in.csv", schedule__asset="s3://lake/events"))
    assert list(dag.timetable.asset_condition.objects) == [Asset.ref(uri="s3://lake/events")]


@pytest.mark.parametrize(
    ("conf", "cores"),
    [
        ({"spark.executor.cores": "4"}, 2),
        ({"spark.dynamicAllocation.enabled": "true"}, 32),
        (
            {
                "spark.dynamicAllocation.enabled": "true",
                "spark.dynamicAllocation.maxExecutors": "50",
                "spark.executor.cores": "4",
            },
            200,
        ),
        ({"spark.dynamicAllocation.enabled": "true", "spark.cores.max": "8"}, 8),
    ],
)
def test_shards_are_sized_for_executors_to_come(conf, cores):
    from infosift.engines.spark import cores_to_come

    assert cores_to_come(conf, present=2) == cores
