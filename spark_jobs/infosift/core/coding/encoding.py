"""From one whole column of values to its packed codes and the rule that made them (Algorithm 2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from infosift.core.arrays import Array
from infosift.core.coding.binning import MDLP, MOST_BINS, encode, fit_edges
from infosift.core.coding.packing import PackedColumn, pack
from infosift.core.compiled import kernel
from infosift.core.layout import WORD, Layout, position_count, position_weights

MOST_CATEGORIES = 254
_LARGEST_EXACT_FLOAT = 2**53


@dataclass(frozen=True)
class Binning:
    bins: int
    method: int
    evidence: float = 1.0


@dataclass(frozen=True)
class Categories:
    """Which category got which code; rarer ones share the next code if `pooled`."""

    kept: Array  # category numbers, in code order
    pooled: bool
    has_missing: bool
    distinct: int  # categories in the training rows
    rows: Array  # training rows per category, unweighted


@kernel
def _tally(keys: Array, key_count: int, layout: Layout) -> Array:
    """The summed weight (int64) of each key, from `keys`, one per position."""
    totals = np.zeros((4, key_count), np.int64)  # four copies hide the latency of repeated keys
    for segment in range(len(layout.starts)):
        start, weight = layout.starts[segment], layout.weights[segment]
        some = keys[start : start + layout.sizes[segment]]
        if len(layout.row_weights):
            for i in range(len(some)):
                totals[0, some[i]] += layout.row_weights[start + i]
        else:
            for i in range(len(some)):
                totals[i & 3, some[i]] += weight
    return totals[0] + totals[1] + totals[2] + totals[3]


@kernel
def _look_up(table: Array, keys: Array, out: Array) -> None:
    """out = table[keys], without the widening of `keys` and bounds checks that NumPy makes."""
    for i in range(len(keys)):
        out[i] = table[np.uint32(keys[i])]


def _take(table: Array, keys: Array) -> Array:
    """table[keys] for any fixed-width dtype, through one compiled loop per width."""
    bits = np.dtype(f"u{table.itemsize}")
    out = np.empty(len(keys), bits)
    source, places = np.ascontiguousarray(table).view(bits), keys.view()
    source.flags.writeable = places.flags.writeable = False
    _look_up(source, places, out)
    return out.view(table.dtype)


class Encoder:
    """Encodes columns given in source row order. Only training rows shape the codes."""

    def __init__(self, layout: Layout, order: Array, binning: Binning) -> None:
        self.layout, self.order, self.binning = layout, order, binning
        ends = layout.starts + layout.sizes
        self.padding = np.concatenate([np.arange(end, end + -end % WORD) for end in ends])

    @cached_property
    def _weights(self) -> Array:
        return position_weights(self.layout).copy()

    @cached_property
    def _classes(self) -> Array:
        if self.binning.method != MDLP:
            return np.empty(0, np.int16)
        return np.repeat(self.layout.classes[self.layout.segment_of_word].astype(np.int16), WORD)

    def numbers(self, values: Array, missing: Array | None = None) -> tuple[PackedColumn, Array]:
        """Pack a numeric column, and return its edges. NaN or `missing` marks a missing value."""
        values = _take(values, self.order)
        absent = None if missing is None else _take(missing, self.order)
        if values.dtype.kind != "f":
            low, high = int(values.min()), int(values.max())
            if max(-low, high) > _LARGEST_EXACT_FLOAT:
                return self._huge_integers(values, absent)
            if high - low < min(len(values), 1 << 16) and self.binning.method != MDLP:
                return self._small_integers(values, absent, low, high - low + 1)
        return self._floats(values.astype(np.float64, copy=False), absent)

    def categories(self, keys: Array, count: int) -> tuple[PackedColumn, Categories]:
        """Pack a column of category numbers below `count`; `count` itself means missing."""
        keys = _take(keys.astype(np.int32, copy=False), self.order)
        totals = _tally(keys, count + 1, self.layout)
        distinct = int(np.count_nonzero(totals[:-1]))
        kept = np.argsort(-totals[:-1], kind="stable")[: min(distinct, MOST_CATEGORIES)]
        keys[self.padding] = count
        rows = np.bincount(keys, minlength=count + 1)[:-1]
        rule = Categories(kept, distinct > len(kept), bool(totals[-1]), distinct, rows)
        table = np.full(count + 1, len(kept), np.uint8)
        table[kept] = np.arange(len(kept))
        table[count] = len(kept) + rule.pooled
        return self._pack(_take(table, keys), len(kept) + rule.pooled + rule.has_missing), rule

    def _floats(self, values: Array, absent: Array | None) -> tuple[PackedColumn, Array]:
        if absent is not None:
            values[absent] = np.nan
        codes, edges = self._fit(values, self._weights)
        return self._pack(codes, _code_count(codes)), edges

    def _small_integers(
        self, values: Array, absent: Array | None, low: int, span: int
    ) -> tuple[PackedColumn, Array]:
        """Fit on a histogram of the values instead of on the rows."""
        key_type = np.uint8 if span < 256 else np.int32
        keys: Array = values.astype(key_type, copy=False)
        keys -= np.array(low).astype(key_type)  # both wrap around alike
        if absent is not None:
            keys[absent] = span
        totals = _tally(keys, span + 1, self.layout)
        table, edges = self._fit(np.append(np.arange(low, low + span), np.nan), totals)
        return self._pack(_take(table, keys), _code_count(table[totals > 0])), edges

    def _huge_integers(self, values: Array, absent: Array | None) -> tuple[PackedColumn, Array]:
        """Bin by rank, because float64 would merge neighbours."""
        distinct, ranks = np.unique(values, return_inverse=True)
        column, edges = self._floats(ranks.astype(np.float64), absent)
        return column, distinct[edges.astype(np.int64)]

    def _fit(self, values: Array, weights: Array) -> tuple[Array, Array]:
        rule, edges = self.binning, np.empty(MOST_BINS)
        count = fit_edges(
            values, weights, self._classes, rule.bins, rule.method, rule.evidence, edges
        )
        codes = np.empty(len(values), np.uint8)
        encode(values, edges[:count], codes)
        return codes, edges[:count].copy()

    def _pack(self, codes: Array, code_count: int) -> PackedColumn:
        assert len(codes) == position_count(self.layout)
        codes[self.padding] = 0
        return pack(codes, code_count)


def _code_count(codes: Array) -> int:
    """No bin is empty, so code 0 goes unused only if every value is missing."""
    return int(codes.max()) + 1 if codes.min() == 0 else 1


def bin_target(values: Array, bins: int, method: int) -> Array:
    """Class numbers, in ascending order of value, for a numeric target without NaN."""
    edges = np.empty(MOST_BINS)
    weights = np.ones(len(values), np.int64)
    count = fit_edges(values.copy(), weights, np.empty(0, np.int16), bins, method, 1.0, edges)
    return np.searchsorted(edges[:count], values)
