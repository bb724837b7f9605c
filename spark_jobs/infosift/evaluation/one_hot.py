"""Rows as the models see them: one indicator per code, under the bins fitted on the training rows.

No category becomes a magnitude and nothing is negative. Indicators are numbered in rank order, so
the top n features are a prefix. A sparse feature's zeros have no indicator, and neither has a
category that training never saw.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from infosift.checkpoints.blocks import blocks_of
from infosift.core.arrays import Array, expand_ranges, starts_of
from infosift.core.coding.sparse_encoding import encode_by_column, stable_order
from infosift.records.summaries import CodeRule, ColumnarSummary
from infosift.sources.table.description import Part, Table
from infosift.sources.table.loading import Chunks, numbers_of, read_chunks, read_entries, words_of
from infosift.store import files
from infosift.store.checkpoint import Manifest
from infosift.store.typed import as_type


@dataclass(frozen=True)
class Codebook:
    """Per feature, in rank order."""

    index: Array
    code_counts: Array
    edges: Array
    edge_starts: Array
    rules: dict[int, CodeRule]  # by index

    @property
    def first_indicators(self) -> Array:
        return starts_of(self.code_counts)


def load_codebook(
    columnar: Manifest[ColumnarSummary], picked: list[int], with_all: bool
) -> Codebook:
    """The picks first; then, `with_all`, every other usable feature by index."""
    found = []
    for block in blocks_of(columnar):
        index = block.read("index")
        slots = np.arange(len(index)) if with_all else np.flatnonzero(np.isin(index, picked))
        if len(slots):
            counts = block.read("edge_counts").astype(np.int64)
            edges = block.read("edges")[expand_ranges(starts_of(counts)[slots], counts[slots])]
            found.append((index[slots], block.read("code_counts")[slots], counts[slots], edges))
    index, code_counts, counts, edges = map(np.concatenate, zip(*found, strict=True))
    rank_of = {feature: rank for rank, feature in enumerate(picked)}
    ranks = np.array([rank_of.get(feature, len(picked)) for feature in index.tolist()])
    order = np.lexsort((index, ranks))
    wanted = set(index.tolist())
    rules = {
        int(key): as_type(CodeRule, rule, name)
        for name in columnar.summary["rules"]
        for key, rule in files.read_json(f"{columnar.folder}/{name}").items()
        if int(key) in wanted
    }
    edges = edges[expand_ranges(starts_of(counts)[order], counts[order])]
    return Codebook(index[order], code_counts[order], edges, starts_of(counts[order]), rules)


def _dense_codes(chunks: Chunks, edges: Array, rule: CodeRule) -> Array:
    """Codes beyond the feature's count have no indicator."""
    if "words" in rule:
        words, kept = words_of(chunks), {word: code for code, word in enumerate(rule["words"])}
        other = len(kept) if rule["pooled"] else 256
        table = [kept.get(word, other) for word in words.words.to_pylist()]
        return np.array([*table, len(kept) + rule["pooled"]])[words.keys]
    numbers = numbers_of(chunks)
    if "edges" in rule and numbers.values.dtype.kind != "f":
        edges = np.array(rule["edges"])
    return np.where(numbers.is_present(), np.searchsorted(edges, numbers.values), len(edges) + 1)


def indicators(
    table: Table, part: Part, book: Codebook, features: int, rows: Array
) -> pa.LargeListArray:
    """For the given rows of a part, the ascending indicators of the first `features` features."""
    first, index = book.first_indicators, book.index[:features]
    dense = {
        rank: table.by_index[i].name for rank, i in enumerate(index.tolist()) if i in table.by_index
    }
    chunks = read_chunks(table.folder, [part], list(dense.values())) if dense else {}
    places, numbers = [], []
    for rank, name in dense.items():
        edges = book.edges[book.edge_starts[rank] : book.edge_starts[rank + 1]]
        codes = _dense_codes(chunks.pop(name), edges, book.rules.get(index[rank], {}))[rows]
        known = np.flatnonzero(codes < book.code_counts[rank]).astype(np.int32)
        places.append(known)
        numbers.append((first[rank] + codes[known]).astype(np.int32))
    if table.vector and len(dense) < features:
        place_of = np.full(part.rows, -1, np.int32)
        place_of[rows] = np.arange(len(rows))
        entry_rows, entry_features, values, _ = read_entries(table.folder, part)
        by_index = np.argsort(index)
        wanted = entry_features.astype(np.int64) + table.vector.shift
        ranks = by_index[np.searchsorted(index[by_index], wanted).clip(max=features - 1)]
        used = (index[ranks] == wanted) & (place_of[entry_rows] >= 0)
        ranks = ranks[used]
        codes = encode_by_column(
            values[used].astype(np.float64), ranks, book.edges, book.edge_starts
        )
        known = (codes > 0) & (codes < book.code_counts[ranks])
        places.append(place_of[entry_rows[used]][known])
        numbers.append((first[ranks] + codes)[known].astype(np.int32))

    place, number = np.concatenate(places), np.concatenate(numbers)
    if len(dense) < features:
        ascending, _ = stable_order(number, int(first[features]))
        place, number = place[ascending], number[ascending]
    order, starts = stable_order(place, len(rows))
    return pa.LargeListArray.from_arrays(starts, number[order])
