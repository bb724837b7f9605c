"""Fayyad and Irani's cuts, which the label guides and the description length stops."""

import math

import numpy as np

from infosift.core.arrays import Array
from infosift.core.coding.quantiles import insert_sorted, present_in_order
from infosift.core.compiled import kernel, surprise


@kernel
def _class_bits(counts: Array) -> tuple[float, int, int]:
    """From the weight per class: weight × entropy, the weight, and the classes present."""
    total, bits, present = counts.sum(), 0.0, 0
    for count in counts:
        bits += surprise(count, total)
        present += count > 0
    return bits, total, present


@kernel
def _mdlp_cut(values: Array, weights: Array, classes: Array, rows: Array, evidence: float) -> int:
    """How many of the sorted rows lie left of the best cut, or 0 if MDL rejects it."""
    whole = np.zeros(classes.max() + 1, np.int64)
    for row in rows:
        whole[classes[row]] += weights[row]
    bits, total, present = _class_bits(whole)
    left, right = np.zeros_like(whole), whole
    best, cut, spent = np.inf, 0, 0.0
    for at in range(len(rows) - 1):
        left[classes[rows[at]]] += weights[rows[at]]
        right[classes[rows[at]]] -= weights[rows[at]]
        if values[rows[at]] != values[rows[at + 1]]:
            left_bits, left_total, left_present = _class_bits(left)
            right_bits, right_total, right_present = _class_bits(right)
            if (left_bits + right_bits) / total < best - 1e-12:
                best, cut = (left_bits + right_bits) / total, at + 1
                spent = left_present * left_bits / left_total
                spent += right_present * right_bits / right_total
    code_bits = present * math.log2(3.0) + math.log2(1 - 2 * 3.0**-present)
    rows_worth = max(total * evidence, 2.0)
    cost = math.log2(rows_worth - 1) + code_bits - (present * bits / total - spent)
    return cut if present > 1 and bits / total - best > cost / rows_worth else 0


@kernel
def mdlp_edges(values: Array, weights: Array, classes: Array, evidence: float, edges: Array) -> int:
    """Fayyad and Irani's recursive split, breadth first so that the cap keeps the coarse cuts."""
    order = present_in_order(values, weights)
    spans = np.empty((2 * len(edges), 2), np.int64)
    spans[0, 0], spans[0, 1] = 0, len(order)
    count = taken = 0
    while taken <= 2 * count and count < len(edges) - 1:
        start, end = spans[taken, 0], spans[taken, 1]
        taken += 1
        cut = start + _mdlp_cut(values, weights, classes, order[start:end], evidence)
        if cut > start:
            insert_sorted(edges, count, values[order[cut - 1]])
            count += 1
            spans[2 * count - 1, 0], spans[2 * count - 1, 1] = start, cut
            spans[2 * count, 0], spans[2 * count, 1] = cut, end
    return count
