import numpy as np

from infosift.criteria import Criterion


class HalfRedundancy(Criterion):
    """The same as mifs with beta 0.5."""

    def term(self, pairs):
        return pairs.redundancy / 2


class NotANumber(Criterion):
    def term(self, pairs):
        return pairs.redundancy * np.nan
