"""MLlib's classifiers. Tasks write rows for the JVM to parse, so no Python runs per row."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from infosift.core.arrays import Array
from infosift.settings.models import Evaluation
from infosift.sources.arrow import to_numpy
from infosift.store import files

_ROWS_PER_WRITE = 1 << 16


@dataclass(frozen=True)
class TrainingRows:
    indicators: pa.LargeListArray
    width: int
    classes: Array
    weights: Array  # float64; 1 per row or copy on average


@dataclass(frozen=True)
class Fitted:
    """Raw scores are indicators × coefficients + intercepts."""

    coefficients: Array  # (indicators, scores)
    intercepts: Array
    is_likelihood: bool
    seconds: float

    def scores(self, indicators: pa.LargeListArray) -> Array:
        """One column per class; a single one, for class 1, if there are two classes."""
        from scipy.sparse import csr_array
        from scipy.special import logsumexp

        columns, starts = to_numpy(indicators.values)[0], to_numpy(indicators.offsets)[0]
        shape = (len(indicators), len(self.coefficients))
        rows = csr_array((np.ones(len(columns)), columns, starts), shape)
        raw: Array = rows @ self.coefficients + self.intercepts
        if not self.is_likelihood:
            return raw
        if raw.shape[1] == 2:
            return raw[:, 1:] - raw[:, :1]
        # Log odds against the rest. A probability would round to 1 and tie.
        odds: Array = raw - logsumexp(raw, axis=1, keepdims=True)
        best = (np.arange(len(raw)), raw.argmax(axis=1))
        odds[best] = -np.inf
        odds -= np.log1p(-np.exp(odds))
        top, raw[best] = raw[best], -np.inf
        odds[best] = top - logsumexp(raw, axis=1)
        return odds


class Model(ABC):
    def __init__(self, options: Evaluation, classes: int) -> None:
        self.options = options
        self.positives = [1] if classes == 2 else list(range(classes))

    @abstractmethod
    def write(self, rows: TrainingRows, folder: str, number: int) -> None:
        """In a task: store one part's rows."""

    @abstractmethod
    def fit(self, engine: Any, folder: str, width: int, warm_up: bool) -> Fitted:
        """On the driver. With `warm_up`, load MLlib's classes before the clock starts."""


class SgdSvm(Model):
    """The paper's SVM. It knows no weights or third class: rows repeat, once per problem."""

    def write(self, rows: TrainingRows, folder: str, number: int) -> None:
        repeats = np.diff(np.floor(np.cumsum(rows.weights) + 0.5), prepend=0).astype(np.int64)
        chosen = np.repeat(np.arange(len(repeats)), repeats)
        for positive in self.positives:
            with files.replacing(f"{folder}/{positive}/part-{number:05}.txt") as stream:
                for start in range(0, len(chosen), _ROWS_PER_WRITE):
                    some = chosen[start : start + _ROWS_PER_WRITE]
                    labels = rows.classes[some] == positive
                    stream.write(_labeled_points(labels, rows.indicators.take(some), rows.width))

    def fit(self, engine: Any, folder: str, width: int, warm_up: bool) -> Fitted:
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


class _FrameModel(Model):
    def write(self, rows: TrainingRows, folder: str, number: int) -> None:
        count, listed = len(rows.classes), rows.indicators
        vectors = pa.StructArray.from_arrays(
            [
                pa.array(np.zeros(count, np.int8)),
                pa.array(np.full(count, rows.width, np.int32)),
                listed,
                pa.LargeListArray.from_arrays(listed.offsets, np.ones(len(listed.values))),
            ],
            ["type", "size", "indices", "values"],
        )
        columns = {
            "class": rows.classes.astype(np.float64),
            "weight": rows.weights,
            "features": vectors,
        }
        sink = pa.BufferOutputStream()
        pq.write_table(pa.table(columns), sink, row_group_size=_ROWS_PER_WRITE)
        files.write_bytes(f"{folder}/part-{number:05}.parquet", sink.getvalue())

    def _frame(self, engine: Any, folder: str) -> Any:
        from pyspark.ml.linalg import VectorUDT
        from pyspark.sql.types import DoubleType, StructType

        schema = StructType().add("class", DoubleType()).add("weight", DoubleType())
        reader = engine.session().read.schema(schema.add("features", VectorUDT()))
        return reader.parquet(files.hadoop_pattern(folder))


class NaiveBayes(_FrameModel):
    def fit(self, engine: Any, folder: str, width: int, warm_up: bool) -> Fitted:
        from pyspark.ml.classification import NaiveBayes as Estimator

        frame = self._frame(engine, folder)
        estimator = Estimator(
            labelCol="class", weightCol="weight", smoothing=self.options.smoothing
        )
        if warm_up:
            estimator.fit(frame)
        started = time.perf_counter()
        model = estimator.fit(frame)
        seconds = time.perf_counter() - started
        return Fitted(model.theta.toArray().T, model.pi.toArray(), True, seconds)


class LinearSvc(_FrameModel):
    def fit(self, engine: Any, folder: str, width: int, warm_up: bool) -> Fitted:
        from pyspark.ml.classification import LinearSVC

        frame, options = self._frame(engine, folder), self.options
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


def make_model(name: str, options: Evaluation, classes: int) -> Model:
    kind: type[Model] = (
        NaiveBayes if name == "nb" else SgdSvm if options.svm == "sgd" else LinearSvc
    )
    return kind(options, classes)
