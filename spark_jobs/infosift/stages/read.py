"""The first half of `validate`: pin the input files and store their typed rows."""

from collections.abc import Callable

from infosift.engines.base import Engine
from infosift.runs.run import Run
from infosift.sources.ingest.reading import BAD_ROWS_FILE, ingest
from infosift.sources.table.description import Table
from infosift.store import files
from infosift.store.checkpoint import store_bytes

_TABLE_FILE = "table.json"

Ingest = Callable[[str], Table]  # reads rows into the given folder


def run(run: Run, engine: Engine, read: Ingest | None = None) -> None:
    """`read` stands in for the settings' files, for data that is already in memory or in Spark."""
    run.progress("reading the input")
    found = [] if read else run.find_input()
    with run.writing("rows", run.rows_fingerprint(found) if run.durable else None) as attempt:
        folder = attempt.folder
        table = read(folder) if read else ingest(found, run.plan.input, folder, engine)
        described = store_bytes(folder, _TABLE_FILE, files.json_bytes(table.to_record(), None))
        attempt.stored = [described, *table.stored_files()]
        attempt.summary = {
            "input": [vars(file) for file in found],
            "rows": table.rows,
            "features": table.features,
            "label": table.label,
            "bad_rows": table.bad_rows,
            "warnings": table.warnings,
        }
        files.remove(f"{run.uri}/{BAD_ROWS_FILE}")
        if table.bad_rows:  # beside the results, where retention does not reach
            files.move(f"{folder}/{BAD_ROWS_FILE}", f"{run.uri}/{BAD_ROWS_FILE}")


def load_table(run: Run, engine: Engine, with_rows: bool = True) -> Table:
    """Without `with_rows`, only the description is verified, for a stage that reads no rows."""
    manifest = run.require("rows", engine, None if with_rows else _TABLE_FILE)
    return Table.from_record(manifest.folder, files.read_json(f"{manifest.folder}/{_TABLE_FILE}"))
