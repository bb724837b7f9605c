"""What the docs claim of data too large to hold: blocks above a memory cap, and a huge report."""

import resource
import subprocess
import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks.generators import Shape, generate
from benchmarks.harness import command_seconds, report, timed
from benchmarks.waiting import select_command

_CAP_BYTES = 768 << 20


def capped_memory(options: Namespace) -> None:
    """The cap is on private memory; mapped blocks belong to the page cache."""
    shape = Shape(1_000_000, 1000, (100,))
    command = select_command(generate(shape, options.data), "--bins", 100, "-k", 3)

    def run(cap: int) -> bytes:
        return subprocess.check_output(
            command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
        )

    (free, expected), (capped, found) = (
        timed(lambda: run(resource.RLIM_INFINITY)),
        timed(lambda: run(_CAP_BYTES)),
    )
    work = f"{shape.rows * shape.features >> 20} MB of blocks under a cap of "
    work += f"{_CAP_BYTES >> 20} MB of private memory"
    report(
        work, f"{capped:.0f} s against {free:.0f} s without", "the same ranking", found == expected
    )


def huge_report(options: Namespace) -> None:
    command = select_command(
        generate(Shape(1_000_000, 30_000_000, non_zeros=30), options.data), "-k", 100
    )
    with tempfile.TemporaryDirectory() as folder:
        plain, with_report = (
            command_seconds(command + more) for more in ([], ["--report", f"{folder}/r.html"])
        )
        size = Path(folder, "r.html").stat().st_size
    report(
        "`select --report`, k = 100, 1M × 30M sparse",
        f"{with_report:.1f} s against {plain:.1f} s without; {size >> 10} KB",
    )
