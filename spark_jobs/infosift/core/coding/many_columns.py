"""Bins and packs many short numeric columns in one call, since Python's price is per column."""

import numpy as np

from infosift.core.arrays import Array
from infosift.core.coding.binning import MOST_BINS, Binning, encode, fit_edges
from infosift.core.coding.packing import SPARSE, choose_form, packed_size, write_dense
from infosift.core.compiled import int64, kernel


@kernel
def encode_many(
    matrix: Array, order: Array, weights: Array, classes: Array, rule: Binning
) -> tuple[Array, Array, Array]:
    """As `Encoder.numbers`, for each line of the float64 `matrix` (columns, source rows).

    Returns the packed data and the edges, both end to end, and int64 facts (columns, 6): bytes,
    form, code count, entries, edges and how many of those the label may have moved. A constant
    column has a code count of 1, and neither data nor edges.
    """
    positions, size, edge_end = len(order), 0, 0
    data, facts = np.zeros(len(matrix) * positions, np.uint8), np.zeros((len(matrix), 6), np.int64)
    edges = np.empty((len(matrix) + 1) * MOST_BINS)
    values, codes = np.empty(positions), np.empty(positions, np.uint8)
    for column, line in enumerate(matrix):
        for at in range(positions):
            values[at] = line[np.uint32(order[at])]
        own = edges[edge_end : edge_end + MOST_BINS]
        count, by_label = fit_edges(values, weights, classes, rule, own)
        encode(values, own[:count], codes)
        code_count, entries = int64(codes.max()) + 1 if codes.min() == 0 else int64(1), 0
        facts[column, 2] = code_count
        if code_count < 2:
            continue
        for at in range(positions):
            codes[at] *= weights[at] > 0
            entries += codes[at] > 0
        form = choose_form(code_count, entries, positions)
        out = data[size : size + packed_size(form, code_count, entries, positions)]
        if form == SPARSE:
            places = out[: 4 * entries].view(np.uint32)
            for entry, position in enumerate(np.flatnonzero(codes)):
                places[entry], out[4 * entries + entry] = position, codes[position]
        else:
            write_dense(codes, code_count, out)
        for at, fact in enumerate((len(out), form, code_count, entries, count, count * by_label)):
            facts[column, at] = fact
        size, edge_end = size + len(out), edge_end + count
    return data[:size].copy(), edges[:edge_end].copy(), facts
