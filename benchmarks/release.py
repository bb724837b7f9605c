"""Against a checkout of the first release, run with this environment's libraries: see --release."""

import json
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from functools import partial
from statistics import median

from benchmarks.generators import Shape, generate
from benchmarks.harness import INFOSIFT, command_seconds, report, report_ratio, timed
from infosift.host.home import shipped


def _both(options: Namespace, *words: object) -> list[tuple[float, str]]:
    """Seconds and output of this infosift, then of the release. {out} is a new folder for each."""
    paths = os.pathsep.join(
        str(options.release.absolute() / name) for name in ("spark_jobs", "plugins")
    )
    found = []
    for environment in (dict(os.environ), os.environ | {"PYTHONPATH": paths}):
        with tempfile.TemporaryDirectory() as out:
            command = [
                sys.executable,
                "-m",
                "infosift",
                *(str(word).replace("{out}", out) for word in words),
            ]
            seconds, done = timed(
                partial(
                    subprocess.run,
                    command,
                    env=environment,
                    check=True,
                    capture_output=True,
                    text=True,
                )
            )
            found.append((seconds, done.stdout))
    return found


def compare(options: Namespace) -> None:
    if options.release is None:
        report("Against the first release", "skipped: see --release")
        return
    command_seconds([INFOSIFT, "examples"])
    demo = ("run", shipped("include/pipelines/breast_cancer.yaml"), "--out", "{out}")
    runs = [_both(options, *demo) for _ in range(3)]  # the first may set Airflow and Spark up
    seconds = [median(run[side][0] for run in runs) for side in (0, 1)]
    report_ratio("The demo DAG afresh, against the first release", seconds, 0.75)

    data = (generate(Shape(1_000_000, 200, (0,)), options.data), "--label", "label", "-k", 50)
    ours, theirs = (
        json.loads(out)
        for _, out in _both(options, "select", *data, "--master", "local[2]", "--json")
    )
    if [(p["index"], p["score"]) for p in ours["selected"]] != [
        (p["index"], p["score"]) for p in theirs["selected"]
    ]:
        raise AssertionError("The picks or scores differ from the release's")
    seconds = [s["seconds"]["relevance"] + s["seconds"]["redundancy"] for s in (ours, theirs)]
    report_ratio(
        "The search under `--master local[2]`, k = 50, 1M × 200, against the same", seconds, 0.5
    )

    large = _both(options, "run", *data, "--out", "{out}")
    report_ratio("`infosift run`, k = 50, 1M × 200, against the same", [s for s, _ in large], 0.4)
