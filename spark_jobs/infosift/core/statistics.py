"""How stable a selection is."""

from infosift.core.arrays import Array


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
