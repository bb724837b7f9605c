"""Contingency tables of a dense candidate X against a pick J and the class Y (Algorithms 5, 6)."""

import numpy as np

from infosift.core.arrays import Array
from infosift.core.compiled import inner_kernel, int64, kernel, surprise
from infosift.core.layout import WORD, Layout
from infosift.core.packing import MOST_SLICED_CODES, Columns, digits_for, read_dense
from infosift.core.popcount import shared_bits

_TILE_WORDS = 512  # both columns' expanded planes stay in the second-level cache
_TILE_ROWS = 4096


@inner_kernel
def _expand_planes(words: Array, code_count: int, first: int, size: int, planes: Array) -> None:
    """Turn binary digits into planes[code]: the rows that hold that code."""
    digits = digits_for(code_count)
    stride = len(words) // digits
    top = words[(digits - 1) * stride + first :]
    low, high = planes[0], planes[1 << (digits - 1)]
    for i in range(size):
        high[i] = top[i]
        low[i] = ~top[i]
    for digit in range(digits - 2, -1, -1):
        bits = words[digit * stride + first :]
        for code in range(0, code_count - (1 << digit), 2 << digit):
            low, high = planes[code], planes[code + (1 << digit)]
            for i in range(size):
                high[i] = low[i] & bits[i]
                low[i] &= ~bits[i]


@inner_kernel
def _count_planes(
    x: Array, x_codes: int, j: Array, j_codes: int, first: int, words: int, weight: int,
    planes: Array, table: Array,
) -> None:  # fmt: skip
    """Add a segment to table[a, b] for a > 0 by AND and popcount; padding has a = 0."""
    x_planes, j_planes = planes[0], planes[1]
    if j_codes == 1:
        j_planes[0, : min(words, _TILE_WORDS)] = ~np.uint64(0)
    for start in range(first, first + words, _TILE_WORDS):
        size = min(_TILE_WORDS, first + words - start)
        if x_codes == 2 and j_codes == 2:  # a digit is its own plane
            left, right = x[start:], j[start:]
            ones, both = shared_bits(left, left, size), shared_bits(left, right, size)
            table[1, 0] += (ones - both) * weight
            table[1, 1] += both * weight
            continue
        _expand_planes(x, x_codes, start, size, x_planes)
        if j_codes > 1:
            _expand_planes(j, j_codes, start, size, j_planes)
        for a in range(1, x_codes):
            for b in range(j_codes):
                table[a, b] += shared_bits(x_planes[a], j_planes[b], size) * weight


@kernel
def _count_bytes(
    x: Array, x_codes: int, j: Array, j_codes: int, first: int, rows: int, weight: int,
    row_weights: Array, tiles: Array, table: Array,
) -> None:  # fmt: skip
    """Add a segment to table[a, b], one row at a time."""
    cells = table.reshape(-1)
    stride = np.uint64(j_codes)
    for start in range(first, first + rows, _TILE_ROWS):
        size = min(_TILE_ROWS, first + rows - start)
        left, right = tiles[0][: (size + 7) // 8 * 8], tiles[1][: (size + 7) // 8 * 8]
        read_dense(x, x_codes, start, left)
        read_dense(j, j_codes, start, right)
        if len(row_weights):
            weights = row_weights[start:]
            for i in range(size):
                cells[left[i] * stride + right[i]] += weights[i]
        else:
            for i in range(size):
                cells[left[i] * stride + right[i]] += weight


@kernel
def _count_segment(
    x: Array, x_codes: int, j: Array, j_codes: int, layout: Layout, segment: int,
    planes: Array, tiles: Array, table: Array,
) -> None:  # fmt: skip
    first, rows, weight = layout.starts[segment], layout.sizes[segment], layout.weights[segment]
    if max(x_codes, j_codes) <= MOST_SLICED_CODES and not len(layout.row_weights):
        _count_planes(
            x.view(np.uint64), x_codes, j.view(np.uint64), j_codes,
            first // WORD, (rows + WORD - 1) // WORD, weight, planes, table,
        )  # fmt: skip
    else:
        _count_bytes(x, x_codes, j, j_codes, first, rows, weight, layout.row_weights, tiles, table)


@kernel
def _scratch() -> tuple[Array, Array]:
    # Planes start on a cache line, and the extra 8 words keep them from sharing cache sets.
    size = 2 * MOST_SLICED_CODES * (_TILE_WORDS + 8)
    words = np.empty(size + 8, np.uint64)
    first = -int64(words.ctypes.data) % 64 // 8
    planes = words[first : first + size].reshape(2, MOST_SLICED_CODES, _TILE_WORDS + 8)
    return planes, np.empty((2, _TILE_ROWS), np.uint8)


@inner_kernel
def _conditional_surprise(table: Array, totals: Array) -> float:
    """Total weight × H(X|J), with row a = 0 derived from each code of J's total."""
    bits = 0.0
    for b in range(table.shape[1]):
        rest = totals[b]
        for a in range(1, table.shape[0]):
            bits += surprise(table[a, b], totals[b])
            rest -= table[a, b]
        bits += surprise(rest, totals[b])
    return bits


@kernel
def class_table(x: Array, x_codes: int, layout: Layout) -> Array:
    """int64 (classes + 1, codes): the weight of each code in each class, then in all."""
    classes = len(layout.class_totals)
    counts = np.zeros((classes + 1, x_codes), np.int64)
    planes, tiles = _scratch()
    for segment in range(len(layout.starts)):
        table = counts[layout.classes[segment]].reshape(x_codes, 1)
        _count_segment(x, x_codes, x[:0], int64(1), layout, segment, planes, tiles, table)
    for label in range(classes):
        counts[label, 0] = layout.class_totals[label]
        for code in range(1, x_codes):
            counts[label, 0] -= counts[label, code]
        for code in range(x_codes):
            counts[classes, code] += counts[label, code]
    return counts


@kernel
def dense_entropies(
    columns: Columns, features: Array, picks: Array, pick_offsets: Array, pick_code_counts: Array,
    against: Array, layout: Layout, out: Array,
) -> None:  # fmt: skip
    """out[i] = H(X|J), H(X|J,Y) for X = features[i] and J = pick number against[i].

    A pick is stored as its class table followed by its dense column.
    """
    classes, segments = len(layout.class_totals), len(layout.starts)
    total = layout.class_totals.sum()
    planes, tiles = _scratch()
    for i in range(len(features)):
        feature, pick = features[i], against[i]
        x = columns.data[columns.offsets[feature] : columns.offsets[feature + 1]]
        x_codes, j_codes = int64(columns.code_counts[feature]), pick_code_counts[pick]
        split = pick_offsets[pick] + 8 * (classes + 1) * j_codes
        j_totals = picks[pick_offsets[pick] : split].view(np.int64)
        j = picks[split : pick_offsets[pick + 1]]
        table = np.zeros((x_codes, j_codes), np.int64)
        pooled = np.zeros((x_codes, j_codes), np.int64)
        within_classes = 0.0
        for segment in range(segments):
            _count_segment(x, x_codes, j, j_codes, layout, segment, planes, tiles, table)
            label = layout.classes[segment]
            if segment + 1 == segments or layout.classes[segment + 1] != label:
                within_classes += _conditional_surprise(table, j_totals[label * j_codes :])
                for a in range(x_codes):
                    for b in range(j_codes):
                        pooled[a, b] += table[a, b]
                        table[a, b] = 0
        out[i, 0] = _conditional_surprise(pooled, j_totals[classes * j_codes :]) / total
        out[i, 1] = within_classes / total
