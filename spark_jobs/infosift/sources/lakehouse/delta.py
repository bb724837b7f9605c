"""Delta Lake, by its log."""

import os
from datetime import datetime
from typing import Any
from urllib.parse import unquote

from infosift.errors import InputError, extra, require
from infosift.sources.lakehouse.snapshot import (
    AsOf,
    LoggedColumns,
    Snapshot,
    as_partition,
    version_at,
)
from infosift.store import files

# Other reader features change what a data file means.
_UNDERSTOOD = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "typeWidening",
}


def read_snapshot(root: str, as_of: AsOf) -> Snapshot:
    import pyarrow as pa

    deltalake = require("deltalake", f"The Delta table {root}", extra("delta"))
    endpoint = os.environ.get("AWS_ENDPOINT_URL", "") if root.startswith("s3") else ""
    options = {"allow_http": "true"} if endpoint.startswith("http:") else None
    try:
        table = deltalake.DeltaTable(root, storage_options=options)
        if isinstance(as_of, datetime):  # the library would give version 0 for any earlier moment
            commits = sorted((c["version"], c["timestamp"]) for c in table.history())
            as_of = version_at(as_of, [(at, version) for version, at in commits], root)
        if as_of is not None:
            table.load_as_version(as_of)
        _refuse_what_would_be_misread(table, root)
        actions = pa.table(table.get_add_actions(flatten=False))
    except deltalake.exceptions.DeltaError as error:
        raise InputError(f"Cannot read the Delta table {root}: {error}") from error
    has_partitions = "partition" in actions.column_names
    partitions = actions["partition"].to_pylist() if has_partitions else [{}] * len(actions)
    uris = [files.normalise(unquote(path), root) for path in actions["path"].to_pylist()]
    listed = zip(uris, partitions, strict=True)
    texts = {key for p in partitions for key, value in (p or {}).items() if isinstance(value, str)}
    return Snapshot(
        f"Delta version {table.version()}",
        {uri: as_partition(partition or {}) for uri, partition in listed},
        LoggedColumns(text_partitions=sorted(texts)),
    )


def _refuse_what_would_be_misread(table: Any, root: str) -> None:
    features = set(table.protocol().reader_features or ())
    through_spark = "Read it through Spark with --format table"
    if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
        raise InputError(
            f"The Delta table {root} uses column mapping, which is not supported. {through_spark}."
        )
    if unknown := sorted(features - _UNDERSTOOD):
        raise InputError(
            f"The Delta table {root} uses the feature {unknown[0]}, which is not supported. "
            f"{through_spark}."
        )
    if "deletionVectors" in features and any(batch.num_rows for batch in table.deletion_vectors()):
        raise InputError(
            f"The Delta table {root} has deletion vectors, which are not supported. "
            f"{through_spark}, or apply them with REORG TABLE ... APPLY (PURGE)."
        )
