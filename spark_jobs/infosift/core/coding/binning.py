"""Bin edges for one numeric column, exact and independent of row order.

Bin i holds the values in (edges[i - 1], edges[i]]. A row of weight w counts as w rows, so a sparse
column's zeros can be given as one heavy row per class. NaN and rows of weight 0 are skipped.
"""

import math

import numpy as np

from infosift.core.arrays import Array
from infosift.core.compiled import inner_kernel, kernel, surprise

QUANTILE, WIDTH, MDLP = 0, 1, 2
METHODS = {"quantile": QUANTILE, "width": WIDTH, "mdlp": MDLP}
MOST_BINS = 255
_BUCKETS = 4096
_SORT_UP_TO = 2048


@kernel
def fit_edges(
    values: Array, weights: Array, classes: Array, bins: int, method: int, evidence: float,
    edges: Array,
) -> int:  # fmt: skip
    """Write ascending edges into `edges` (float64, 255) and return how many. No bin is empty.

    `values` (float64), `weights` (int64) and `classes` (int16) have one item per row. Only MDLP
    reads `classes`, and `evidence`: how many independent rows a unit of weight is worth.
    """
    distinct = _few_distinct(values, weights, bins, edges)
    if distinct <= bins:
        return max(distinct - 1, 0)
    if method == WIDTH:
        return _width_edges(values, weights, bins, edges)
    if method == MDLP:
        return _mdlp_edges(values, weights, classes, evidence, edges)
    return _quantile_edges(values, weights, bins, edges)


@inner_kernel
def _few_distinct(values: Array, weights: Array, most: int, found: Array) -> int:
    """The number of distinct values, left sorted in `found`; gives up at `most` + 1."""
    count = 0
    for i in range(len(values)):
        value = values[i]
        known = value != value or weights[i] == 0
        for seen in range(count):
            known |= found[seen] == value
        if not known:
            if count == most:
                return most + 1
            at = count
            while at and found[at - 1] > value:
                found[at] = found[at - 1]
                at -= 1
            found[at] = value
            count += 1
    return count


@kernel
def _present_in_order(values: Array, weights: Array) -> Array:
    """The rows that have a value and a weight, by ascending value."""
    present = np.empty(len(values), np.int64)
    count = 0
    for i in range(len(values)):
        present[count] = i
        count += values[i] == values[i] and weights[i] > 0
    present = present[:count]
    return present[np.argsort(values[present], kind="mergesort")]


@inner_kernel
def _quantiles_reached(running: int, total: int, bins: int) -> int:
    """How many of the `bins` - 1 inner quantiles lie at or below the weight `running`."""
    # Fractional weights were rounded to huge integers; the slack keeps that from moving an edge.
    return min((running * bins + (total >> 32)) // total, bins - 1)


@kernel
def _quantile_edges(values: Array, weights: Array, bins: int, edges: Array) -> int:
    """`fit_edges` for bins of equal weight."""
    if len(values) > _SORT_UP_TO:
        values, weights = _coarsen(values, weights, bins)
    order = _present_in_order(values, weights)
    total = 0
    for row in order:
        total += weights[row]
    count, reached, running, below = 0, 0, 0, np.nan
    for at in range(len(order)):
        value, is_last = values[order[at]], at + 1 == len(order)
        running += weights[order[at]]
        if not is_last and values[order[at + 1]] == value:
            continue
        hits = _quantiles_reached(running, total, bins) - reached
        reached += hits
        # A value that spans quantiles, or ends the range, gets a bin to itself.
        if (hits > 1 or (hits and is_last)) and below == below:  # noqa: SIM102
            if count == 0 or edges[count - 1] != below:
                edges[count] = below
                count += 1
        if hits and not is_last:
            edges[count] = value
            count += 1
        below = value
    return count


@kernel
def _bucket_scale(values: Array) -> tuple[float, float]:
    """A range that most values lie in. It affects speed only."""
    sample = values[:: len(values) // 512]
    finite = np.isfinite(sample).astype(np.int64)
    order = _present_in_order(sample.copy(), finite)
    if len(order) == 0:
        return 0.0, 1.0
    low, high = sample[order[len(order) // 100]], sample[order[-1 - len(order) // 100]]
    scale = (_BUCKETS - 2) / (high - low)
    return low, scale if 0 < scale < np.inf else 1.0


@kernel
def _coarsen(values: Array, weights: Array, bins: int) -> tuple[Array, Array]:
    """A short column with the same quantiles: each stretch that holds none becomes one row."""
    low, scale = _bucket_scale(values)
    buckets = np.empty(len(values), np.uint16)
    for i in range(len(values)):
        place = min(max((values[i] - low) * scale + 1.0, 0.0), _BUCKETS - 1.0)
        buckets[i] = np.int32(place) if values[i] == values[i] and weights[i] > 0 else _BUCKETS
    mass = np.zeros(_BUCKETS + 1, np.int64)
    least, most = np.full(_BUCKETS + 1, np.inf), np.full(_BUCKETS + 1, -np.inf)
    for i in range(len(values)):
        bucket = buckets[i]
        mass[bucket] += weights[i]
        least[bucket] = min(least[bucket], values[i])
        most[bucket] = max(most[bucket], values[i])

    kept_values = np.empty(len(values) + _BUCKETS)
    kept_weights = np.empty(len(values) + _BUCKETS, np.int64)
    opened = np.zeros(_BUCKETS + 1, np.bool_)
    total, running, count, merging = mass[:_BUCKETS].sum(), 0, 0, False
    row_of = np.empty(_BUCKETS, np.int64)
    for bucket in range(_BUCKETS):
        if mass[bucket]:
            before = _quantiles_reached(running, total, bins)
            running += mass[bucket]
            opened[bucket] = _quantiles_reached(running, total, bins) > before
            if opened[bucket] or not merging:
                kept_weights[count] = 0
                count += 1
            kept_values[count - 1] = least[bucket] if opened[bucket] else most[bucket]
            kept_weights[count - 1] += mass[bucket]
            row_of[bucket], merging = count - 1, not opened[bucket]
    for i in range(len(values)):
        if opened[buckets[i]] and values[i] != least[buckets[i]]:
            kept_values[count], kept_weights[count] = values[i], weights[i]
            kept_weights[row_of[buckets[i]]] -= weights[i]
            count += 1
    return kept_values[:count], kept_weights[:count]


@kernel
def _width_edges(values: Array, weights: Array, bins: int, edges: Array) -> int:
    """`fit_edges` for bins of equal width between the finite extremes."""
    low, high = np.inf, -np.inf
    for i in range(len(values)):
        if weights[i] and math.isfinite(values[i]):
            low, high = min(low, values[i]), max(high, values[i])
    for edge in range(bins - 1):
        edges[edge] = low + (high / bins - low / bins) * (edge + 1)
    filled = np.zeros(bins, np.bool_)
    for i in range(len(values)):
        if weights[i] and values[i] == values[i]:
            filled[bin_of(values[i], edges, bins - 1)] = True
    count = 0
    for edge in range(bins - 1):
        if filled[edge] and filled[edge + 1 :].any():
            edges[count] = edges[edge]
            count += 1
    return count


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
def _mdlp_edges(
    values: Array, weights: Array, classes: Array, evidence: float, edges: Array
) -> int:
    """Fayyad and Irani's recursive split, breadth first so that the cap keeps the coarse cuts."""
    order = _present_in_order(values, weights)
    spans = np.empty((2 * MOST_BINS, 2), np.int64)
    spans[0, 0], spans[0, 1] = 0, len(order)
    count = taken = 0
    while taken <= 2 * count and count < MOST_BINS - 1:
        start, end = spans[taken, 0], spans[taken, 1]
        taken += 1
        cut = start + _mdlp_cut(values, weights, classes, order[start:end], evidence)
        if cut > start:
            at = count
            while at and edges[at - 1] > values[order[cut - 1]]:
                edges[at] = edges[at - 1]
                at -= 1
            edges[at] = values[order[cut - 1]]
            count += 1
            spans[2 * count - 1, 0], spans[2 * count - 1, 1] = start, cut
            spans[2 * count, 0], spans[2 * count, 1] = cut, end
    return count


@inner_kernel
def bin_of(value: float, edges: Array, count: int) -> int:
    """How many of the first `count` ascending `edges` lie below `value`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if value > edges[middle]:
            low = middle + 1
        else:
            high = middle
    return low


@inner_kernel
def encode(values: Array, edges: Array, codes: Array) -> None:
    """Write each float64 value's uint8 code. The bin that holds 0 is code 0; NaN follows the last
    bin.
    """
    zero_bin, missing = np.uint8(bin_of(0.0, edges, len(edges))), np.uint8(len(edges) + 1)
    for start in range(0, len(values), 1024):
        some, out = values[start : start + 1024], codes[start : start + 1024]
        if len(edges) <= 32:  # comparing with every edge vectorises; a binary search does not
            out[:] = 0
            for edge in edges:
                for i in range(len(some)):
                    out[i] += some[i] > edge
        else:
            for i in range(len(some)):
                out[i] = bin_of(some[i], edges, len(edges))
        for i in range(len(some)):
            code = np.uint8(0) if out[i] == zero_bin else np.uint8(out[i] + (out[i] < zero_bin))
            out[i] = code if some[i] == some[i] else missing
