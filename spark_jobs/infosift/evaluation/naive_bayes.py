"""MLlib's multinomial Naive Bayes."""

import time

from infosift.engines.base import Engine
from infosift.evaluation.models import Fitted, FrameModel


class NaiveBayes(FrameModel):
    def fit(self, engine: Engine, folder: str, width: int, warm_up: bool) -> Fitted:
        from pyspark.ml.classification import NaiveBayes as Estimator

        frame = self.frame(engine, folder)
        estimator = Estimator(
            labelCol="class", weightCol="weight", smoothing=self.options.smoothing
        )
        if warm_up:
            estimator.fit(frame)
        started = time.perf_counter()
        model = estimator.fit(frame)
        seconds = time.perf_counter() - started
        return Fitted(model.theta.toArray().T, model.pi.toArray(), True, seconds)
