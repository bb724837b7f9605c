"""Entropies of a sparse candidate X against a pick J and the class Y (Algorithm 8).

Only X's stored entries are visited, and only the cells they touch are scored. The cells where X is
0 follow from the pick's class table, which is read and never changed.
"""

import numpy as np

from infosift.core.arrays import Array
from infosift.core.compiled import kernel, surprise
from infosift.core.layout import WORD, Layout
from infosift.core.packing import BYTES, Columns, dense_form, digits_for

_CELLS = 256 * 256  # a cell is X's code × 256 + J's code
_IN_CLASS, _POOLED = 0, 1


@kernel
def _drain(
    tables: Array, touched: Array, which: int, size: int, totals: Array, at: int, stored: Array
) -> float:
    """Weight × H(X|J) from a table's touched cells, which are then cleared."""
    bits = 0.0
    for t in range(size):
        cell = touched[which, t]
        bits += surprise(tables[which, cell], totals[at + (cell & 255)])
        stored[cell & 255] += tables[which, cell]
        tables[which, cell] = 0
    for t in range(size):
        code = touched[which, t] & 255
        if stored[code]:
            bits += surprise(totals[at + code] - stored[code], totals[at + code])
            stored[code] = 0
    return bits


@kernel
def sparse_entropies(
    columns: Columns, features: Array, picks: Array, pick_offsets: Array, pick_code_counts: Array,
    against: Array, layout: Layout, out: Array,
) -> None:  # fmt: skip
    """As `dense_entropies`, for columns in the sparse form."""
    classes = len(layout.class_totals)
    total = layout.class_totals.sum()
    plane_bytes = np.uint64(len(layout.segment_of_word) * WORD // 8)
    data, positions, totals = columns.data, columns.data.view(np.uint32), picks.view(np.int64)
    row_weights = layout.row_weights
    tables = np.zeros((2, _CELLS), np.int64)
    touched = np.empty((2, _CELLS), np.uint16)
    stored = np.zeros(256, np.int64)
    for i in range(len(features)):
        feature, pick = features[i], against[i]
        j_codes = pick_code_counts[pick]
        j_totals = pick_offsets[pick] // 8
        j = np.uint64(pick_offsets[pick] + 8 * (classes + 1) * j_codes)
        j_is_bytes, j_digits = dense_form(j_codes) == BYTES, digits_for(j_codes)
        entry = columns.offsets[feature] // 4
        end = entry + columns.entries[feature]
        codes = 4 * end - entry
        within_classes, pooled_cells, class_cells = 0.0, 0, 0
        while entry < end:
            segment = layout.segment_of_word[positions[entry] // WORD]
            segment_end = layout.starts[segment] + layout.sizes[segment]
            weight = layout.weights[segment]
            while entry < end and positions[np.uint64(entry)] < segment_end:
                position = np.uint64(positions[np.uint64(entry)])
                cell = np.uint64(data[np.uint64(codes + entry)]) << np.uint64(8)
                entry += 1
                if j_is_bytes:
                    cell |= picks[j + position]
                else:
                    byte, bit = j + (position >> np.uint64(3)), position & np.uint64(7)
                    for digit in range(j_digits):
                        cell |= ((picks[byte] >> bit) & np.uint64(1)) << np.uint64(digit)
                        byte += plane_bytes
                if len(row_weights):
                    weight = row_weights[position]
                if tables[_IN_CLASS, cell] == 0 and weight:
                    touched[_IN_CLASS, class_cells] = cell
                    class_cells += 1
                tables[_IN_CLASS, cell] += weight

            label = layout.classes[segment]
            if entry < end:
                following = layout.segment_of_word[positions[entry] // WORD]
                if layout.classes[following] == label:
                    continue
            for t in range(class_cells):
                done = touched[_IN_CLASS, t]
                if tables[_POOLED, done] == 0:
                    touched[_POOLED, pooled_cells] = done
                    pooled_cells += 1
                tables[_POOLED, done] += tables[_IN_CLASS, done]
            at = j_totals + label * j_codes
            within_classes += _drain(tables, touched, _IN_CLASS, class_cells, totals, at, stored)
            class_cells = 0
        at = j_totals + classes * j_codes
        out[i, 0] = _drain(tables, touched, _POOLED, pooled_cells, totals, at, stored) / total
        out[i, 1] = within_classes / total
