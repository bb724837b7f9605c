"""The rows that the models see: a seeded sample of bounded size, in three folds."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from infosift.core.arrays import Array
from infosift.core.holdout import FOLDS
from infosift.core.layout import Layout, position_weights
from infosift.core.sampling import fair_share, shuffled_sample

MOST_CLASSES = 128
_MOST_ROWS, _MOST_CELLS, _LEAST_ROWS = 30_000, 240_000, 6_000


class Sample(NamedTuple):
    positions: Array  # int32 per row, ascending
    classes: Array  # int32 per row
    weights: Array  # float64 per row; 1 is the worth of an independent row
    folds: Array  # uint8 per row
    outputs: int  # a model's scores per row: one for two classes, else one per class


def draw_sample(layout: Layout, seed: int, folds: Array) -> Sample:
    """`folds` has an item per position, or none to deal each class evenly.

    An oversampled row is one row with a weight, so its copies share a fold.
    """
    weights, count = position_weights(layout), len(layout.class_totals)
    bounds = np.append(layout.starts[np.searchsorted(layout.classes, range(count))], len(weights))
    members = [
        np.flatnonzero(weights[start:end]).astype(np.int32) + np.int32(start)
        for start, end in pairwise(bounds)
    ]
    members = [rows for rows in members if len(rows)]
    classes = min(len(members), MOST_CLASSES)
    outputs = classes if classes > 2 else 1
    budget = min(max(_MOST_CELLS // outputs, _LEAST_ROWS), _MOST_ROWS)
    most = fair_share(np.array([len(rows) for rows in members]), budget)

    drawn = [shuffled_sample(rows, min(len(rows), most), seed) for rows in members]
    scales = [weights[a].sum() / weights[b].sum() for a, b in zip(members, drawn, strict=True)]
    sizes, positions = [len(rows) for rows in drawn], np.concatenate(drawn)
    dealt = folds[positions] if len(folds) else np.arange(len(positions)) % FOLDS
    label = np.repeat(np.arange(len(members), dtype=np.int32) % classes, sizes)
    worth = _worth(label, weights[positions] * np.repeat(scales, sizes))
    order = np.argsort(positions)
    return Sample(
        positions[order], label[order], worth[order], dealt[order].astype(np.uint8), outputs
    )


def _worth(classes: Array, weights: Array) -> Array:
    """Scaled so that a gradient's variance equals its curvature, as it does without weights."""
    shares = np.bincount(classes, weights) / weights.sum()
    squares = (shares * shares).sum()
    variance = (weights * weights * (1 - 2 * shares[classes] + squares)).sum()
    return weights * (weights.sum() * (1 - squares) / variance if squares < 1 else 1.0)
