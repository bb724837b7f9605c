"""Judging a selection: AUC and stability."""

import numpy as np

from infosift.core.arrays import Array


def auc(positive: Array, scores: Array, weights: Array) -> float:
    """The chance that a positive row outscores a negative one; ties count half."""
    place = np.unique(scores, return_inverse=True)[1]
    positives, negatives = (np.bincount(place, weights * side) for side in (positive, ~positive))
    beaten = np.cumsum(negatives) - negatives / 2
    return float(positives @ beaten / positives.sum() / negatives.sum())


def macro_auc(classes: Array, scores: Array, weights: Array | None = None) -> float:
    """One-vs-rest AUC, averaged over the classes present. `scores` is (rows, classes).

    A single column of scores is that of class 1 in a two-class problem.
    """
    weights = np.ones(len(classes)) if weights is None else weights.astype(np.float64)
    if scores.shape[1] == 1:
        return auc(classes == 1, scores[:, 0], weights)
    present = [label for label in np.unique(classes) if label < scores.shape[1]]
    return float(np.mean([auc(classes == label, scores[:, label], weights) for label in present]))


def nogueira_index(times_selected: Array, repeats: int, features: int) -> float | None:
    """1 if every repeat chose the same set, about 0 for random sets; None if undefined.

    `times_selected` needs only the features that were ever selected.
    """
    shares = times_selected / repeats
    mean_share = shares.sum() / features
    if not 0 < mean_share < 1:
        return None
    variance = repeats / (repeats - 1) * (shares * (1 - shares)).sum() / features
    return float(1 - variance / (mean_share * (1 - mean_share)))
