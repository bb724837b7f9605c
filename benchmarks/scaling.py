"""How time and the driver's memory grow with rows, features, k and cores."""

import json
import subprocess
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.generators import Shape, generate
from benchmarks.harness import medians, peak_memory, report, run_select, timed
from infosift.cli.embedded.spark import spark_engine
from infosift.engines.threads import ThreadEngine

_DENSE = Shape(200_000, 200)
_SPARSE = Shape(200_000, 300_000, non_zeros=30)


def _seconds(data: Path, k: int, criterion: str, engine: Any = None) -> float:
    changes = {"selection.k": k, "selection.criterion": criterion}
    return timed(lambda: run_select(data, changes, engine))[0]


def tenfold(options: Namespace) -> None:
    for name, shape in (("dense", _DENSE), ("sparse", _SPARSE)):
        cases = {
            "rows": (replace(shape, rows=shape.rows * 10), 10),
            "features": (replace(shape, features=shape.features * 10), 10),
            "k": (shape, 100),
        }
        base = generate(shape, options.data)
        for what, (larger, k) in cases.items():
            data = generate(larger, options.data)
            small, large = medians(
                2,
                lambda: _seconds(base, 10, "jmi"),  # noqa: B023
                lambda: _seconds(data, k, "jmi"),  # noqa: B023
            )
            figure = f"{large / small:.1f}× the time ({large:.2f} s against {small:.2f} s)"
            report(f"Ten times the {what}, {name}, jmi", figure, "≤ 12×", large <= 12 * small)


def driver_memory(options: Namespace) -> None:
    """Each size in its own process, since freed memory may not go back to the system."""

    def peak(shape: Shape) -> int:
        command = [sys.executable, "-m", __name__, str(generate(shape, options.data))]
        return int(json.loads(subprocess.run(command, check=True, capture_output=True).stdout))

    narrow = Shape(2_000_000, 20)
    for what, small, large in (
        ("row", narrow, replace(narrow, rows=narrow.rows * 10)),
        ("feature", _SPARSE, replace(_SPARSE, features=_SPARSE.features * 10)),
    ):
        before, after = peak(small), peak(large)
        added = (large.rows - small.rows) + (large.features - small.features)
        figure = f"{(after - before) / added:.1f} bytes ({before >> 20} MB to {after >> 20} MB)"
        report(f"The Spark driver's peak memory, per added {what}", figure, "a few bytes")


def sequential_against_distributed(options: Namespace) -> None:
    shapes = [replace(_DENSE, rows=rows) for rows in options.rows]
    folders = [generate(shape, options.data) for shape in shapes]
    times: dict[str, list[float]] = {}
    for cores in options.cores:
        with ThreadEngine(cores) as threads:
            _seconds(folders[0], 2, "jmi", threads)
            times[f"threads: {cores}"] = [_seconds(data, 50, "jmi", threads) for data in folders]
        with spark_engine(f"local[{cores}]") as spark:
            _seconds(folders[0], 10, "jmi", spark)
            times[f"local[{cores}]"] = [_seconds(data, 50, "jmi", spark) for data in folders]
    for at, shape in enumerate(shapes):
        figure = ", ".join(f"{seconds[at]:.1f} s ({name})" for name, seconds in times.items())
        report(f"From files to 50 jmi picks, {shape.rows:,} × 200", figure)


if __name__ == "__main__":
    with spark_engine("local[2]") as engine, peak_memory() as measured:
        _seconds(Path(sys.argv[1]), 10, "jmi", engine)
    print(measured.driver)
