"""Fit bins on the training rows, encode, and transpose into feature-major blocks.

Each task reads only its own features from every part, so there is no shuffle, and bins are fitted
on whole columns rather than merged from sketches.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from infosift.checkpoints.balanced import Balanced
from infosift.checkpoints.blocks import write_block
from infosift.checkpoints.rows import load_table
from infosift.core.arrays import Array, starts_of
from infosift.core.coding.binning import METHODS
from infosift.core.coding.encoding import Binning, Categories, Encoder
from infosift.core.coding.packing import SPARSE, PackedColumn, PackedColumns, join_columns
from infosift.engines.base import Engine, Workspace
from infosift.errors import InputError, counted, list_some
from infosift.records.summaries import CodeRule, ColumnarSummary
from infosift.runs.catalogue import COLUMNAR
from infosift.runs.run import Run
from infosift.sources.table.description import Column, Table
from infosift.sources.table.loading import (
    Chunks,
    ColumnReader,
    Words,
    numbers_of,
    read_entries,
    words_of,
)
from infosift.sources.values import MISSING_WORDS
from infosift.store import files
from infosift.store.checkpoint import ArrayFile, StoredFile, store_bytes

_RAW_BYTES_PER_TASK = 512 << 20
_ENTRIES_PER_TASK = 24 << 20
_LEAST_ID_VALUES = 10


@dataclass(frozen=True)
class _Job:
    table: Table  # with the training parts only, and no column list
    balanced: Balanced
    binning: Binning
    folder: str


@dataclass(frozen=True)
class _Share:
    number: int
    columns: list[Column] = field(default_factory=list)
    buckets: tuple[int, int] | None = None


@dataclass
class _Written:
    block: ArrayFile | None = None
    rules: StoredFile | None = None  # for columns that float edges cannot describe
    sparse_columns: int = 0
    constant: list[str] = field(default_factory=list)
    id_like: list[str] = field(default_factory=list)


def run(run: Run, engine: Engine) -> None:
    run.progress("binning and transposing")
    table, balanced = load_table(run, engine), Balanced.load(run, engine)
    selection, counts = run.settings.selection, balanced.summary
    evidence = counts["effective_rows"] / counts["total_weight"]
    binning = Binning(selection.bins, METHODS[selection.binning], evidence)
    attempt = run.begin(COLUMNAR)
    own = [part for part in table.parts if not part.source.is_test]
    job = _Job(replace(table, columns=[], parts=own), balanced, binning, attempt.folder)
    written = engine.map(partial(_write_share, job), _shares(table, engine.slots))

    blocks = [share.block for share in written if share.block]
    rules = [share.rules for share in written if share.rules]
    usable = sum(block.length("index") for block in blocks)
    warnings = _warnings(table, written)
    if not usable:
        raise InputError(" ".join(["No feature is usable.", *warnings]))
    summary: ColumnarSummary = {
        "blocks": blocks,
        "rules": [file.name for file in rules],
        "usable_features": usable,
        "sparse_columns": sum(share.sparse_columns for share in written),
        "warnings": warnings,
    }
    attempt.commit(summary, [*blocks, *rules])


def _cuts(costs: Array, most_per_task: int, slots: int) -> list[tuple[int, int]]:
    """Consecutive ranges of about equal cost, a multiple of `slots` where there are enough."""
    before = starts_of(costs)
    tasks = max(1, -(-int(before[-1]) // (most_per_task * slots))) * slots
    cuts = np.unique(np.searchsorted(before[:-1], np.arange(tasks) * before[-1] / tasks))
    ends = [*cuts[1:].tolist(), len(costs)]
    return [(start, end) for start, end in zip(cuts.tolist(), ends, strict=True) if start < end]


def _shares(table: Table, slots: int) -> list[_Share]:
    columns = [column for column in table.columns if column.is_candidate]
    sizes = np.array([column.bytes_per_value * table.own_rows for column in columns], np.int64)
    shares = [_Share(0, columns[a:b]) for a, b in _cuts(sizes, _RAW_BYTES_PER_TASK, slots)]
    if table.vector:
        entries = np.array(table.vector.entries_per_bucket)
        shares += [_Share(0, buckets=span) for span in _cuts(entries, _ENTRIES_PER_TASK, slots)]
    return [replace(share, number=number) for number, share in enumerate(shares)]


def _write_share(job: _Job, share: _Share, _workspace: Workspace) -> _Written:
    written = _Written()
    encode = _encode_entries if share.buckets else _encode_columns
    index, columns, edges, edge_counts = encode(job, share, written)
    if len(index):
        written.block = write_block(job.folder, share.number, index, columns, edges, edge_counts)
        written.sparse_columns = int(np.count_nonzero(columns.forms == SPARSE))
    return written


def _encode_columns(
    job: _Job, share: _Share, written: _Written
) -> tuple[Array, PackedColumns, Array, Array]:
    encoder = Encoder(job.balanced.layout(), job.balanced.read("order"), job.binning)
    index, packed, edges = [], [], []
    rules: dict[int | None, CodeRule] = {}
    with ColumnReader(job.table.folder, job.table.parts) as reader:
        for column, chunks in reader.each(share.columns):
            codes, own_edges, rule = _encode_column(encoder, column, chunks)
            if codes is None:
                written.id_like.append(column.name)
            elif codes.code_count < 2:
                written.constant.append(column.name)
            else:
                index.append(column.index)
                packed.append(codes)
                edges.append(own_edges)
                rules |= {column.index: rule} if rule else {}
    if rules:
        name = f"rules-{share.number:05}.json"
        written.rules = store_bytes(job.folder, name, files.json_bytes(rules, None))
    edge_counts = np.array([len(own) for own in edges], np.uint8)
    joined = np.concatenate([np.empty(0), *edges])
    return np.array(index, np.int32), join_columns(packed), joined, edge_counts


def _encode_column(
    encoder: Encoder, column: Column, chunks: Chunks
) -> tuple[PackedColumn | None, Array, CodeRule | None]:
    """No codes for a text column that would win by memorising rows."""
    if not column.is_text:
        numbers = numbers_of(chunks)
        del chunks[:]
        codes, edges = encoder.numbers(numbers.values, numbers.missing)
        return codes, edges, None if edges.dtype.kind == "f" else {"edges": edges.tolist()}
    words = words_of(chunks)
    codes, found = encoder.categories(words.keys, len(words.words))
    if not column.is_declared and _is_id_like(words, found):
        return None, np.empty(0), None
    names = [words.words[key].as_py() for key in found.kept.tolist()]
    return codes, np.empty(0), {"words": names, "pooled": found.pooled}


def _is_id_like(words: Words, found: Categories) -> bool:
    if found.distinct < _LEAST_ID_VALUES:
        return False
    # An id that most rows lack, written as NA, memorises the other rows all the same.
    placeholders = [key for key in found.kept[:3] if words.words[key].as_py() in MISSING_WORDS]
    return bool(found.distinct > (found.rows.sum() - found.rows[placeholders].sum()) / 2)


def _encode_entries(
    job: _Job, share: _Share, _written: _Written
) -> tuple[Array, PackedColumns, Array, Array]:
    from infosift.core.coding.sparse_encoding import encode_bucket, join_blocks

    table, vector, layout = job.table, job.table.vector, job.balanced.layout()
    assert vector is not None and share.buckets is not None
    position_of, order = np.full(table.rows, -1, np.int32), job.balanced.read("order")
    for start, size in zip(layout.starts, layout.sizes, strict=True):
        position_of[order[start : start + size]] = np.arange(start, start + size, dtype=np.int32)
    parts = [read_entries(table.folder, part, *share.buckets) for part in table.parts]
    excluded, unbinned, blocks = np.array(vector.excluded), np.array(vector.unbinned), []
    for at in range(share.buckets[1] - share.buckets[0]):
        pieces = []
        for part, first_row in zip(parts, table.part_starts, strict=False):
            own = slice(*part.bucket_starts[at : at + 2])
            positions = position_of[first_row:].take(part.rows[own])
            pieces.append((part.features[own], positions, part.values[own]))
        features, positions, values = map(np.concatenate, zip(*pieces, strict=True))
        wanted = (positions >= 0) & (values != 0) & ~np.isin(features, excluded)
        if wanted.any():
            entries = (features[wanted], positions[wanted], values[wanted])
            blocks.append(encode_bucket(*entries, layout, job.binning, unbinned))
    if not blocks:
        return np.empty(0, np.int32), join_columns([]), np.empty(0), np.empty(0, np.uint8)
    block = join_blocks(blocks)
    return block.features + np.int32(vector.shift), block.columns, block.edges, block.edge_counts


def _warnings(table: Table, written: list[_Written]) -> list[str]:
    constant = [name for share in written for name in share.constant]
    id_like = [name for share in written for name in share.id_like]
    warnings = []
    if constant:
        warnings.append(
            f"Left out {counted(len(constant), 'column')} that the training rows leave constant, "
            f"empty or in a single bin: {list_some(constant)}."
        )
    if id_like:
        warnings.append(
            f"Left out {counted(len(id_like), 'id-like text column')}, with a different value in "
            f"most rows: {list_some(id_like)}. --categorical keeps such a column."
        )
    if table.vector:
        dense = sum(column.is_candidate for column in table.columns) - len(constant) - len(id_like)
        usable = sum(share.block.length("index") for share in written if share.block) - dense
        if unusable := table.vector.width - len(table.vector.excluded) - usable:
            warnings.append(
                f"Left out {counted(unusable, 'sparse feature')} that the training rows leave "
                "constant or never use."
            )
    return warnings
