"""MLlib's two linear SVMs."""

import time
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infosift.core.arrays import Array
from infosift.engines.base import Engine
from infosift.evaluation.models import ROWS_PER_WRITE, Fitted, FrameModel, Model, TrainingRows
from infosift.settings.models import Evaluation
from infosift.store import files


class SgdSvm(Model):
    """The paper's SVM. It knows no weights or third class: rows repeat, once per problem."""

    def write(self, rows: TrainingRows, folder: str, number: int) -> None:
        repeats = np.diff(np.floor(np.cumsum(rows.weights) + 0.5), prepend=0).astype(np.int64)
        chosen = np.repeat(np.arange(len(repeats)), repeats)
        for positive in self.positives:
            with files.replacing(f"{folder}/{positive}/part-{number:05}.txt") as stream:
                for start in range(0, len(chosen), ROWS_PER_WRITE):
                    some = chosen[start : start + ROWS_PER_WRITE]
                    labels = rows.classes[some] == positive
                    stream.write(_labeled_points(labels, rows.indicators.take(some), rows.width))

    def fit(self, engine: Engine, folder: str, width: int, warm_up: bool) -> Fitted:
        from pyspark.mllib.classification import SVMWithSGD
        from pyspark.mllib.util import MLUtils

        options, seconds = self.options, 0.0
        weights: list[Array] = []
        for positive in self.positives:
            uri = files.hadoop_pattern(f"{folder}/{positive}")
            points = MLUtils.loadLabeledPoints(engine.context, uri, 1)
            if warm_up and not weights:
                SVMWithSGD.train(points, iterations=1, validateData=False)
            started = time.perf_counter()
            model = SVMWithSGD.train(
                points,
                iterations=options.iterations,
                step=options.step,
                regParam=options.regularisation,
                miniBatchFraction=options.batch_fraction,
                validateData=False,
            )
            seconds += time.perf_counter() - started
            weights.append(model.weights.toArray())
        return Fitted(np.array(weights).T, np.zeros(len(weights)), False, seconds)


def _labeled_points(labels: Array, indicators: pa.LargeListArray, width: int) -> bytes:
    """Lines such as (1,(50,[3,17],[1,1])), MLlib's text form of a LabeledPoint."""

    def text(value: Any) -> Any:
        return pa.scalar(value, pa.large_string())

    listed = pc.binary_join(indicators.cast(pa.large_list(pa.large_string())), text(","))
    ones = pc.utf8_rtrim(pc.binary_repeat(text("1,"), pc.list_value_length(indicators)), ",")
    opening = pc.if_else(labels, text(f"(1,({width},["), text(f"(0,({width},["))
    lines = pc.binary_join_element_wise(opening, listed, text("],["), ones, text("]))\n"), text(""))
    return bytes(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


class LinearSvc(FrameModel):
    def fit(self, engine: Engine, folder: str, width: int, warm_up: bool) -> Fitted:
        from pyspark.ml.classification import LinearSVC

        frame, options = self.frame(engine, folder), self.options
        problems = [
            frame.withColumn("label", (frame["class"] == positive).cast("double"))
            for positive in self.positives
        ]
        estimator = LinearSVC(
            weightCol="weight", regParam=options.regularisation, maxIter=options.iterations
        )
        if warm_up:
            estimator.fit(problems[0], {estimator.maxIter: 1})
        started = time.perf_counter()
        models = [estimator.fit(problem) for problem in problems]
        seconds = time.perf_counter() - started
        coefficients = np.array([model.coefficients.toArray() for model in models]).T
        return Fitted(coefficients, np.array([model.intercept for model in models]), False, seconds)


def make_svm(options: Evaluation, classes: int) -> Model:
    return SgdSvm(options, classes) if options.svm == "sgd" else LinearSvc(options, classes)
