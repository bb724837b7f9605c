"""Writes what release 2c1804f stored and offered. It must run on that release's own code:

    mkdir /tmp/old && git archive 2c1804f | tar -x -C /tmp/old
    PYTHONPATH=/tmp/old/spark_jobs:/tmp/old/plugins .venv/bin/python tests/release/make_artefacts.py

Run folders hold absolute paths under checksums, so they are made, and later unpacked, at one place.
A later release gets a script and an archive of its own; these are never remade to suit new code.
"""

import json
import os
import pickle
import runpy
import shutil
import subprocess
import sys
import tarfile
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

HERE, PLACE = Path(__file__).parent, Path("/tmp/infosift-2c1804f")
PIPELINE = """name: released
input: {path: 'input/{date}.csv', label: y}
output: out
selection: {k: 4, criterion: jmi}
evaluation: {iterations: 10}
publish: {max_auc_drop: 0.2, reduced: true, keys: [id]}
retention_days: null
"""


def table(seed, useful):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal(size=(600, 6)).round(2), columns=list("abcdef"))
    frame["plan"] = random.choice(["basic", "family"], 600)
    risk = 2 * frame[list(useful)].sum(axis=1) + 3 * (frame.plan == "basic") - 2
    label = (risk + random.logistic(size=600) > 0).astype(int)
    return frame.assign(id=[f"c{n:03}" for n in range(600)], y=label)


def make_runs():
    """The first date goes through the whole DAG; the second stops after its second pick."""
    from infosift.engines.threads import ThreadEngine
    from infosift.stages import launcher
    from infosift.stages.run import Run

    for day, useful in ((1, "abc"), (2, "abc"), (3, "abd")):
        path = PLACE / f"input/2026-01-0{day}.csv"
        table(day, useful).to_csv(path, index=False)
        os.utime(path, (1_767_225_600, 1_767_225_600))
    (PLACE / "pipeline.yaml").write_text(PIPELINE)
    command = ["-m", "infosift", "run", PLACE / "pipeline.yaml", "--date", "2026-01-01"]
    subprocess.run([sys.executable, *command], check=True)

    def stop_half_way(message):
        if message.startswith("pick 2 "):
            raise InterruptedError

    first = Run.open(str(next(PLACE.glob("out/runs/*")))).plan
    run_id = first.run_id.replace("2026-01-01", "2026-01-02")
    plan = first.model_copy(
        update={"logical_date": first.logical_date + timedelta(1), "run_id": run_id}
    )
    run = Run(plan, plan.folder, progress=stop_half_way)
    run.save()
    with ThreadEngine(2) as engine, suppress(InterruptedError):
        for stage in launcher.STAGES:
            launcher.run_stage(run, stage, engine)


def make_estimators():
    from pyspark.ml import Pipeline
    from pyspark.ml.feature import VectorAssembler

    from infosift import ml, sklearn
    from infosift.cli.local_spark import spark_engine

    rows = table(1, "abc")
    fitted = sklearn.InfoSelector(4, "jmi", exclude=["id"]).fit(rows.drop(columns="y"), rows.y)
    (PLACE / "selector.pickle").write_bytes(pickle.dumps(fitted))
    with spark_engine("local[2]") as engine:
        selector = ml.InfoSelector(numTopFeatures=3, criterion="jmi", labelCol="y", keep=["c"])
        assembler = VectorAssembler(inputCols=list("abcdef"), outputCol="features")
        frame = engine.session().createDataFrame(rows)
        Pipeline(stages=[assembler, selector]).fit(frame).save(str(PLACE / "spark_model"))
        selector.save(str(PLACE / "spark_estimator"))


def surface():
    from infosift import ml, sklearn
    from infosift.cli.main import build_parser
    from infosift.config import Settings
    from infosift.home import shipped

    def described(action):
        return [action.dest, action.nargs, type(action).__name__, list(action.choices or [])]

    def param(schema):
        return {key: value for key, value in schema.items() if key != "section"}

    commands = build_parser()._subparsers._group_actions[0].choices
    dags = runpy.run_path(str(shipped("dags/feature_selection.py")))["dags"]
    params, selector = dags["breast_cancer"].params, ml.InfoSelector()
    return {
        "commands": {
            name: {
                flag: described(action)
                for action in parser._actions
                for flag in action.option_strings or [action.dest]
            }
            for name, parser in commands.items()
        },
        "settings": Settings(input={"path": "t.csv"}).model_dump(mode="json"),
        "params": {name: param(params.get_param(name).schema) for name in params},
        "tasks": {name: sorted(dag.task_ids) for name, dag in dags.items()},
        "sklearn": sklearn.InfoSelector().get_params(),
        "spark_ml": {p.name: selector.value_of(p.name) for p in selector.params},
    }


def anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if "__pycache__" in member.name else member


if __name__ == "__main__":
    from infosift.home import shipped

    (PLACE / "input").mkdir(parents=True)
    make_runs()
    make_estimators()
    shutil.copytree(shipped("dags"), PLACE / "dags")
    with tarfile.open(HERE / "2c1804f.tar.gz", "w:gz") as archive:
        archive.add(PLACE, ".", filter=anonymous)
    shutil.rmtree(PLACE)
    (HERE / "2c1804f.json").write_text(json.dumps(surface(), sort_keys=True) + "\n")
