"""`infosift ui`: a scheduled run, a backfill, and a run triggered in a browser."""

import json
import os
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest
import yaml

from infosift.cli.example_data import useful_signals, write_day
from infosift.host.processes import supervised
from infosift.store import files
from tests.cluster.services import QUICK_JVM, free_port, stage_processes, wait_for

pytestmark = [pytest.mark.cluster, pytest.mark.slow]

TODAY = datetime.now(UTC).date()
PAST = [TODAY - timedelta(days) for days in (6, 5, 4)]
INFOSIFT = [sys.executable, "-m", "infosift"]


def write_pipelines(folder):
    daily = {
        "input": {"path": "daily/date={date}", "label": "churned", "ready_marker": "_SUCCESS"},
        "output": "out",
        "selection": {"k": 5, "criterion": "jmi", "rounds": 1},
        "evaluation": {"iterations": 10, "max_baseline_features": 0},
        "publish": {"keys": ["customer_id"]},
        "schedule": {"cron": "0 0 * * *", "poke_seconds": 5},
        "retry_delay_seconds": 2,
    }
    unconnected = {
        "input": {"path": f"daily/date={PAST[0]}", "label": "churned"},
        "output": "out-unconnected",
        "schedule": {"asset": "infosift://daily/selection"},
        "spark": {"connection": "nowhere"},
    }
    broken = {"input": {"path": "x.csv"}, "selection": {"critrion": "jmi"}}
    for name, content in (("daily", daily), ("unconnected", unconnected), ("broken", broken)):
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(content))


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("pipelines"), free_port()
    write_pipelines(folder)
    for day in PAST:
        write_day(folder / "daily", day)
    shutil.rmtree(Path(os.environ["INFOSIFT_HOME"], "airflow"), ignore_errors=True)
    command = [*INFOSIFT, "ui", "--port", str(port), "--pipelines", str(folder)]
    environment = os.environ | {"SPARK_SUBMIT_OPTS": QUICK_JVM}
    with supervised(command, env=environment, stdout=subprocess.PIPE) as process:
        url, password = re.search(
            r"(http\S+) .*password (\S+)\)", process.stdout.readline()
        ).groups()
        token = httpx.post(
            f"{url}/auth/token", json={"username": "admin", "password": password}, timeout=120
        )
        headers = {"Authorization": f"Bearer {token.json()['access_token']}"}
        with httpx.Client(base_url=f"{url}/api/v2", headers=headers, timeout=120) as api:

            def get(path):
                return api.get(path).raise_for_status().json()

            wait_for("the DAGs", lambda: get("/dags")["total_entries"] == 2, pause=2)
            yield SimpleNamespace(
                url=url, password=password, folder=folder, api=api, get=get, pid=process.pid
            )


def runs_of(airflow, dag, run_type):
    return [
        run
        for run in airflow.get(f"/dags/{dag}/dagRuns")["dag_runs"]
        if run["run_type"] == run_type
    ]


def finished(airflow, dag, run_type, count=1):
    def check():
        runs = runs_of(airflow, dag, run_type)
        return (
            len(runs) == count
            and all(run["state"] in ("success", "failed") for run in runs)
            and runs
        )

    return wait_for(f"{count} {run_type} runs of {dag}", check, 1800, pause=3)


def task_of(airflow, run, task, more=""):
    return airflow.get(
        f"/dags/{run['dag_id']}/dagRuns/{run['dag_run_id']}/taskInstances/{task}{more}"
    )


def latest(airflow):
    return files.read_json(f"{airflow.folder}/out/latest.json")


@pytest.fixture(scope="module")
def scheduled(airflow):
    """Today's run, whose data arrives only after it has begun to wait."""
    for dag in ("unconnected", "daily"):
        airflow.api.patch(f"/dags/{dag}", json={"is_paused": False}).raise_for_status()
    (run,) = wait_for("a scheduled run", lambda: runs_of(airflow, "daily", "scheduled"), pause=2)
    wait_for(
        "the sensor to give up its worker",
        lambda: task_of(airflow, run, "wait_for_data")["state"] == "up_for_reschedule",
        pause=1,
    )
    write_day(airflow.folder / "daily", TODAY)
    return finished(airflow, "daily", "scheduled")[0]


def test_a_broken_file_is_an_import_error_and_harms_no_other(airflow):
    (error,) = wait_for("the import error", lambda: airflow.get("/importErrors")["import_errors"])
    assert (
        "broken.yaml: Unknown setting 'selection.critrion'. Did you mean 'criterion'?"
        in error["stack_trace"]
    )
    assert [dag["is_stale"] for dag in airflow.get("/dags")["dags"]] == [False, False]


def test_nothing_listens_beyond_loopback(airflow):
    family = psutil.Process(airflow.pid).children(recursive=True)
    sockets = [c for process in family if process.is_running() for c in process.net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_a_scheduled_run_waits_for_its_data_and_publishes(airflow, scheduled):
    assert scheduled["state"] == "success"
    published = latest(airflow)
    assert published["logical_date"] == str(TODAY)
    assert set(published["features"]) > set(useful_signals(TODAY))
    # Airflow answers with an error for as long as the run that the event started is queued.
    (event,) = wait_for("the event", lambda: airflow.get("/assets/events")["asset_events"])
    assert (event["extra"]["features"], event["extra"]["auc"]) == (
        published["features"],
        published["auc"],
    )
    assert published["features"][0] in json.dumps(task_of(airflow, scheduled, "publish", "/logs/1"))


def test_the_event_starts_a_pipeline_which_names_its_missing_connection(airflow, scheduled):
    (run,) = finished(airflow, "unconnected", "asset_triggered")
    task = task_of(airflow, run, "validate")
    assert (task["state"], task["try_number"]) == ("failed", 1)
    log = json.dumps(task_of(airflow, run, "validate", "/logs/1"))
    assert "connection 'nowhere' does not exist" in log
    assert "yarn" not in log


def test_a_three_day_backfill(airflow, scheduled):
    before = latest(airflow)
    dates = ["--from-date", str(PAST[0]), "--to-date", str(PAST[-1])]
    subprocess.run(
        [*INFOSIFT, "airflow", "backfill", "create", "--dag-id", "daily", *dates], check=True
    )
    runs = finished(airflow, "daily", "backfill", 3)
    assert [run["state"] for run in runs] == ["success"] * 3
    assert max(run["start_date"] for run in runs) < min(run["end_date"] for run in runs)
    for day in PAST:
        (record,) = airflow.folder.glob(f"out/history/{day}-*.json")
        assert set(json.loads(record.read_text())["features"]) > set(useful_signals(day))
    assert latest(airflow) == before
    assert airflow.get("/assets/events")["total_entries"] == 1


def test_a_stage_cleared_after_later_ones_ran(airflow, scheduled):
    before = latest(airflow)
    shutil.rmtree(f"{before['folder']}/checkpoints/relevance")
    which = {
        "dag_run_id": scheduled["dag_run_id"],
        "task_ids": ["relevance"],
        "include_downstream": True,
    }
    airflow.api.post(
        "/dags/daily/clearTaskInstances", json=which | {"dry_run": False, "only_failed": False}
    ).raise_for_status()
    wait_for("the new publication", lambda: latest(airflow) != before, 600)
    assert finished(airflow, "daily", "scheduled")[0]["state"] == "success"
    assert all(latest(airflow)[key] == before[key] for key in ("folder", "features", "auc"))


def test_a_run_triggered_in_the_browser(airflow, scheduled, browser):
    before, page = latest(airflow), browser.new_page(viewport={"width": 1700, "height": 900})
    page.set_default_timeout(120_000)
    page.goto(f"{airflow.url}/dags/daily")
    page.fill("input[name=username]", "admin")
    page.fill("input[name=password]", airflow.password)
    page.click("button[type=submit]")
    page.get_by_test_id("trigger-dag-button").first.click()
    dialog = page.get_by_role("dialog")
    dialog.locator("input[name=element_k]").fill("3")
    dialog.locator("input[name=element_label]").click()
    dialog.get_by_role("button", name="Trigger", exact=True).click()

    (run,) = finished(airflow, "daily", "manual")
    assert (run["state"], run["conf"]["k"]) == ("success", 3)
    page.goto(f"{airflow.url}/dags/daily/runs/{run['dag_run_id']}/tasks/publish/details")
    page.get_by_role("link", name="Report").click()
    page.wait_for_url("**/infosift/report/**")
    assert page.locator("h1").inner_text() == "3 of 22 features selected to predict “churned”"
    assert "An experiment" in page.locator(".verdict").inner_text()
    assert latest(airflow) == before
    assert httpx.get(page.url).status_code == 401


def test_cancelling_a_run_without_a_date_leaves_no_jvm(airflow, scheduled):
    asked = {"logical_date": None, "dag_run_id": "cancelled", "conf": {"k": 2}}
    airflow.api.post("/dags/daily/dagRuns", json=asked).raise_for_status()
    started = wait_for(
        "the JVM and its driver",
        lambda: (
            len(found := stage_processes(airflow.pid)) > 1 and found[0].name() == "java" and found
        ),
    )
    airflow.api.patch("/dags/daily/dagRuns/cancelled", json={"state": "failed"}).raise_for_status()
    wait_for(
        "them to end",
        lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in started),
        60,
    )
    assert not stage_processes(airflow.pid)
