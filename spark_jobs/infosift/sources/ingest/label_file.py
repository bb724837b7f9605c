"""The label from a second file, matched to the rows by a key or else by position."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from infosift.core.arrays import Array
from infosift.errors import InputError, counted, list_some
from infosift.settings.models import Input
from infosift.sources.arrow import to_numpy
from infosift.sources.formats.text.csv_dialect import ROW_NAMES
from infosift.sources.locate import InputFile
from infosift.sources.names import find_label, folded, matching
from infosift.sources.table.description import Column, Table
from infosift.sources.table.loading import numbers_of, read_chunks, words_of
from infosift.store.arrays import to_arrow
from infosift.store.checkpoint import store_bytes

Read = Callable[[list[InputFile], Input], Table]


@dataclass(frozen=True)
class _Match:
    rows: Array  # per row of the data: its row in the labels, or -1
    key: str | None = None  # the data's column
    other_key: str | None = None


def _spelt(table: Table, name: str) -> pa.Array:
    words = words_of(read_chunks(table.folder, table.parts, [name])[name])
    return words.words.take(to_arrow(words.keys, words.keys == len(words.words)))


def _read_labels(found: list[InputFile], options: Input, rows: int, read: Read) -> Table:
    """The file has a header if it has several columns, names the label, or has a row too many."""
    # `labels` lets it have a single column, and keeps its row names.
    own = Input(
        path=found[0].uri,
        labels=found[0].uri,
        label=options.label,
        encoding=options.encoding,
        header=False,
    )
    bare = read(found, own)
    if len(bare.columns) == 1:
        first, *rest = _spelt(bare, bare.columns[0].name).to_pylist()
        if first is None or (
            folded(first) != folded(options.label or "")
            and (bare.rows != rows + 1 or first in rest)
        ):
            return bare
    declared = (
        [options.label] if options.label and matching(options.label, options.categorical) else []
    )
    return read(found, own.model_copy(update={"header": True, "categorical": tuple(declared)}))


def _match(table: Table, labels: Table, uri: str) -> _Match:
    own = {folded(name): name for name in table.by_name}
    pairs = [(own[folded(name)], name) for name in labels.by_name if folded(name) in own]
    if len(labels.columns) == 1:
        pairs = []
    elif not pairs and table.columns and table.columns[0].is_text:  # sample and sample_id, say
        pairs = [(table.columns[0].name, labels.columns[0].name)]
    doubts = []
    for key, other in pairs:
        wanted, offered = _spelt(table, key), _spelt(labels, other)
        rows = to_numpy(pc.index_in(wanted, offered, skip_nulls=True).fill_null(-1))[0]
        is_unique = pc.count_distinct(offered).as_py() == len(offered) - offered.null_count
        if is_unique and (rows >= 0).any():
            return _Match(rows, key, other)
        if (folded(key) == folded(other) or (rows >= 0).any()) and not wanted.equals(offered):
            doubts.append(f"{other!r} {'matches no row' if is_unique else 'repeats its values'}")
    if doubts:
        raise InputError(
            f"Cannot match {uri} to the data: its column {doubts[0]}, so it is no key."
        )
    if labels.rows != table.rows:
        raise InputError(
            f"{uri} has {counted(labels.rows, 'label')} for {counted(table.rows, 'row')}, and no "
            "key column in common with the data. Check both for a header; see --no-header."
        )
    return _Match(np.arange(table.rows))


def _label_name(
    labels: Table, match: _Match, table: Table, options: Input, uri: str
) -> tuple[str, str]:
    """In the file, and in the result."""
    others = [
        n
        for n in labels.by_name
        if n not in (match.other_key, ROW_NAMES) and n not in table.by_name
    ]
    if len(labels.columns) == 1 and labels.columns[0].name == "0":
        return "0", options.label or "label"
    if options.label is None and len(others) != 1:
        raise InputError(
            f"Name the label with --label. The columns of {uri} are "
            f"{list_some(list(labels.by_name))}."
        )
    name = find_label(options.label or others[0], list(labels.by_name))
    return name, name


def join_labels(table: Table, found: list[InputFile], options: Input, read: Read) -> Table:
    uri, labels = found[0].uri, _read_labels(found, options, table.rows, read)
    match = _match(table, labels, uri)
    stored_name, name = _label_name(labels, match, table, options, uri)
    if name in table.by_name:
        raise InputError(f"The data has a column {name!r} already, so {uri} cannot add one.")
    is_declared = bool(matching(name, options.categorical))
    values, is_text = (
        _spelt(labels, stored_name),
        labels.by_name[stored_name].is_text or is_declared,
    )
    if not is_text:
        numbers = numbers_of(read_chunks(labels.folder, labels.parts, [stored_name])[stored_name])
        values = to_arrow(numbers.values, numbers.missing)
    aligned, parts = values.take(to_arrow(np.maximum(match.rows, 0), match.rows < 0)), []
    for number, (part, start) in enumerate(zip(table.parts, table.part_starts, strict=False)):
        sink = pa.BufferOutputStream()
        pq.write_table(pa.table({name: aligned.slice(start, part.rows)}), sink, part.rows)
        parts.append(
            replace(
                part,
                joined=store_bytes(table.folder, f"label-{number:05}.parquet", sink.getvalue()),
            )
        )
    columns = [replace(c, is_candidate=False) if c.name == match.key else c for c in table.columns]
    columns.append(Column(name, None, is_text, False, is_declared=is_declared))
    note = f"Took the label from {uri}, " + (
        f"by the key {match.key!r}" if match.key else "by position"
    )
    unused = labels.rows - len(np.unique(match.rows[match.rows >= 0]))
    if (unmatched := int((match.rows < 0).sum())) or unused:
        note += f"; {counted(unmatched, 'row')} and {counted(unused, 'label')} found no match"
    return replace(
        table, columns=columns, parts=parts, label=name, warnings=[*table.warnings, f"{note}."]
    )
