"""mrmr against other implementations, where they are present. None of them is part of infosift."""

import json
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.generators import Shape, generate
from benchmarks.harness import counting_seconds, picked, report, run_select, timed
from benchmarks.targets import K, as_bytes
from infosift.core.arrays import Array
from infosift.host.processes import supervised

_SHAPE = Shape(2_000_000, 200)
_LIBRARIES = {
    "feast": "FEAST",
    "fast_select": "fast-select",
    "skfeature": "skfeature",
    "mrmr_selection": "mrmr-selection on Spark (it scores by F-test and correlation)",
}

Timing = tuple[float, list[int] | None] | None  # no picks: out of time; None: not present


def _fast_mrmr(columns: Array, label: Array, folder: str, options: Namespace) -> Timing:
    if options.fast_mrmr is None:
        return None
    with open(f"{folder}/table.mrmr", "wb") as stream:
        np.array([len(label), len(columns) + 1], np.uint32).tofile(stream)
        np.column_stack([label, columns.T]).tofile(stream)

    def run(count: int) -> tuple[float, str]:
        command = [options.fast_mrmr, "-f", stream.name, "-c", "1", "-a", str(count + 1)]
        limit = options.peer_seconds
        return timed(lambda: subprocess.check_output(command, text=True, timeout=limit))

    try:
        # Subtracting a one-pick run removes its file reading, and in its favour also relevance.
        (loading, _), (whole, output) = run(1), run(K)
    except subprocess.TimeoutExpired:
        return options.peer_seconds, None
    listed = output.strip().strip(",").split(",")
    return whole - loading, [
        int(number) - 1 for number in listed[: K - 2]
    ]  # it runs its last two together


def _library(name: str, folder: str, options: Namespace) -> Timing:
    if name == "feast" and options.feast is None:
        return None
    python = str(options.peer_python or sys.executable)
    command = [
        python,
        str(Path(__file__).with_name("peer_worker.py")),
        name,
        folder,
        str(K),
        str(options.feast),
    ]
    environment = {name: value for name, value in os.environ.items() if "SPARK" not in name}
    environment |= {
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_PYTHON": python,
        "SPARK_DRIVER_MEMORY": "6g",
    }
    with supervised(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        if process.stdout is None or "ready\n" not in process.stdout:
            return None
        try:
            process.wait(options.peer_seconds)
        except subprocess.TimeoutExpired:
            return options.peer_seconds, None
        if process.returncode:
            raise RuntimeError(f"{name} failed; run it to see why: {' '.join(command)}")
        seconds, picks = json.loads(process.stdout.read().splitlines()[-1])
        if len(picks) < K:
            raise RuntimeError(f"{name} picked only {len(picks)} features")
        return seconds, picks


def compare(options: Namespace) -> None:
    data = generate(_SHAPE, options.data)
    runs = [run_select(data, {"selection.k": K}) for _ in range(3)]
    ours, expected = float(np.median([counting_seconds(run) for run in runs])), picked(runs[0])
    columns, label = as_bytes(data)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/columns.npy", columns)
        np.save(f"{folder}/label.npy", label)
        Path(folder, "data").symlink_to(data)
        timings = {"fast-mRMR": _fast_mrmr(columns, label, folder, options)}
        timings |= {title: _library(name, folder, options) for name, title in _LIBRARIES.items()}
    for title, timing in timings.items():
        work = f"Counting, mrmr, k={K}, 2M × 200, 4 values, against {title}"
        if timing is None:
            report(work, "skipped: not present")
            continue
        judge(work, title, ours, expected, *timing)


def judge(
    work: str, title: str, ours: float, expected: list[int], seconds: float, picks: list[int] | None
) -> None:
    """A peer that computes mRMR must make the same picks, or the times are of different work."""
    figure = f"{seconds / ours:.0f}× ({ours:.2f} s against {seconds:.0f} s)"
    targets: dict[str, bool] = {"≥ 30×": seconds >= 30 * ours} if title == "fast-mRMR" else {}
    if picks is None:
        figure = f"over {figure}; stopped at its time limit"
    else:
        same = next((at for at, pick in enumerate(picks) if pick != expected[at]), len(picks))
        figure += f"; the first {same} picks agree"
        if title != _LIBRARIES["mrmr_selection"]:
            targets["the same picks"] = 0 < same == len(picks)
    report(work, figure, ", ".join(targets), all(targets.values()) if targets else None)
