"""MLlib's multinomial Naive Bayes."""

import numpy as np
from scipy.special import logsumexp

from infosift.core.arrays import Array
from infosift.evaluation.models import Model


class NaiveBayes(Model):
    def scores(self, features: int, folder: str) -> Array:
        from pyspark.ml.classification import NaiveBayes as Estimator

        frame = self.frame(features, folder)
        estimator = Estimator(weightCol="weight", smoothing=self.options.smoothing)
        model = self.timed(lambda: estimator.fit(frame), lambda: estimator.fit(frame))
        return _log_odds(self.linear_scores(features, model.theta.toArray().T, model.pi.toArray()))


def _log_odds(likelihoods: Array) -> Array:
    """Of each class against the rest. A probability would round to 1 and tie."""
    if likelihoods.shape[1] == 2:
        return likelihoods[:, 1:] - likelihoods[:, :1]
    odds: Array = likelihoods - logsumexp(likelihoods, axis=1, keepdims=True)
    best = (np.arange(len(odds)), likelihoods.argmax(axis=1))
    odds[best] = -np.inf
    odds -= np.log1p(-np.exp(odds))
    top, likelihoods[best] = likelihoods[best], -np.inf
    odds[best] = top - logsumexp(likelihoods, axis=1)
    return odds
