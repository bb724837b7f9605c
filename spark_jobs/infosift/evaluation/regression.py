"""MLlib's linear regression, for a numeric label."""

from functools import partial

import numpy as np

from infosift.core.arrays import Array
from infosift.evaluation.models import Model

_RIDGE = 0.01  # for a label of variance 1; a feature's indicators are collinear without it
_MOST_FOR_NORMAL_EQUATIONS = 500


class LinearRegression(Model):
    def scores(self, features: int, folder: str) -> Array:
        from pyspark.ml.regression import LinearRegression as Estimator

        is_narrow = self.rows.width(features) <= _MOST_FOR_NORMAL_EQUATIONS
        estimator = Estimator(
            weightCol="weight", regParam=_RIDGE, solver="normal" if is_narrow else "l-bfgs"
        )
        fit = partial(estimator.fit, self.frame(features, folder))
        model = self.timed(fit, partial(fit, {estimator.maxIter: 1}))
        coefficients = model.coefficients.toArray()[:, None]
        return self.linear_scores(features, coefficients, np.array([model.intercept]))
