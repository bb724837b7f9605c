"""Write the input reduced to its key columns, the label and the selected features."""

from collections.abc import Sequence

from infosift.checkpoints.rows import load_table
from infosift.engines.base import Engine
from infosift.errors import InputError
from infosift.runs.catalogue import REDUCE, REDUNDANCY
from infosift.runs.run import Run
from infosift.sources.names import find_name, matching
from infosift.sources.table.description import Table
from infosift.sources.table.export import export_columns
from infosift.store import files
from infosift.store.checkpoint import StoredFile


def write_reduced(
    table: Table, selected: Sequence[str], keys: Sequence[str], folder: str, engine: Engine
) -> list[StoredFile]:
    names = list(table.by_name)
    wanted = [
        name for key in keys for name in matching(key, names) or [find_name(key, names, "key")]
    ]
    wanted += [table.label] if table.label else []
    for name in selected:
        is_sparse = table.vector is not None and table.vector.parse(name) is not None
        wanted.append(name if is_sparse else find_name(name, names, "selected feature"))
    if not wanted:
        raise InputError("There is nothing to write: no feature was selected and no key given.")
    parts = [part for part in table.parts if not part.source.is_test]
    written = export_columns(table, parts, list(dict.fromkeys(wanted)), folder, engine)
    files.write_bytes(f"{folder}/_SUCCESS", b"")
    return written


def run(run: Run, engine: Engine) -> None:
    table = load_table(run, engine)
    selected = [pick["name"] for pick in run.summary(REDUNDANCY)["selected"]]
    attempt, keys = run.begin(REDUCE), run.settings.publish.keys
    attempt.commit({}, write_reduced(table, selected, keys, attempt.folder, engine))
