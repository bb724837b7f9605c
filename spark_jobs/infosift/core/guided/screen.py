"""One pass over a block that scores every feature against the models' errors.

A feature's sums run over the sample's rows in order, so they do not depend on the sharding.
"""

from typing import NamedTuple

import numpy as np

from infosift.core.arrays import Array, starts_of
from infosift.core.coding.packing import SPARSE, PackedColumns, read_dense
from infosift.core.compiled import inner_kernel, int64, kernel
from infosift.core.counting.sparse import code_at
from infosift.core.guided.linear import RIDGE as LINEAR_RIDGE
from infosift.core.guided.trees import best_cut, node_gain

BY_LINE, BY_CUT, IN_CONTEXT = range(3)
CONTEXTS = 8
_UNPACK_UP_TO = 16  # positions per sampled row


class Orders(NamedTuple):
    """How to put each feature's codes in the order of its values."""

    zero_bins: Array  # uint8: the place of code 0
    bins: Array  # int16: codes that have a place, or 0 for categories; a further one is missing


class Errors(NamedTuple):
    """What the models still get wrong, per row of the sample."""

    slopes: Array  # (rows, 4 × outputs): the trees' gradients and curvatures, then the line's
    contexts: Array  # uint8: on which side of a few picks' medians the row lies
    totals: Array  # (CONTEXTS, 4 × outputs)


def orders_of(edges: Array, edge_counts: Array) -> Orders:
    starts, negative = starts_of(edge_counts), starts_of(edges < 0)
    zero_bins = (negative[starts[1:]] - negative[starts[:-1]]).astype(np.uint8)
    return Orders(zero_bins, edge_counts.astype(np.int16) + (edge_counts > 0))


@kernel
def sampled_entries(
    columns: PackedColumns, feature: int, positions: Array, row_of: Array, unpacked: Array,
    rows: Array, codes: Array,
) -> int:  # fmt: skip
    """Write the sample's rows whose code is not 0, and those codes; return how many.

    `row_of` gives each position's row in the sample, or -1. `unpacked` is working memory, a byte
    per position, or empty to read the sampled positions alone.
    """
    data = columns.data[columns.offsets[feature] : columns.offsets[feature + 1]]
    count, code_count, entries = 0, int64(columns.code_counts[feature]), columns.entries[feature]
    if columns.forms[feature] == SPARSE:
        for entry, position in enumerate(data[: 4 * entries].view(np.uint32)):
            rows[count], codes[count] = row_of[position], data[4 * entries + entry]
            count += rows[count] >= 0
        return count
    if len(unpacked):
        read_dense(data, code_count, int64(0), unpacked)
    for row, position in enumerate(positions):
        at = np.uint64(position)
        rows[count] = row
        codes[count] = unpacked[at] if len(unpacked) else code_at(data, code_count, at)
        count += codes[count] > 0
    return count


def working_memory(positions: Array, row_of: Array) -> tuple[Array, Array, Array]:
    """The last three arguments of `sampled_entries`."""
    unpacked = len(row_of) if len(row_of) <= _UNPACK_UP_TO * len(positions) else 0
    room = len(positions) + 1
    return (
        np.empty(unpacked, np.uint8),
        np.empty(room, np.uint32).view(np.int32),
        np.empty(room, np.uint8),
    )


@inner_kernel
def _tally(rows: Array, codes: Array, zero_bin: int, errors: Errors, cells: Array) -> None:
    """cells[context, place] = the sum of the slopes, with the codes in the order of the values."""
    cells[:] = 0.0
    for at in range(len(rows)):
        row, place = np.uint32(rows[at]), np.uint8(codes[at] - (codes[at] <= zero_bin))
        target, source = cells[errors.contexts[row], place], errors.slopes[row]
        if len(source) == 4:  # a known length saves the loop's overhead
            for one in range(4):
                target[one] += source[one]
        else:
            for one in range(len(source)):
                target[one] += source[one]
    for context in range(CONTEXTS):
        zero = cells[context, zero_bin]
        for other in range(cells.shape[1]):
            if other != zero_bin:
                for one in range(len(zero)):
                    zero[one] -= cells[context, other, one]
        for one in range(len(zero)):
            zero[one] += errors.totals[context, one]


@inner_kernel
def _split_gain(cells: Array, whole: Array, outputs: int, is_ordered: bool, left: Array) -> float:
    """Of the best cut; for categories, of a leaf for each, less what chance gives so many."""
    if is_ordered:
        return max(best_cut(cells, whole, outputs, left)[0] - node_gain(whole, outputs), 0.0)
    gain = 0.0
    for sums in cells:
        gain += node_gain(sums, outputs)
    return max(gain - node_gain(whole, outputs) - 0.5 * outputs * (len(cells) - 2), 0.0)


@inner_kernel
def _line_gain(cells: Array, outputs: int, bins: int) -> float:
    """Of a slope over the places of the first `bins` codes, standardised."""
    gain = weight = mean = square = 0.0
    for place in range(bins):
        for output in range(outputs):
            own = cells[place, 3 * outputs + output]
            weight, mean, square = weight + own, mean + own * place, square + own * place * place
    mean /= weight + 1e-12
    ridge = LINEAR_RIDGE * max(square / (weight + 1e-12) - mean * mean, 0.0) + 1e-6
    for output in range(outputs):
        gradient, curvature = 0.0, ridge
        for place in range(bins):
            gradient += cells[place, 2 * outputs + output] * (place - mean)
            curvature += cells[place, 3 * outputs + output] * (place - mean) ** 2
        gain += gradient * gradient / curvature
    return gain


@kernel
def screen(
    columns: PackedColumns, orders: Orders, features: Array, positions: Array, row_of: Array,
    errors: Errors, memory: tuple[Array, Array, Array],
) -> Array:  # fmt: skip
    """Scores (features, 3), by BY_LINE, BY_CUT and IN_CONTEXT."""
    unpacked, rows, codes = memory
    width = errors.slopes.shape[1]
    outputs, scores, whole = width // 4, np.zeros((len(features), 3)), errors.totals.sum(axis=0)
    room, left = np.empty((CONTEXTS + 1) * 256 * width), np.empty(width)
    for i, feature in enumerate(features):
        count = sampled_entries(columns, feature, positions, row_of, unpacked, rows, codes)
        if count == 0:
            continue
        code_count, bins = int64(columns.code_counts[feature]), int64(orders.bins[feature])
        bins = 2 if code_count == 2 else bins
        cells = room[: (CONTEXTS + 1) * code_count * width].reshape(CONTEXTS + 1, code_count, width)
        _tally(rows[:count], codes, orders.zero_bins[feature], errors, cells)
        pooled, within = cells[CONTEXTS], 0.0
        for context in range(CONTEXTS):
            within += _split_gain(cells[context], errors.totals[context], outputs, bins > 0, left)
            for place in range(code_count):
                for one in range(width):
                    pooled[place, one] += cells[context, place, one]
        scores[i, BY_CUT] = _split_gain(pooled, whole, outputs, bins > 0, left)
        scores[i, BY_LINE] = _line_gain(pooled, outputs, bins) if bins else scores[i, BY_CUT]
        scores[i, IN_CONTEXT] = within
    return scores
