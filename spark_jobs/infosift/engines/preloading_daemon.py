"""An optional `spark.python.daemon.module`: pyspark's daemon, with the slow imports done once.

Stock workers are forked from an empty daemon, so each imports NumPy, Arrow and numba by itself.
"""

import gc
import sys
from contextlib import suppress
from importlib import import_module


def main() -> None:
    # Each task makes Python re-read the index of every archive on its path. Workers need no jar.
    for jar in [entry for entry in sys.path if entry.endswith(".jar")]:
        sys.path.remove(jar)
        sys.path_importer_cache.pop(jar, None)
    gc.disable()
    daemon = import_module("pyspark.daemon")
    with suppress(Exception):  # a worker that needs them will report the real error
        for module in ("engines.spark", "stages.redundancy", "stages.columnar"):
            import_module(f"infosift.{module}")
        import_module("infosift.core.compiled").start_runtime()
    gc.freeze()  # pyspark collects after every task; this keeps the imports out of that
    gc.enable()
    daemon.manager()


if __name__ == "__main__":
    main()
