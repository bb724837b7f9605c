"""Times one peer library on a saved table: peer_worker.py PEER FOLDER K [LIBRARY].

Runs under the peers' own Python, so it imports nothing of infosift. Prints seconds, then picks.
"""

import ctypes
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Selector = Callable[[], Any]


def feast(columns: Any, label: Any, k: int) -> Selector:
    library, wide, classes = (
        ctypes.CDLL(sys.argv[4]),
        columns.astype(np.uint32),
        label.astype(np.uint32),
    )
    addresses = np.array([column.ctypes.data for column in wide], np.uintp)
    picks, scores = np.zeros(k, np.uint32), np.zeros(k)

    def select() -> Any:
        pointers = (
            ctypes.c_void_p(array.ctypes.data) for array in (addresses, classes, picks, scores)
        )
        library.mRMR_D(k, wide.shape[1], len(wide), *pointers)
        return picks

    return select


def fast_select(columns: Any, label: Any, k: int) -> Selector:
    from fast_select import mRMR

    rows = np.ascontiguousarray(columns.T)
    mRMR(2, backend="cpu").fit(rows[:200, :5].copy(), label[:200])  # compiles
    return lambda: mRMR(k, backend="cpu").fit(rows, label).top_features_


def skfeature(columns: Any, label: Any, k: int) -> Selector:
    from skfeature.function.information_theoretical_based.LCSI import lcsi

    # What its MRMR.mrmr calls. That wrapper returns ranks, even when it is asked for indices.
    return lambda: lcsi(columns.T, label, "index", gamma=0, n_selected_features=k)


def mrmr_selection(columns: Any, label: Any, k: int) -> Selector:
    import mrmr.spark
    from pyspark.sql import SparkSession

    session = (
        SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false").getOrCreate()
    )
    stored = session.read.parquet(f"{sys.argv[2]}/data")
    # It passes over one-byte columns.
    frame = stored.select([stored[name].cast("int") for name in stored.columns]).cache()
    frame.count()
    return lambda: [
        name[1:] for name in mrmr.spark.mrmr_classif(frame, k, "label", show_progress=False)
    ]


if __name__ == "__main__":
    peer = {
        function.__name__: function for function in (feast, fast_select, skfeature, mrmr_selection)
    }
    table, classes = (np.load(f"{sys.argv[2]}/{name}.npy") for name in ("columns", "label"))
    selector = peer[sys.argv[1]](table, classes, int(sys.argv[3]))
    print("ready", flush=True)
    started = time.perf_counter()
    chosen = selector()
    print(json.dumps([time.perf_counter() - started, [int(index) for index in chosen]]))
