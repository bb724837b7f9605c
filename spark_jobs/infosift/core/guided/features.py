"""A feature's codes on the sample, in the forms that the two models take."""

import math
from typing import NamedTuple

import numpy as np

from infosift.core.arrays import Array
from infosift.core.guided.sample import Sample

_SHRINKAGE = 10.0  # rows' worth of the average that each category is given


class Coded(NamedTuple):
    """A feature on the sample."""

    codes: Array  # uint8 per row
    code_count: int
    zero_bin: int
    bins: int  # as in `Orders`


def _category_values(feature: Coded, sample: Sample, weights: Array) -> Array:
    """Each category's place on the line along which the categories' classes differ most."""
    classes = max(sample.outputs, 2)
    cells = feature.codes.astype(np.int64) * classes + sample.classes
    table = np.bincount(cells, weights, feature.code_count * classes).reshape(-1, classes)
    sizes = table.sum(axis=1, keepdims=True)
    shares = table.sum(axis=0) / (sizes.sum() or 1.0)
    leanings = (table - sizes * shares) / (sizes + _SHRINKAGE) / np.sqrt(shares + 1e-9)
    values = leanings[:, (sizes * leanings**2).sum(axis=0).argmax()]
    for _ in range(8 if classes > 2 else 0):
        direction = (sizes * leanings * values[:, None]).sum(axis=0)
        values = (leanings * direction).sum(axis=1) / (np.abs(direction).max() or 1.0)
    return values


def prepared(feature: Coded, sample: Sample, weights: Array) -> tuple[Array, Array]:
    """Ordered codes for the trees and a standardised column for the line, learnt on `weights`.

    The line sees the number of a value's bin, and the mean for a missing value.
    """
    codes, known = (
        np.arange(feature.code_count),
        np.bincount(feature.codes, weights, feature.code_count),
    )
    total = known.sum() or 1.0
    if feature.bins or feature.code_count == 2:
        values = places = np.where(
            codes == 0, feature.zero_bin, codes - (codes <= feature.zero_bin)
        )
        is_valued = places < max(feature.bins, 2)
    else:
        values, is_valued = _category_values(feature, sample, weights), codes >= 0
        places = np.argsort(np.argsort(values, kind="stable"))
    known = known * is_valued
    values = (values - (known * values).sum() / (known.sum() or 1.0)) * is_valued
    spread = math.sqrt((known * values**2).sum() / total)
    values = values / spread if spread > 1e-9 else values * 0.0
    return places.astype(np.uint8)[feature.codes], values[feature.codes]
