"""Compiled code checks no index, so the kernels' tests also run once with the checks on."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

OUT_OF_BOUNDS = """
import numpy as np
from infosift.core.coding.binning import bin_of
bin_of(1.0, np.zeros(2), 9)
"""


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """numba's cache does not tell checked code from unchecked, so this gets its own."""
    cache = tmp_path_factory.mktemp("numba")
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache)}
    environment["NUMBA_OPT"] = "1"  # compiles faster

    def run(*words):
        command = [sys.executable, *words]
        return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)

    return run


def test_the_checks_are_on(checked):
    assert "IndexError" in checked("-c", OUT_OF_BOUNDS).stderr


def test_no_kernel_leaves_its_arrays(checked):
    sparse = "tests/search/test_selection.py::test_dense_equals_sparse"
    done = checked(
        "-m",
        "pytest",
        "-q",
        "tests/core",
        sparse,
        "tests/sources/test_csv_numbers.py",
        "--ignore",
        __file__,
    )
    assert done.returncode == 0, done.stdout
