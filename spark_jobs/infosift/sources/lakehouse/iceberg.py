"""Apache Iceberg, by a metadata file. No catalog is asked."""

import gzip
import json
import re
import zlib
from datetime import datetime
from typing import Any

from infosift.errors import InputError, extra, list_some, require
from infosift.sources.lakehouse.snapshot import (
    AsOf,
    LoggedColumns,
    Partition,
    Snapshot,
    as_partition,
    version_at,
)
from infosift.store import files

METADATA_FILE = re.compile(r"v?(\d+)(-[-\w]+)?(\.gz)?\.metadata\.json$")


def newest_metadata(root: str) -> str:
    numbered: dict[int, list[str]] = {}
    for child in files.children(f"{root}/metadata"):
        if match := METADATA_FILE.fullmatch(files.base_name(child.uri)):
            numbered.setdefault(int(match.group(1)), []).append(child.uri)
    highest = numbered[max(numbered)]
    if len(rivals := highest + _successors(highest[0], numbered)) > 1:
        raise InputError(
            f"Only its catalog knows which metadata file of the Iceberg table {root} is the "
            f"current one: {list_some(rivals)}. Give that file as the input."
        )
    return rivals[0]


def _successors(highest: str, numbered: dict[int, list[str]]) -> list[str]:
    """Files of a table that was created in the same folder later, and counts from 0 again."""
    first, (table, updated) = min(numbered), _identity(highest)
    suspects = [
        uri
        for number, uris in sorted(numbered.items(), reverse=True)
        if len(uris) > 1 or number == first or number + 1 not in numbered
        for uri in uris
        if uri != highest
    ]
    identities = {uri: _identity(uri) for uri in suspects}
    return [uri for uri, (other, at) in identities.items() if other != table and at > updated]


def _identity(uri: str) -> tuple[str, int]:
    """Of the table, and the time of this commit. A file that was cut short was not committed."""
    try:
        content = files.read_bytes(uri)
        metadata = json.loads(
            gzip.decompress(content) if ".gz." in files.base_name(uri) else content
        )
        return metadata.get("table-uuid", ""), int(metadata["last-updated-ms"])
    except (ValueError, KeyError, AttributeError, EOFError, gzip.BadGzipFile, zlib.error):
        return "", 0


def read_snapshot(metadata_uri: str, as_of: AsOf) -> Snapshot:
    require("pyiceberg", f"The Iceberg table {metadata_uri}", extra("iceberg"))
    from pyiceberg.exceptions import ValidationError

    from infosift.sources.lakehouse.iceberg_io import open_table

    try:
        return _snapshot(open_table(metadata_uri), metadata_uri, as_of)
    except InputError:
        raise
    except (ValueError, EOFError, FileNotFoundError, NotImplementedError, ValidationError) as error:
        raise InputError(f"Cannot read the Iceberg table {metadata_uri}: {error}") from error


def _snapshot(table: Any, uri: str, as_of: AsOf) -> Snapshot:
    if isinstance(as_of, datetime):
        as_of = version_at(as_of, [(e.timestamp_ms, e.snapshot_id) for e in table.history()], uri)
    snapshot = table.current_snapshot() if as_of is None else table.snapshot_by_id(as_of)
    if snapshot is None:
        raise InputError(
            f"The Iceberg table {uri} has no snapshot{'' if as_of is None else f' {as_of}'}."
        )
    schema = (
        table.schema() if as_of is None else table.schemas().get(snapshot.schema_id, table.schema())
    )
    found: dict[str, Partition | None] = {}
    for manifest in snapshot.manifests(table.io):
        for entry in manifest.fetch_manifest_entry(table.io):
            file = entry.data_file
            if file.content or file.file_format != "PARQUET":
                kind = "delete files" if file.content else f"{file.file_format.value} data files"
                raise InputError(
                    f"The Iceberg table {uri} has {kind}, which are not supported. Read it through "
                    "Spark with --format table, or rewrite its data files."
                )
            spec = table.specs()[manifest.partition_spec_id]
            found[files.normalise(file.file_path)] = _partition(schema, spec, file.partition)
    return Snapshot(f"Iceberg snapshot {snapshot.snapshot_id}", found, _columns(table, schema, uri))


def _columns(table: Any, schema: Any, uri: str) -> LoggedColumns:
    from pyiceberg.schema import make_compatible_name

    # Writers store 'unit price' as 'unit_x20price', to suit Avro.
    stored = {make_compatible_name(column.name): column.name for column in schema.fields}
    sources = {field.source_id for spec in table.specs().values() for field in spec.fields}
    return LoggedColumns(
        _names_by_id(table, schema, uri),
        {spelt: name for spelt, name in stored.items() if spelt != name},
        [c.name for c in schema.fields if c.field_id in sources and str(c.field_type) == "string"],
    )


def _partition(schema: Any, spec: Any, values: Any) -> Partition:
    """Files that were added as they are may lack the columns that partition them."""
    columns, found = {column.field_id: column for column in schema.fields}, {}
    for at, field in enumerate(spec.fields):
        if str(field.transform) == "identity" and (column := columns.get(field.source_id)):
            is_null = values[at] is None
            found[column.name] = (
                None if is_null else field.transform.to_human_string(column.field_type, values[at])
            )
    return as_partition(found)


def _names_by_id(table: Any, schema: Any, uri: str) -> dict[str, str]:
    """Nothing, while every file's names are still the table's."""
    now, has_changed = {column.field_id: column for column in schema.fields}, False
    if defaulted := [c.name for c in schema.fields if c.initial_default is not None]:
        raise InputError(
            f"The Iceberg table {uri} has default values, which are not supported: "
            f"{list_some(defaulted)}."
        )
    for old in (column for other in table.schemas().values() for column in other.fields):
        new = now.get(old.field_id)
        has_changed |= new is None or new.name != old.name
        if new and not new.field_type.is_primitive and new.field_type != old.field_type:
            raise InputError(
                f"The nested column {new.name!r} of the Iceberg table {uri} has changed its "
                "fields, which is not supported. Read it through Spark with --format table."
            )
    return {str(number): column.name for number, column in now.items()} if has_changed else {}
